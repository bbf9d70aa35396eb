"""Reads the samples of an EDF, EDF+ or BDF file, a span at a time."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_ingest.files.channel_selection import Selector, Signal
from vasomon_ingest.files.edf_header import AnySignal, EdfLayout, find_runs, read_layout
from vasomon_ingest.files.waveforms import Progress, WaveformFile, choose_frame_rate_hz

_BYTES_PER_DECODE = 4 << 20


def open_edf(
    path: Path, sample_rate_hz: float | None, selector: Selector, progress: Progress
) -> WaveformFile:
    notes: list[str] = []
    layout = read_layout(path, notes)
    stored = layout.decode(0, 1)
    selected = selector.select([_as_signal(index, signal) for index, signal in enumerate(stored)], notes)
    per_record = {signal.index: stored[signal.index].samples_per_data_record for signal in selected}
    of_heart = [per_record[signal.index] for signal in selected if signal.shows_heartbeat]
    records_hz = choose_frame_rate_hz(1 / layout.record_s, of_heart, sample_rate_hz, notes)
    runs = find_runs(layout, progress)
    if len(runs) > 1:
        notes.append(f"{len(runs) - 1} gap(s), {runs[-1][1]:g} s in all, are kept as lost samples.")
    records = _Records(layout, per_record, records_hz, runs)
    channels = tuple(s.at_rate(round(per_record[s.index] * records_hz, 9)) for s in selected)
    return WaveformFile(path, channels, records.duration_s, tuple(notes), records.read_span)


class _Records:
    """Places the data records on an even grid of samples for each channel, and leaves NaN in the gaps.

    Positions on the grid, and the lengths of gaps, are measured in data records.
    """

    def __init__(
        self,
        layout: EdfLayout,
        per_record: dict[int, int],
        records_hz: float,
        runs: Sequence[tuple[int, float]],
    ) -> None:
        self._layout, self._per_record, self._records_hz = layout, per_record, records_hz
        self._edges = [*(record for record, _ in runs), layout.record_count]
        self._lost = [lost_s * records_hz for _, lost_s in runs]
        self._starts = [record + lost for record, lost in zip(self._edges, self._lost, strict=False)]
        self.duration_s = (layout.record_count + self._lost[-1]) / records_hz

    def read_span(self, start_s: float, end_s: float) -> tuple[float, list[FloatArray]]:
        first, stop = math.floor(start_s * self._records_hz), math.ceil(end_s * self._records_hz)
        grids = [np.full((stop - first) * count, np.nan) for count in self._per_record.values()]
        for record, count, lost in self._record_groups(first, stop):
            signals = self._layout.decode(record, count)
            for grid, (index, per_record) in zip(grids, self._per_record.items(), strict=True):
                at = (record - first) * per_record + round(lost * per_record)
                samples = _samples(signals[index])[max(0, -at) : max(0, len(grid) - at)]
                grid[max(0, at) :][: len(samples)] = samples
        return first / self._records_hz, grids

    def _record_groups(self, first: int, stop: int) -> Iterator[tuple[int, int, float]]:
        """Yields the records that overlap a span, in groups: first record, count, and total gap before."""
        max_count = max(1, _BYTES_PER_DECODE // self._layout.record_bytes)
        for run in range(bisect_right(self._starts, first) - 1, bisect_right(self._starts, stop)):
            low = max(self._edges[run], math.floor(first - self._lost[run]))
            high = min(self._edges[run + 1], math.ceil(stop - self._lost[run]))
            for record in range(low, high, max_count):
                yield record, min(max_count, high - record), self._lost[run]


def _as_signal(index: int, signal: AnySignal) -> Signal:
    unit = _text(signal.physical_dimension) if _is_scaled(signal) else "counts"
    return Signal.named(index, _text(signal.label), unit)


def _text(field: str) -> str:
    """The standard requires ASCII, but real files write µV in Latin-1 or in UTF-8."""
    with suppress(UnicodeError):
        return field.encode("latin-1").decode().strip()
    return field.strip()


def _is_scaled(signal: AnySignal) -> bool:
    with suppress(ValueError, ZeroDivisionError):
        gain = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
        return 1e-30 < abs(gain) < 1e30
    return False


def _samples(signal: AnySignal) -> FloatArray:
    return signal.data if _is_scaled(signal) else signal.digital.astype(np.float64)
