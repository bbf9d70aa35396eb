"""Decides whether a window's rhythm is regular, irregular or atrial fibrillation, or cannot be told."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from vasomon.domain.features import WindowFeatures
from vasomon.domain.findings import Event, EventKind
from vasomon_dsp.arrhythmia.network import SINUS_LOG_ODDS
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.pulse.rises import filling_correlation
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.rhythm.variability import (
    is_even_between_ectopic_beats,
    is_irregular,
    is_partly_irregular,
    usual_intervals,
    variability,
)

_FIBRILLATION_LOG_ODDS = 0.25
# Above these log odds fibrillation is too likely for the variability to mean anything.
_DOUBTFUL_LOG_ODDS = -1.5
_LEAST_BEATS = 5
_LEAST_DURATION_S = 8.0
# With this share of its pulses in the usual shape, a channel is too still for movement to upset their timing.
_STILL_USUAL_SHARE = 0.8
_LEAST_FILLING = 0.2


def with_regularity(
    features: WindowFeatures, best: DetectedBeats, clear: Mask, leads: Sequence[DetectedBeats]
) -> WindowFeatures:
    """`clear` marks the trusted intervals of the `best` channel. `leads` are the ECGs that give a rate."""
    intervals_s = usual_intervals(best.fine_times_s, clear, best.usual)
    uneven, log_odds = _is_uneven(best, clear, intervals_s), _fibrillation_log_odds(leads)
    kinds = [EventKind.IRREGULAR_RHYTHM] if uneven else []
    if log_odds is None:
        features = replace(features, regularity_unknown=uneven is None)
    else:
        features = replace(features, atrial_fibrillation=log_odds > _FIBRILLATION_LOG_ODDS)
        if features.atrial_fibrillation:
            kinds = [EventKind.IRREGULAR_RHYTHM, EventKind.ATRIAL_FIBRILLATION]
        elif log_odds < SINUS_LOG_ODDS:
            kinds = []
    if kinds:
        start_s, end_s = (round(float(time_s), 3) for time_s in best.times_s[[0, -1]])
        return replace(features, events=[Event(kind, start_s, end_s) for kind in kinds])
    is_doubtful = features.regularity_unknown or (log_odds is not None and log_odds > _DOUBTFUL_LOG_ODDS)
    # Sample noise shifts the time of each pulse by as much as a real rhythm varies.
    found = None if is_doubtful or best.noisy else variability(intervals_s)
    return replace(features, sdnn_ms=found.sdnn_ms, rmssd_ms=found.rmssd_ms) if found else features


def _is_uneven(best: DetectedBeats, clear: Mask, usual_intervals_s: Samples) -> bool | None:
    """None if the beats are too few to tell, or if movement may be what makes the pulses uneven."""
    mostly = is_irregular(usual_intervals_s)
    if best.pulses is None or best.upstrokes is None:
        return mostly
    fs = float(best.channel.sample_rate_hz)
    # An early pulse has a shape of its own, so the intervals between usual pulses understate the unevenness.
    clear_s = (best.upstrokes[1:] - best.upstrokes[:-1])[clear] / fs
    if not (mostly or is_partly_irregular(clear_s)):
        return mostly
    if is_even_between_ectopic_beats(clear_s):
        return None if mostly is None else False
    is_still = np.count_nonzero(best.usual) > _STILL_USUAL_SHARE * len(best.usual)
    if is_still or filling_correlation(best.pulses.waveform, best.upstrokes, clear, fs) > _LEAST_FILLING:
        return True
    return None


def _fibrillation_log_odds(leads: Sequence[DetectedBeats]) -> float | None:
    """The mean over the leads that are long enough to tell."""
    log_odds = [
        lead.rhythm.atrial_fibrillation_log_odds
        for lead in leads
        if lead.rhythm
        and np.count_nonzero(lead.sure) >= _LEAST_BEATS
        and len(lead.channel.samples) >= _LEAST_DURATION_S * lead.channel.sample_rate_hz
    ]
    return sum(log_odds) / len(log_odds) if log_odds else None
