"""An opened file of any format. It lists its channels, and reads their samples one window at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from vasomon.domain.signals import (
    SAMPLE_RATE_RANGE_HZ,
    Channel,
    ChannelKind,
    FloatArray,
    Site,
    Window,
    rate_range_text,
    window_spans,
)
from vasomon.errors import UserError
from vasomon_ingest.acceleration_units import G, in_g

MAX_DURATION_S = 31 * 86400.0
# No accelerometer gives so large a number in any unit. Some loggers write one for a lost sample.
MAX_ACCELERATION_READING = 1e9
_WINDOWS_PER_READ = 10
_MMHG_PER_UNIT = {"kPa": 7.50062, "cmH2O": 0.735559}

# Each format supplies a SpanReader. It takes a start and an end in seconds. It returns the time of the first
# sample that it read, and each channel's samples over at least that span, in the file's units.
SpanReader = Callable[[float, float], tuple[float, Sequence[FloatArray]]]
# Is called with the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class FileChannel:
    """`units_per_g` is the scale of acceleration: how many of the file's units make 1 g."""

    name: str
    kind: ChannelKind
    site: Site | None
    sample_rate_hz: float
    file_unit: str | None
    units_per_g: float = 1.0

    @property
    def has_usable_rate(self) -> bool:
        low_hz, high_hz = SAMPLE_RATE_RANGE_HZ[self.kind]
        return low_hz <= self.sample_rate_hz <= high_hz

    @property
    def unit(self) -> str | None:
        if self.kind.is_acceleration:
            return G
        return "mmHg" if self.file_unit in _MMHG_PER_UNIT else self.file_unit

    def with_samples(self, samples: FloatArray, offset_s: float) -> Channel:
        values = self._converted(samples)
        return Channel(self.kind, self.sample_rate_hz, values, self.site, self.unit, offset_s, self.name)

    def _converted(self, samples: FloatArray) -> FloatArray:
        if self.kind.is_acceleration:
            return in_g(
                np.where(np.abs(samples) < MAX_ACCELERATION_READING, samples, np.nan), self.units_per_g
            )
        return samples * _MMHG_PER_UNIT.get(self.file_unit or "", 1.0)


@dataclass(frozen=True)
class WaveformFile:
    """`notes` are sentences for the user: what was left out, inferred or repaired.

    `started_at` is the time of the first sample in UTC, if the file states it with a known zone.
    `channels` lists acceleration last, so every other channel has the same index in a window's features.
    """

    path: Path
    channels: tuple[FileChannel, ...]
    duration_s: float
    notes: tuple[str, ...]
    _read_span: SpanReader = field(repr=False)
    started_at: datetime | None = None

    def __post_init__(self) -> None:
        for channel in self.channels:
            if not channel.kind.is_acceleration:
                _check_rate(channel)
        if self.duration_s > MAX_DURATION_S:
            raise UserError(
                f"it spans {self.duration_s / 86400:.0f} days, and the limit is "
                f"{MAX_DURATION_S / 86400:.0f}. Split it, or give --fs HZ if its times are wrong."
            )

    def between(self, start_s: float, end_s: float) -> Window:
        """Reads one span. It must lie within the recording, and be short enough to hold in memory."""
        return _cut(self._read(start_s, end_s), start_s, end_s)

    def windows(self) -> Iterator[Window]:
        """Yields every window in order, with a few minutes of samples in memory. It can be called again."""
        spans = window_spans(self.duration_s)
        while batch := list(islice(spans, _WINDOWS_PER_READ)):
            block = self._read(batch[0][0], batch[-1][1])
            for start_s, end_s in batch:
                yield _cut(block, start_s, end_s)

    def read_unconverted(self, start_s: float, end_s: float) -> Sequence[FloatArray]:
        """Returns each channel's samples over about this span, in the file's units."""
        return self._read_span(start_s, end_s)[1]

    def keeping(self, channels: Mapping[int, FileChannel], notes: Sequence[str]) -> "WaveformFile":
        """Returns the file with only these channels. Each replaces the channel whose index is its key."""

        def read_span(start_s: float, end_s: float) -> tuple[float, list[FloatArray]]:
            offset_s, signals = self._read_span(start_s, end_s)
            return offset_s, [signals[index] for index in channels]

        return replace(self, channels=tuple(channels.values()), notes=tuple(notes), _read_span=read_span)

    def _read(self, start_s: float, end_s: float) -> list[Channel]:
        with errors_with_path(self.path):
            offset_s, signals = self._read_span(start_s, end_s)
        return [c.with_samples(samples, offset_s) for c, samples in zip(self.channels, signals, strict=True)]


def _cut(block: Sequence[Channel], start_s: float, end_s: float) -> Window:
    return Window(start_s, end_s, tuple(channel.between(start_s, end_s) for channel in block))


@contextmanager
def errors_with_path(path: Path) -> Iterator[None]:
    """Puts the file's path before each error message, because a command may be given many files."""
    try:
        yield
    except UserError as error:
        raise UserError(f"{path}: {error}") from error
    except OSError as error:
        raise UserError(f"{path}: cannot be read: {error.strerror or error}.") from error


def choose_frame_rate_hz(
    stated_hz: float | None, per_frame: Sequence[int], given_hz: float | None, notes: list[str]
) -> float:
    """Returns the frames per second, from `--fs` (`given_hz`) or else from the header (`stated_hz`).

    `per_frame` says how many samples each channel has in one frame. It leaves out acceleration, which keeps
    the ratio of its rate to theirs.
    """
    if given_hz is None:
        if stated_hz is None:
            raise UserError("its header states no sample rate. Give it with --fs HZ.")
        return stated_hz
    if len(set(per_frame)) > 1:
        raise UserError(
            "its channels have different sample rates, so --fs cannot apply. "
            "Leave out --fs, or choose channels of one rate with --channel NAME=KIND."
        )
    if stated_hz and not math.isclose(stated_hz * per_frame[0], given_hz):
        notes.append(f"The header says {stated_hz * per_frame[0]:g} Hz; --fs {given_hz:g} is used instead.")
    return given_hz / per_frame[0]


def _check_rate(channel: FileChannel) -> None:
    if not channel.has_usable_rate:
        slow = " At so low a rate, it is a list of readings, not a waveform." * (channel.sample_rate_hz < 5)
        raise UserError(
            f"'{channel.name}' has a sample rate of {channel.sample_rate_hz:g} Hz, and {channel.kind} needs "
            f"{rate_range_text(channel.kind)}.{slow} If that rate is wrong, give the true one with "
            "--fs HZ; to use only other channels, name them with --channel NAME=KIND."
        )
