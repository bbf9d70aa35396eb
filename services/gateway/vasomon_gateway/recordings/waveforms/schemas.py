"""A recording's samples and beats as clients see them.

The models only document the response. It is built as plain JSON, because checking each sample against a model
would take longer than the rest of the request.
"""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

import msgspec
import numpy as np
from pydantic import BaseModel, Field

from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import Channel, ChannelKind, Site
from vasomon.json_types import JsonObject
from vasomon_gateway.recordings.waveforms.thinning import thinned_indices
from vasomon_gateway.recordings.windows.schemas import Window


class Beat(BaseModel):
    time_s: float = Field(description="The time of the R peak or systolic peak after the recording's start")
    sure: bool = Field(description="False if the beat may be noise")
    ventricular: bool = Field(
        False,
        description="True if a model takes the beat for a ventricular one. False also if it was not judged,"
        " as on a pulse channel",
    )


class AveragedPulse(BaseModel):
    sample_rate_hz: float
    samples: list[float] = Field(
        description="From one foot to the next, with the peak upwards, in the channel's unit"
    )
    beat_count: int


class ChannelWaveform(BaseModel):
    index: int = Field(
        description="The channel's position in the recording and in each window's `quality`. Acceleration"
        " counts as last in the recording, and has no `quality`"
    )
    kind: ChannelKind
    site: Site | None
    unit: str | None
    sample_rate_hz: float = Field(description="The rate at which it was recorded, even if it is thinned")
    offset_s: float
    samples: list[float | None] = Field(description="Null marks a lost sample")
    times_s: list[float] | None = Field(
        description="Each sample's time after the recording's start; null unless the channel is thinned"
    )
    beats: list[Beat]
    averaged_pulse: AveragedPulse | None = Field(
        description="Taken from the last window that has an averaged pulse"
    )


class RecordingWaveform(BaseModel):
    id: UUID
    started_at: datetime
    ended_at: datetime
    channels: list[ChannelWaveform]
    windows: list[Window] = Field(
        description="Events and signal quality; empty until the recording is analysed"
    )


def present_channel(
    index: int, channel: Channel, windows: Sequence[WindowFeatures], max_points: int | None
) -> JsonObject:
    """Returns the JSON that `ChannelWaveform` describes."""
    beats = _beats(index, () if channel.kind.is_acceleration else windows)
    return _thinned(channel, max_points) | {"index": index} | beats


def channel_with_samples(channel: Channel) -> JsonObject:
    """A lost sample stays NaN, so encode the result with msgspec, which writes NaN as null."""
    return _description(channel) | {"samples": channel.samples.tolist()}


def _description(channel: Channel) -> JsonObject:
    return {name: getattr(channel, name) for name in ("kind", "sample_rate_hz", "site", "unit", "offset_s")}


def _thinned(channel: Channel, max_points: int | None) -> JsonObject:
    if max_points is None or len(channel.samples) <= max_points:
        return channel_with_samples(channel) | {"times_s": None}
    kept = thinned_indices(channel.samples, max_points)
    times_s = (channel.offset_s + kept / channel.sample_rate_hz).round(4)
    return _description(channel) | {"samples": channel.samples[kept].tolist(), "times_s": times_s.tolist()}


def _beats(index: int, windows: Sequence[WindowFeatures]) -> JsonObject:
    beats, averaged = [], None
    for window in windows:
        channel = window.channels[index]
        track = channel.track
        labels = track.ventricular or bytes(len(track.sure))
        for time_s, sure, ventricular in zip(track.beat_times_s, track.sure, labels, strict=True):
            at_s = round(window.start_s + time_s, 4)
            beats.append({"time_s": at_s, "sure": bool(sure), "ventricular": bool(ventricular)})
        if channel.pulse and (beat := channel.pulse.averaged_beat):
            samples = [float(f"{value:.6g}") for value in np.frombuffer(beat.samples, "<f4")]
            averaged = msgspec.structs.asdict(beat) | {"samples": samples}
    return {"beats": beats, "averaged_pulse": averaged}
