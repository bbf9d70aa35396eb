"""Finds an ECG lead's beats, decides which to trust, and tells a stopped heart from a lead that came off."""

import numpy as np

from vasomon.domain.signals import Channel, IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.ecg.detector import find_beats_and_spikes
from vasomon_dsp.ecg.traces import RATE_HZ, Traces, make_traces
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, moving_average
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.quality.bins import BIN_S, Bins, bin_of, describe_bins, extremes
from vasomon_dsp.quality.contact import bins_that_came_off, hum_in_bins, pure_hum
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.quality.lead_rhythm import plain_rhythm_shared_with, read_rhythm
from vasomon_dsp.quality.likeness import likeness, outlines

# On recorded noise the detector's log odds stay under 3; on real beats the median is about 13.
_SURE_ALONE_LOG_ODDS = 6.0
_DISTINCT_LOG_ODDS = 10.0
_MIN_CLEAREST_BEATS = 3
_SURE_NEIGHBOURS_LOG_ODDS = 4.5
_NEIGHBOURHOOD_BEATS = 5
_MATCH_LIKENESS = 0.95
_MATCH_LOG_ODDS = 1.5
_USUAL_LIKENESS = 0.85
_CERTAIN_LOG_ODDS, _LIKELY_LOG_ODDS = 8.0, 5.0
_SLOWEST_STEADY_S, _STEADY_FOR_S = 2.0, 12.0
_AMPLE_DISTINCT_BEATS = 5
_TWIN_LIKENESS = 0.99
_EVEN_SIZE_SHARE = 0.13
_QRS_REACH_S = 0.1
# A QRS's envelope is about a third of its height. Slow deflections get a lower weight than that, because P
# and T waves are slow.
_SLOW_DEFLECTION_WEIGHT = 0.2
_SPIKE_REACH_S = np.array([-0.1, 0.0, 0.2])
# Hum of this many times the activity is about ten times as tall as all the rest of the signal.
_OVERWHELMING_HUM = 50.0


def detect_ecg_beats(channel: Channel, first_lead: DetectedBeats | None = None) -> DetectedBeats:
    """`first_lead` is an earlier lead of the same window, if there is one."""
    samples, fs = as_samples(channel.samples), channel.sample_rate_hz
    bins, traces = describe_bins(samples, fs), make_traces(samples, fs)
    peaks, log_odds, spikes_s = find_beats_and_spikes(traces, fs)
    times_s, reach = peaks / fs, _QRS_REACH_S * fs
    usual_likeness, match_likeness = likeness(
        outlines(traces.smooth, peaks.astype(np.float64), reach, reach, False)
    )
    sure = _trusted(log_odds, moving_average(log_odds, _NEIGHBOURHOOD_BEATS), match_likeness)
    activity = _activity(traces, len(bins.lost))
    hum = hum_in_bins(samples, traces.smooth, traces.unit, fs * BIN_S, len(activity))
    all_hum = hum > _OVERWHELMING_HUM * activity
    shared = plain_rhythm_shared_with(first_lead, channel.offset_s + times_s)
    rhythm = shared or read_rhythm(traces, times_s, bins, all_hum, channel.unit)
    sure &= ~all_hum[bin_of(times_s, len(activity))]
    for start_s, end_s in rhythm.fibrillation_s:
        sure &= (times_s < start_s) | (times_s > end_s)
    _discount_spikes(activity, hum, spikes_s, times_s)
    beat_bins = bin_of(_clearest_beats_s(peaks, sure, match_likeness, log_odds, float(fs)), len(activity))
    sizes, hum = activity[beat_bins], pure_hum(hum, activity, beat_bins)
    beat_activity = median(sizes) if len(sizes) else None
    doubtful = len(sizes) > 0 and _are_doubtful(times_s[sure], log_odds[sure], match_likeness[sure], sizes)
    _mark_unreliable(activity, bins, hum, beat_bins, beat_activity)
    usual = sure & (usual_likeness > _USUAL_LIKENESS) & ~rhythm.ventricular
    contact = _contact(bins, hum, beat_bins)
    return DetectedBeats(
        channel, bins, peaks, sure, usual, activity, beat_activity, rhythm, contact, doubtful
    )


def _mark_unreliable(
    activity: Samples, bins: Bins, hum: Samples, beat_bins: IndexArray, beat_activity: float | None
) -> None:
    """Change the activity of the bins whose quiet would prove no pause."""
    if beat_activity is not None:
        if bins.clipped.any():
            # A beat would not show at the amplifier's limit.
            at_limit = bins.clipped & (np.abs(bins.level - np.nanmedian(bins.level)) > beat_activity)
            activity[at_limit] = np.maximum(activity[at_limit], beat_activity)
        activity[bins_that_came_off(bins.level, hum, beat_bins, beat_activity)] = np.nan
    activity[bins.flat] = 0
    activity[bins.lost] = np.nan


@compiled
def _clearest_beats_s(
    peaks: IndexArray, sure: Mask, match_likeness: Samples, log_odds: Samples, fs: float
) -> Samples:
    """The times of the clearest beats, from which a beat's typical activity is measured.

    If an artefact that was taken for a beat set that scale, everything else would look quiet beside it.
    """
    times_s, count = np.empty(len(peaks)), 0
    for i in range(len(peaks)):
        times_s[count] = peaks[i] / fs
        count += sure[i] and (match_likeness[i] > _USUAL_LIKENESS or log_odds[i] > _DISTINCT_LOG_ODDS)
    return times_s[: count if count >= min(_MIN_CLEAREST_BEATS, len(peaks)) else 0]


def _are_doubtful(times_s: Samples, log_odds: Samples, match_likeness: Samples, sizes: Samples) -> bool:
    """Whether the trusted beats may be the pops of a poor contact, which come briefly and vary in size."""
    typical_log_odds = median(log_odds)
    if typical_log_odds > _CERTAIN_LOG_ODDS:
        return False
    intervals_s = np.diff(times_s)
    if (
        intervals_s[intervals_s < _SLOWEST_STEADY_S].sum() > _STEADY_FOR_S
        or np.sum(log_odds > _DISTINCT_LOG_ODDS) >= _AMPLE_DISTINCT_BEATS
    ):
        return False
    are_even = median(np.abs(sizes - median(sizes))) < _EVEN_SIZE_SHARE * median(sizes)
    return not (are_even and (typical_log_odds > _LIKELY_LOG_ODDS or median(match_likeness) > _TWIN_LIKENESS))


def _contact(bins: Bins, hum: Samples, beat_bins: IndexArray) -> tuple[float, float] | None:
    """The baseline and the hum at the last beat, or over all recorded bins if there is no beat."""
    chosen_bins = beat_bins[-1:] if len(beat_bins) else np.flatnonzero(~bins.lost)
    return (median(bins.level[chosen_bins]), median(hum[chosen_bins])) if len(chosen_bins) else None


@compiled
def _trusted(log_odds: Samples, nearby_log_odds: Samples, match_likeness: Samples) -> Mask:
    """Which beats to trust.

    A doubtful beat is trusted if the detector is sure of its neighbours, or if another beat has almost the
    same shape, as in a run of wide beats.
    """
    sure = np.empty(len(log_odds), np.bool_)
    for i in range(len(sure)):
        has_match = match_likeness[i] > _MATCH_LIKENESS and log_odds[i] > _MATCH_LOG_ODDS
        sure[i] = (
            log_odds[i] > _SURE_ALONE_LOG_ODDS or nearby_log_odds[i] > _SURE_NEIGHBOURS_LOG_ODDS or has_match
        )
    return sure


def _activity(traces: Traces, count: int) -> Samples:
    """For each bin, the size of whatever in it resembles a beat, in the channel's unit."""
    _, level, _ = extremes(traces.level, RATE_HZ * BIN_S, count)
    low, high, _ = extremes(traces.wave, RATE_HZ * BIN_S, count)
    return np.maximum(level * level, _SLOW_DEFLECTION_WEIGHT * (high - low)) * traces.unit


def _discount_spikes(activity: Samples, hum: Samples, spikes_s: Samples, beats_s: Samples) -> None:
    """Give the bins of pacing spikes no hum and the activity of the others, so that a pause is calm."""
    if len(spikes_s):
        spiky = np.zeros(len(activity), np.bool_)
        spiky[bin_of(np.maximum(spikes_s[:, None] + _SPIKE_REACH_S, 0).ravel(), len(activity))] = True
        spiky[bin_of(beats_s, len(activity))] = False
        hum[spiky] = 0
        if not spiky.all():
            activity[spiky] = np.minimum(activity[spiky], np.percentile(activity[~spiky], 25))
