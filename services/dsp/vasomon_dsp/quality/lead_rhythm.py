"""Asks the rhythm network about one lead."""

import numpy as np

from vasomon_dsp.arrhythmia.inputs import describe_lead, typical_height
from vasomon_dsp.arrhythmia.network import SINUS_LOG_ODDS, VENTRICULAR_LOG_ODDS, evaluate, shipped_weights
from vasomon_dsp.ecg.traces import Traces
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.quality.bins import Bins
from vasomon_dsp.quality.detected_beats import DetectedBeats, LeadRhythm
from vasomon_dsp.quality.runs import find_runs, packed_evidence, unpacked_evidence

_SAME_BEAT_S = 0.1
_MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3}
# Waves that swing by less than this are more often the noise of a lost contact than fibrillation. The odds
# are only lowered, because a device may name the wrong unit.
_FAINT_MV, _FAINT_LOG_ODDS = 0.08, -2.0


def read_rhythm(traces: Traces, times_s: Samples, bins: Bins, all_hum: Mask, unit: str | None) -> LeadRhythm:
    found = evaluate(shipped_weights(), describe_lead(traces, times_s))
    if _is_faint(traces, unit):
        found = found._replace(run=found.run + np.float32(_FAINT_LOG_ODDS))
    # Rounding noise, an amplifier that flips between its limits, and what the filters leave of strong hum can
    # all oscillate like fibrillation.
    evidence = packed_evidence(found, bins.lost | bins.flat | bins.clipped | all_hum)
    fibrillation_s = (
        find_runs(unpacked_evidence(evidence, len(all_hum)), 0.0).fibrillation if evidence else []
    )
    ventricular = found.ventricular > VENTRICULAR_LOG_ODDS
    return LeadRhythm(ventricular, evidence, fibrillation_s, found.atrial_fibrillation)


def _is_faint(traces: Traces, unit: str | None) -> bool:
    millivolts = _MILLIVOLTS.get(unit or "")
    return millivolts is not None and 2 * typical_height(traces.wave) * traces.unit * millivolts < _FAINT_MV


def plain_rhythm_shared_with(lead: DetectedBeats | None, times_s: Samples) -> LeadRhythm | None:
    """That lead's rhythm, if it is a plain sinus rhythm with clear beats at these very times.

    Asking the network about a further lead would then cost time and tell nothing new.
    """
    if lead is None or lead.rhythm is None or not len(lead.peaks) == len(times_s) > 0:
        return None
    ventricular, run_evidence, _, fibrillation_log_odds = lead.rhythm
    is_plain = not (run_evidence or ventricular.any()) and fibrillation_log_odds < SINUS_LOG_ODDS
    is_shared = is_plain and lead.sure.all() and np.abs(lead.times_s - times_s).max() < _SAME_BEAT_S
    return lead.rhythm if is_shared else None
