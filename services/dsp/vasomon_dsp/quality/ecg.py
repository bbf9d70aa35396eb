"""Finds an ECG lead's beats, decides which to trust, and tells a stopped heart from a lead that came off."""

import numpy as np

from vasomon.domain.signals import Channel, IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.ecg.detector import find_beats
from vasomon_dsp.ecg.traces import RATE_HZ, Traces, make_traces
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, moving_average
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.quality.bins import BIN_S, Bins, bin_of, describe_bins, extremes
from vasomon_dsp.quality.contact import bins_that_came_off, hum_in_bins, pure_hum
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.quality.fibrillation import fibrillation_spans
from vasomon_dsp.quality.likeness import likeness, outlines

# On recorded noise the detector's log odds stay under 3; on real beats the median is about 13.
_SURE_ALONE_LOG_ODDS = 6.0
_DISTINCT_LOG_ODDS = 10.0
_UNMISTAKABLE_LOG_ODDS = 12.0
_MIN_CLEAREST_BEATS = 3
_ORDINARY_BPM = (30.0, 140.0)
_SURE_NEIGHBOURS_LOG_ODDS = 4.5
_NEIGHBOURHOOD_BEATS = 5
_MATCH_LIKENESS = 0.95
_MATCH_LOG_ODDS = 1.5
_USUAL_LIKENESS = 0.85
_QRS_REACH_S = 0.1
# A QRS's envelope is about a third of its height. Slow deflections get a lower weight than that, because P
# and T waves are slow.
_SLOW_DEFLECTION_WEIGHT = 0.2


def detect_ecg_beats(channel: Channel) -> DetectedBeats:
    samples, fs = as_samples(channel.samples), channel.sample_rate_hz
    bins, traces = describe_bins(samples, fs), make_traces(samples, fs)
    peaks, log_odds = find_beats(traces, fs)
    reach = _QRS_REACH_S * fs
    usual_likeness, match_likeness = likeness(
        outlines(traces.smooth, peaks.astype(np.float64), reach, reach, False)
    )
    sure = _trusted(log_odds, moving_average(log_odds, _NEIGHBOURHOOD_BEATS), match_likeness)
    spans_s = [
        span
        for span in fibrillation_spans(traces.wave)
        if _is_attached(bins, *span) and not _has_distinct_beats(peaks / fs, log_odds, *span)
    ]
    for start_s, end_s in spans_s:
        sure &= (peaks < start_s * fs) | (peaks > end_s * fs)
    activity = _activity(traces, len(bins.lost))
    beat_bins = bin_of(_clearest_beats_s(peaks, sure, match_likeness, log_odds, float(fs)), len(activity))
    beat_activity = median(activity[beat_bins]) if len(beat_bins) else None
    hum = pure_hum(
        hum_in_bins(samples, traces.smooth, traces.unit, fs * BIN_S, len(activity)), activity, beat_bins
    )
    if beat_activity is not None:
        if bins.clipped.any():
            # A beat would not show at the amplifier's limit, so a quiet signal there does not prove a pause.
            at_limit = bins.clipped & (np.abs(bins.level - np.nanmedian(bins.level)) > beat_activity)
            activity[at_limit] = np.maximum(activity[at_limit], beat_activity)
        activity[bins_that_came_off(bins.level, hum, beat_bins, beat_activity)] = np.nan
    activity[bins.flat] = 0
    activity[bins.lost] = np.nan
    usual = sure & (usual_likeness > _USUAL_LIKENESS)
    return DetectedBeats(
        channel, bins, peaks, sure, usual, activity, beat_activity, spans_s, _contact(bins, hum, beat_bins)
    )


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


def _is_attached(bins: Bins, start_s: float, end_s: float) -> bool:
    """Whether most of the span holds a real signal.

    Rounding noise in a flat line, or an amplifier that flips between its limits, can oscillate like
    fibrillation.
    """
    no_signal = bins.lost | bins.flat | bins.clipped
    return bool(no_signal[int(start_s / BIN_S) : int(end_s / BIN_S)].mean() < 0.5)


def _has_distinct_beats(times_s: Samples, log_odds: Samples, start_s: float, end_s: float) -> bool:
    """Whether the span holds distinct beats.

    Atrial flutter, tremor and very fast narrow beats also oscillate like fibrillation, but they have such
    beats.
    """
    inside = log_odds[(times_s > start_s) & (times_s < end_s)]
    rate_bpm = 60 * len(inside) / (end_s - start_s)
    needed = _SURE_ALONE_LOG_ODDS if rate_bpm < _ORDINARY_BPM[1] else _UNMISTAKABLE_LOG_ODDS
    return rate_bpm > _ORDINARY_BPM[0] and median(inside) > needed


def _activity(traces: Traces, count: int) -> Samples:
    """For each bin, the size of whatever in it resembles a beat, in the channel's unit."""
    _, level, _ = extremes(traces.level, RATE_HZ * BIN_S, count)
    low, high, _ = extremes(traces.wave, RATE_HZ * BIN_S, count)
    return np.maximum(level * level, _SLOW_DEFLECTION_WEIGHT * (high - low)) * traces.unit
