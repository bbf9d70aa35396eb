"""Weighs the beats of an ECG lead, and tells a silent heart from a lead that came off."""

import numpy as np

from vasomon.domain.signals import Channel, IndexArray
from vasomon_dsp.compiling.decorators import compiled
from vasomon_dsp.ecg.detector import find_beats
from vasomon_dsp.ecg.traces import RATE_HZ, Traces, make_traces
from vasomon_dsp.numerics.filters import Mask, Samples, as_samples, moving_average
from vasomon_dsp.numerics.medians import median
from vasomon_dsp.quality.bins import BIN_S, Bins, bin_of, describe_bins, extremes
from vasomon_dsp.quality.contact import bins_that_came_off, hum_in_bins, pure_hum
from vasomon_dsp.quality.detected_beats import Survey
from vasomon_dsp.quality.fibrillation import fibrillation_spans
from vasomon_dsp.quality.likeness import likeness, outlines

# On recorded noise the detector's log odds stay under 3; on real beats the median is about 13.
_SURE_ALONE_LOG_ODDS = 6.0
_PLAIN_LOG_ODDS = 10.0
_UNMISTAKABLE_LOG_ODDS = 12.0
_EXEMPLARY_BEATS = 3
_ORDINARY_BPM = (30.0, 140.0)
_SURE_COMPANY_LOG_ODDS = 4.5
_COMPANY_BEATS = 5
_TWIN_LIKENESS = 0.95
_TWIN_LOG_ODDS = 1.5
_USUAL_LIKENESS = 0.85
_QRS_REACH_S = 0.1
# A QRS's envelope is about a third of its height. Slow swings count at less, as P and T waves are such.
_SWING_WEIGHT = 0.2


def survey_ecg(channel: Channel) -> Survey:
    samples, fs = as_samples(channel.samples), channel.sample_rate_hz
    bins, traces = describe_bins(samples, fs), make_traces(samples, fs)
    peaks, log_odds = find_beats(traces, fs)
    reach = _QRS_REACH_S * fs
    usual_likeness, twin_likeness = likeness(
        outlines(traces.smooth, peaks.astype(np.float64), reach, reach, False)
    )
    sure = _believed(log_odds, moving_average(log_odds, _COMPANY_BEATS), twin_likeness)
    spans_s = [
        span
        for span in fibrillation_spans(traces.wave)
        if _is_attached(bins, *span) and not _has_plain_beats(peaks / fs, log_odds, *span)
    ]
    for start_s, end_s in spans_s:
        sure &= (peaks < start_s * fs) | (peaks > end_s * fs)
    activity = _activity(traces, len(bins.lost))
    beat_bins = bin_of(_exemplary_s(peaks, sure, twin_likeness, log_odds, float(fs)), len(activity))
    beat_activity = median(activity[beat_bins]) if len(beat_bins) else None
    hum = pure_hum(
        hum_in_bins(samples, traces.smooth, traces.unit, fs * BIN_S, len(activity)), activity, beat_bins
    )
    if beat_activity is not None:
        if bins.clipped.any():
            # At the amplifier's limit a beat would not show, so the stillness there proves nothing.
            railed = bins.clipped & (np.abs(bins.level - np.nanmedian(bins.level)) > beat_activity)
            activity[railed] = np.maximum(activity[railed], beat_activity)
        activity[bins_that_came_off(bins.level, hum, beat_bins, beat_activity)] = np.nan
    activity[bins.flat] = 0
    activity[bins.lost] = np.nan
    usual = sure & (usual_likeness > _USUAL_LIKENESS)
    return Survey(
        channel, bins, peaks, sure, usual, activity, beat_activity, spans_s, _contact(bins, hum, beat_bins)
    )


@compiled
def _exemplary_s(
    peaks: IndexArray, sure: Mask, twin_likeness: Samples, log_odds: Samples, fs: float
) -> Samples:
    """An artefact that passed for a beat must not set the scale against which all else looks calm."""
    times_s, count = np.empty(len(peaks)), 0
    for i in range(len(peaks)):
        times_s[count] = peaks[i] / fs
        count += sure[i] and (twin_likeness[i] > _USUAL_LIKENESS or log_odds[i] > _PLAIN_LOG_ODDS)
    return times_s[: count if count >= min(_EXEMPLARY_BEATS, len(peaks)) else 0]


def _contact(bins: Bins, hum: Samples, beat_bins: IndexArray) -> tuple[float, float] | None:
    telling = beat_bins[-1:] if len(beat_bins) else np.flatnonzero(~bins.lost)
    return (median(bins.level[telling]), median(hum[telling])) if len(telling) else None


@compiled
def _believed(log_odds: Samples, company: Samples, twin_likeness: Samples) -> Mask:
    """A doubtful beat is believed among sure ones, or when it has a twin, as in a run of wide beats."""
    sure = np.empty(len(log_odds), np.bool_)
    for i in range(len(sure)):
        twinned = twin_likeness[i] > _TWIN_LIKENESS and log_odds[i] > _TWIN_LOG_ODDS
        sure[i] = log_odds[i] > _SURE_ALONE_LOG_ODDS or company[i] > _SURE_COMPANY_LOG_ODDS or twinned
    return sure


def _is_attached(bins: Bins, start_s: float, end_s: float) -> bool:
    """Rounding noise in a flat line, or an amplifier flipping between its limits, can swing too."""
    dead = bins.lost | bins.flat | bins.clipped
    return bool(dead[int(start_s / BIN_S) : int(end_s / BIN_S)].mean() < 0.5)


def _has_plain_beats(times_s: Samples, log_odds: Samples, start_s: float, end_s: float) -> bool:
    """Atrial flutter, tremor and very fast narrow beats swing too, but their beats are plain to see."""
    inside = log_odds[(times_s > start_s) & (times_s < end_s)]
    rate_bpm = 60 * len(inside) / (end_s - start_s)
    needed = _SURE_ALONE_LOG_ODDS if rate_bpm < _ORDINARY_BPM[1] else _UNMISTAKABLE_LOG_ODDS
    return rate_bpm > _ORDINARY_BPM[0] and median(inside) > needed


def _activity(traces: Traces, count: int) -> Samples:
    _, level, _ = extremes(traces.level, RATE_HZ * BIN_S, count)
    low, high, _ = extremes(traces.wave, RATE_HZ * BIN_S, count)
    return np.maximum(level * level, _SWING_WEIGHT * (high - low)) * traces.unit
