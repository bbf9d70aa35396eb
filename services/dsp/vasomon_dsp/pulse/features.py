"""Summarises the pulses of one channel, and relates them to the ECG and to the same sensor's red light."""

from collections.abc import Sequence
from dataclasses import fields, replace
from operator import attrgetter

import numpy as np

from vasomon.domain.features import AveragedBeat, PulseFeatures, Transit
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp import shape
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.numerics.medians import row_medians
from vasomon_dsp.numerics.rounding import as_float32_bytes, rounded
from vasomon_dsp.pulse.detector import Pulses
from vasomon_dsp.quality.bins import clipped_times_s
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.shape.upstroke import END_SHARE

_PULSE_SPAN_S = (-0.35, 0.35)
_LANDMARKS = ("onset_s", "systolic_peak_s", "notch_s", "diastolic_peak_s", "upstroke_s")
_PARAMETERS = tuple(field.name for field in fields(shape.PulseTable) if field.name not in _LANDMARKS)
_parameters_of = attrgetter(*_PARAMETERS)
_MEDIANS = (*_PARAMETERS, "notch_delay_s", "diastolic_delay_s")


def pulse_features(
    detected: DetectedBeats, pulses: Pulses, r_times_s: Samples | None, red: Channel | None
) -> PulseFeatures:
    channel = detected.channel
    use = _unclipped(detected.usual, channel, detected.times_s, top=pulses.upright)
    table = shape.measure_pulses(pulses, channel.sample_rate_hz)
    whole = use & np.isfinite(table.upstroke_ausp)
    durations_s = table.upstroke_duration_s[whole]
    is_light = channel.kind != ChannelKind.PRESSURE
    optical = _optical(red, detected, table, use, pulses.upright) if red else shape.Optical()
    return PulseFeatures(
        medians=_medians(table, use),
        peak_times_s=rounded(table.upstroke_s[whole] + END_SHARE * durations_s + channel.offset_s, 3),
        rise_times_s=rounded(durations_s, 5),
        ausp=rounded(table.upstroke_ausp[whole], 6),
        upstroke_timed=True,
        averaged_beat=_averaged_beat(channel, pulses, table, use),
        transit=None if r_times_s is None else _transit(r_times_s - channel.offset_s, table, detected.sure),
        perfusion_index_percent=shape.perfusion_index_percent(table, use) if is_light else None,
        red_ir_ratio=optical.ratio,
        red_ir_spread=optical.spread,
        no_ratio_reason=optical.reason,
    )


def red_beside(infrared: Channel, channels: Sequence[Channel]) -> Channel | None:
    """The red channel that belongs with this infrared one.

    It is None if the site has two sensors, because their channels cannot then be matched.
    """
    here = [channel for channel in channels if channel.site == infrared.site]
    reds = [channel for channel in here if channel.kind == ChannelKind.PPG_RED and len(channel.samples)]
    alone = sum(channel.kind == ChannelKind.PPG_IR for channel in here) == 1
    return reds[0] if infrared.kind == ChannelKind.PPG_IR and alone and len(reds) == 1 else None


def _medians(table: shape.PulseTable, use: Mask) -> dict[str, float]:
    delays_s = (table.notch_s - table.onset_s, table.diastolic_peak_s - table.onset_s)
    columns = np.array((*_parameters_of(table), *delays_s))
    medians = row_medians(columns, use).tolist()
    return {name: value for name, value in zip(_MEDIANS, medians, strict=True) if value == value}


def _averaged_beat(
    channel: Channel, pulses: Pulses, table: shape.PulseTable, use: Mask
) -> AveragedBeat | None:
    # Pressure keeps its full bandwidth, which the transfer to aortic pressure needs.
    raw = channel.samples if channel.kind == ChannelKind.PRESSURE else None
    beat = shape.average_beat(pulses, table, channel.sample_rate_hz, use, raw)
    if beat is None:
        return None
    return AveragedBeat(as_float32_bytes(beat.samples), beat.sample_rate_hz, beat.beat_count)


def _transit(r_times_s: Samples, table: shape.PulseTable, sure: Mask) -> Transit | None:
    peaks_s = np.where(sure, table.systolic_peak_s, np.nan)
    found = shape.transit_times(r_times_s, peaks_s, table.diastolic_peak_s, table.onset_s, table.upstroke_s)
    if found is None:
        return None
    return Transit(
        found.ptt_s, found.rpdpt_s, found.spread_s, found.ambiguous, found.beat_interval_s, found.upstroke_s
    )


def _unclipped(use: Mask, channel: Channel, peak_times_s: Samples, *, top: bool) -> Mask:
    """`use` without the clipped pulses.

    A clipped pulse counts as a beat, but its height and shape are wrong.
    """
    clipped_s = clipped_times_s(channel.samples, channel.sample_rate_hz, top=top)
    if not len(clipped_s):
        return use
    first, stop = (np.searchsorted(channel.offset_s + clipped_s, peak_times_s + s) for s in _PULSE_SPAN_S)
    return use & np.equal(first, stop)


def _optical(
    red: Channel, detected: DetectedBeats, table: shape.PulseTable, use: Mask, upright: bool
) -> shape.Optical:
    """The red to infrared ratio. `use` already excludes the pulses whose infrared peak is clipped."""
    infrared = detected.channel
    for channel, top in ((red, True), (red, False), (infrared, not upright)):
        use = _unclipped(use, channel, detected.times_s, top=top)
    red = red if _same_clock(red, infrared) else _on_clock_of(red, infrared)
    return shape.optical_ratio(red.samples, infrared.samples, table, infrared.sample_rate_hz, use)


def _same_clock(one: Channel, other: Channel) -> bool:
    return (one.sample_rate_hz, one.offset_s, len(one.samples)) == (
        other.sample_rate_hz,
        other.offset_s,
        len(other.samples),
    )


def _on_clock_of(channel: Channel, other: Channel) -> Channel:
    def times_s(c: Channel) -> Samples:
        return c.offset_s + np.arange(len(c.samples)) / c.sample_rate_hz

    samples = np.interp(times_s(other), times_s(channel), channel.samples, left=np.nan, right=np.nan)
    return replace(other, kind=channel.kind, samples=samples)
