"""Chooses the strips of waveform that the report shows, and draws them in millimetres of ECG paper."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, zip_longest

import numpy as np

from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Event, EventKind
from vasomon.domain.signals import Channel, ChannelKind, FloatArray
from vasomon_cli.analyze.report.paths import line_path
from vasomon_ingest.files import WaveformFile

STRIP_S = 10.0
MM_PER_S = 25.0
MAX_CHANNELS = 16
WHOLE_UP_TO_S = 65.0
_MAX_EVENT_STRIPS = 12
_SPREAD_STRIPS = 4
_LEAD_IN_S = 3.0
_COLUMNS_PER_S = 125
_MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
_GAINS_MM_PER_MV = (10.0, 5.0, 2.5)
_MAX_ECG_MM, _FITTED_MM = 40.0, 14.0
# A line with no pulse must look flat, not have its noise enlarged.
_LEAST_MMHG = 30.0
# Room above the curve for its name and the beats' marks.
_HEAD_MM = 8.0


@dataclass(frozen=True)
class Trace:
    """`millivolt_mm` is 0 without a scale.

    `ventricular` has the x position of each such beat. `beats` has that of each other, and if it is clear.
    """

    caption: str
    is_ecg: bool
    height_mm: int
    millivolt_mm: float
    path: str
    beats: list[tuple[float, bool]]
    ventricular: list[float]


@dataclass(frozen=True)
class Strip:
    start_s: float
    traces: list[Trace]
    bands: list[tuple[EventKind, float, float]]


def draw_strips(
    file: WaveformFile, features: Sequence[WindowFeatures], episodes: Mapping[EventKind, Sequence[Event]]
) -> list[Strip]:
    strips = []
    for start_s in choose_starts_s(file.duration_s, episodes):
        end_s = min(start_s + STRIP_S, file.duration_s)
        near = [window for window in features if window.start_s < end_s and window.end_s > start_s]
        channels = file.between(start_s, end_s).heart_channels[:MAX_CHANNELS]
        traces = [_trace(channel, index, near, start_s) for index, channel in enumerate(channels)]
        bands = [
            (e.kind, MM_PER_S * max(0, e.start_s - start_s), MM_PER_S * (min(e.end_s, end_s) - start_s))
            for e in chain(*episodes.values())
            if e.start_s < end_s and e.end_s > start_s
        ]
        strips.append(Strip(start_s, traces, bands))
    return strips


def choose_starts_s(duration_s: float, episodes: Mapping[EventKind, Sequence[Event]]) -> list[float]:
    """Returns the start of each strip.

    A short file is shown whole. For a long one, the strips show the onset of each kind's longest episodes,
    and a few evenly spaced moments.
    """
    if duration_s <= WHOLE_UP_TO_S:
        return [STRIP_S * index for index in range(max(1, math.ceil((duration_s - 0.5) / STRIP_S)))]
    onsets_s = [e.start_s for e in chain(*zip_longest(*episodes.values())) if e][:_MAX_EVENT_STRIPS]
    starts_s: list[float] = []
    for onset_s in onsets_s:
        if not any(0 <= onset_s - start_s < STRIP_S - _LEAD_IN_S for start_s in starts_s):
            starts_s.append(min(max(0, math.floor(onset_s - _LEAD_IN_S)), math.ceil(duration_s - STRIP_S)))
    spread_s = [math.floor(duration_s * index / _SPREAD_STRIPS) for index in range(_SPREAD_STRIPS)]
    return sorted({*starts_s, *(s for s in spread_s if all(abs(s - other) >= STRIP_S for other in starts_s))})


def _trace(channel: Channel, index: int, near: Sequence[WindowFeatures], start_s: float) -> Trace:
    held = channel.samples[np.isfinite(channel.samples)]
    low, high = (float(held.min()), float(held.max())) if len(held) else (0.0, 0.0)
    is_ecg = channel.kind is ChannelKind.ECG
    millivolts = _MILLIVOLTS.get(channel.unit or "", math.nan) if is_ecg else math.nan
    gain = next((g for g in _GAINS_MM_PER_MV if (high - low) * millivolts * g <= _MAX_ECG_MM), 0.0)
    least_span = _LEAST_MMHG if channel.unit == "mmHg" else 0.0
    mm_per_unit = gain * millivolts if gain else _FITTED_MM / (max(high - low, least_span) or 1)
    height_mm = 5 * math.ceil((max((high - low) * mm_per_unit, _FITTED_MM) + _HEAD_MM + 1) / 5)
    y_mm = (height_mm + _HEAD_MM - 1) / 2 - (channel.samples - (low + high) / 2) * mm_per_unit
    scale = f"{gain:g} mm/mV" if gain else _range_text(low, high, channel.unit)
    faults = {f"unusable: {f.replace('_', ' ')}" for w in near if (f := w.channels[index].fault)}
    caption = " · ".join([channel.name or "", scale if len(held) else "no samples", *sorted(faults)])
    marks = [
        (round(MM_PER_S * at_s, 1), bool(sure), bool(ventricular))
        for window, track in ((window, window.channels[index].track) for window in near)
        for time_s, sure, ventricular in zip(
            track.beat_times_s, track.sure, track.ventricular or bytes(len(track.sure)), strict=True
        )
        if 0 <= (at_s := window.start_s + time_s - start_s) < STRIP_S
    ]
    beats = [(x, sure) for x, sure, is_ventricular in marks if not is_ventricular]
    letters = [x for x, _, is_ventricular in marks if is_ventricular]
    return Trace(caption, is_ecg, height_mm, gain, _curve(channel, y_mm), beats, letters)


def _range_text(low: float, high: float, unit: str | None) -> str:
    decimals = max(0, 1 - math.floor(math.log10(high - low))) if high > low else 1
    return f"own scale, {low:.{decimals}f} to {high:.{decimals}f} {unit or ''}".strip()


def _curve(channel: Channel, y_mm: FloatArray) -> str:
    """At a high sample rate, this draws each column's highest and lowest sample, so that no peak is lost."""
    kept = np.arange(len(y_mm))
    if (step := int(channel.sample_rate_hz // _COLUMNS_PER_S)) > 2:
        # In a column with a lost sample, argmin and argmax both pick that sample, which breaks the line.
        columns = np.pad(y_mm, (0, -len(y_mm) % step), constant_values=np.nan).reshape(-1, step)
        kept = np.unique(kept[::step] + np.array([columns.argmin(axis=1), columns.argmax(axis=1)]))
        kept = kept[kept < len(y_mm)]
    return line_path(MM_PER_S * (channel.offset_s + kept / channel.sample_rate_hz), y_mm[kept])
