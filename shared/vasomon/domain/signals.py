"""Waveforms: what a channel is, where it was taken, and how a signal is cut into windows."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.int64]

MAX_RECORDING_S = 300.0
WINDOW_S = 30.0
# A remainder shorter than this is too short to analyse alone, so it joins the window before it.
MIN_WINDOW_S = 5.0
# No wearer keeps up this much along one axis. In m/s², mg or counts, gravity alone gives more on some axis.
_MAX_LASTING_G = 4.0


class ChannelKind(StrEnum):
    ECG = "ecg"
    PPG = "ppg"
    PPG_RED = "ppg_red"
    PPG_IR = "ppg_ir"
    PRESSURE = "pressure"
    ACCEL_X = "accel_x"
    ACCEL_Y = "accel_y"
    ACCEL_Z = "accel_z"

    @cached_property
    def is_acceleration(self) -> bool:
        """Acceleration is in g. It shows how the wearer moves, and every other kind shows the heartbeat."""
        return self.startswith("accel_")


NOMINAL_RATE_RANGE_HZ = {
    ChannelKind.ECG: (100.0, 2000.0),
    ChannelKind.PPG: (25.0, 2000.0),
    ChannelKind.PPG_RED: (25.0, 2000.0),
    ChannelKind.PPG_IR: (25.0, 2000.0),
    ChannelKind.PRESSURE: (50.0, 2000.0),
    ChannelKind.ACCEL_X: (10.0, 2000.0),
    ChannelKind.ACCEL_Y: (10.0, 2000.0),
    ChannelKind.ACCEL_Z: (10.0, 2000.0),
}
# A sensor's oscillator is not exact, so one that is set to 25 Hz may run at 24.95 Hz.
RATE_TOLERANCE = 0.03
SAMPLE_RATE_RANGE_HZ = {
    kind: (round(low_hz * (1 - RATE_TOLERANCE), 6), round(high_hz * (1 + RATE_TOLERANCE), 6))
    for kind, (low_hz, high_hz) in NOMINAL_RATE_RANGE_HZ.items()
}


def rate_range_text(kind: ChannelKind) -> str:
    low_hz, high_hz = NOMINAL_RATE_RANGE_HZ[kind]
    return f"{low_hz:g} to {high_hz:g} Hz, give or take {RATE_TOLERANCE:.0%}"


class Site(StrEnum):
    """Where a sensor sits. The side is left off when it is not known."""

    CHEST = "chest"
    FINGER = "finger"
    LEFT_FINGER = "left_finger"
    RIGHT_FINGER = "right_finger"
    WRIST = "wrist"
    LEFT_WRIST = "left_wrist"
    RIGHT_WRIST = "right_wrist"
    RADIAL = "radial"
    LEFT_RADIAL = "left_radial"
    RIGHT_RADIAL = "right_radial"
    BRACHIAL = "brachial"
    LEFT_BRACHIAL = "left_brachial"
    RIGHT_BRACHIAL = "right_brachial"
    ANKLE = "ankle"
    LEFT_ANKLE = "left_ankle"
    RIGHT_ANKLE = "right_ankle"
    TOE = "toe"
    LEFT_TOE = "left_toe"
    RIGHT_TOE = "right_toe"

    @cached_property
    def side(self) -> Literal["left", "right"] | None:
        return "left" if self.startswith("left_") else "right" if self.startswith("right_") else None

    @cached_property
    def place(self) -> str:
        """The site without its side."""
        return self.rpartition("_")[2]

    @cached_property
    def on_leg(self) -> bool:
        return self.place in ("ankle", "toe")


class Posture(StrEnum):
    LYING = "lying"
    SITTING = "sitting"
    STANDING = "standing"


@dataclass(frozen=True, eq=False)
class Channel:
    """One evenly sampled waveform. NaN marks a lost sample.

    `offset_s` is the time of the first sample, counted from the start of the recording or window.
    """

    kind: ChannelKind
    sample_rate_hz: float
    samples: FloatArray
    site: Site | None = None
    unit: str | None = None
    offset_s: float = 0.0
    name: str | None = None

    @property
    def end_s(self) -> float:
        return self.offset_s + len(self.samples) / self.sample_rate_hz

    def between(self, start_s: float, end_s: float) -> "Channel":
        """Returns the samples in [start_s, end_s), if any, with times counted from `start_s`."""
        first, stop = self._index_at(start_s), self._index_at(end_s)
        offset_s = max(0.0, self.offset_s + first / self.sample_rate_hz - start_s)
        return replace(self, samples=self.samples[first:stop], offset_s=offset_s)

    def _index_at(self, time_s: float) -> int:
        # The tolerance keeps a sample that lies on the boundary from slipping over it by rounding.
        index = math.ceil((time_s - self.offset_s) * self.sample_rate_hz - 1e-6)
        return min(max(index, 0), len(self.samples))


def could_be_in_g(acceleration: FloatArray) -> bool:
    """False for an axis that is in another unit, or whose sensor is stuck at the end of its range."""
    sizes = np.abs(acceleration[~np.isnan(acceleration)])
    return 2 * int(np.count_nonzero(sizes > _MAX_LASTING_G)) <= len(sizes)


def heart_channels_of(channels: Sequence[Channel]) -> list[Channel]:
    return [channel for channel in channels if not channel.kind.is_acceleration]


def duration_of(channels: Sequence[Channel]) -> float:
    """A recording ends with its last sample of the heartbeat, even if its acceleration runs on."""
    return max(channel.end_s for channel in heart_channels_of(channels) or channels)


@dataclass(frozen=True, eq=False)
class Window:
    """The unit of analysis: every channel over about 30 s. Channel times count from `start_s`."""

    start_s: float
    end_s: float
    channels: tuple[Channel, ...]

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def heart_channels(self) -> list[Channel]:
        """The channels that show the heartbeat. Features and signal quality are listed for these alone."""
        return heart_channels_of(self.channels)

    @property
    def acceleration(self) -> list[Channel]:
        """Leaves out every axis of a sensor whose values are not in g, because it would misstate movement."""
        axes = [channel for channel in self.channels if channel.kind.is_acceleration]
        faulty_sites = {axis.site for axis in axes if not could_be_in_g(axis.samples)}
        return [axis for axis in axes if axis.site not in faulty_sites]


def window_spans(duration_s: float) -> Iterator[tuple[float, float]]:
    count = max(1, math.floor((duration_s - MIN_WINDOW_S) / WINDOW_S) + 1)
    for index in range(count):
        yield index * WINDOW_S, duration_s if index == count - 1 else (index + 1) * WINDOW_S


def split_windows(channels: Sequence[Channel]) -> Iterator[Window]:
    for start_s, end_s in window_spans(duration_of(channels)):
        yield Window(start_s, end_s, tuple(channel.between(start_s, end_s) for channel in channels))
