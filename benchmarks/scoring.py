"""The scoring protocol for beat detectors: 30 s windows, one-to-one matches within 150 ms, summed counts."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

WINDOW_S = 30.0
TOLERANCE_S = 0.15

Detector = Callable[[NDArray[np.float64], float], ArrayLike]
T = TypeVar("T")


@dataclass(frozen=True)
class Score:
    """Counts of beats. Add scores up with `sum(scores, Score())`."""

    found: int = 0
    false: int = 0
    missed: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.found + other.found, self.false + other.false, self.missed + other.missed)

    @property
    def f1_percent(self) -> float:
        total = 2 * self.found + self.false + self.missed
        return 200 * self.found / total if total else float("nan")


def halves(records: Sequence[T]) -> tuple[Sequence[T], Sequence[T]]:
    """Splits records that are in name order into the development half and the held-out half."""
    return records[::2], records[1::2]


def windows(signal: NDArray[np.float64], fs: float) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Yields each window's first index and its samples. The last window may be short."""
    length = round(WINDOW_S * fs)
    for start in range(0, len(signal), length):
        yield start, signal[start : start + length]


def detect_in_windows(detector: Detector, signal: NDArray[np.float64], fs: float) -> NDArray[np.int64]:
    """Give each window to the detector on its own, as the service does. A tail under 2 s is left out."""
    found = [
        start + np.asarray(detector(window, fs), dtype=np.int64)
        for start, window in windows(signal, fs)
        if len(window) >= 2 * fs
    ]
    return np.concatenate(found) if found else np.empty(0, dtype=np.int64)


def match(
    reference: ArrayLike, detected: ArrayLike, tolerance: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Marks the reference beats and the detections that match one another. Both are sorted sample indices."""
    labels, beats = np.asarray(reference).tolist(), np.asarray(detected).tolist()
    label_matched, beat_matched = np.zeros(len(labels), dtype=bool), np.zeros(len(beats), dtype=bool)
    i = j = 0
    while i < len(labels) and j < len(beats):
        if abs(labels[i] - beats[j]) <= tolerance:
            label_matched[i] = beat_matched[j] = True
            i, j = i + 1, j + 1
        elif labels[i] < beats[j]:
            i += 1
        else:
            j += 1
    return label_matched, beat_matched


def score(
    reference: ArrayLike, detected: ArrayLike, fs: float, unscored: Iterable[tuple[float, float]] = ()
) -> Score:
    """Count beats, leaving out those in the `unscored` spans (first and last sample, both included)."""
    labels, beats = np.asarray(reference), np.asarray(detected)
    label_matched, beat_matched = match(labels, beats, TOLERANCE_S * fs)
    label_counts, beat_counts = np.ones(len(labels), dtype=bool), np.ones(len(beats), dtype=bool)
    for first, last in unscored:
        label_counts &= (labels < first) | (labels > last)
        beat_counts &= (beats < first) | (beats > last)
    return Score(
        found=int(np.sum(label_matched & label_counts)),
        false=int(np.sum(~beat_matched & beat_counts)),
        missed=int(np.sum(~label_matched & label_counts)),
    )
