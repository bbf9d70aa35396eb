"""Pressure from the nearest cuff reading."""

from collections.abc import Sequence

from vasomon_inference.calibration import PulseState
from vasomon_inference.cuffless.values import CuffPair, Estimate, Pressure


def estimate_pressure(now: PulseState, pairs: Sequence[CuffPair]) -> Pressure | str:
    """Or the reason for withholding it. `pairs` are oldest first."""
    if all(abs(now.heart_rate_bpm / pair.state.heart_rate_bpm - 1) > 0.3 for pair in pairs):
        return "the heart rate is far from that at every cuff reading: take a cuff reading"
    systolic = _repeated(pairs[-1].systolic_mmhg, 16)
    whole = [(p.systolic_mmhg, p.diastolic_mmhg) for p in pairs if p.diastolic_mmhg is not None]
    if not whole:
        return Pressure(systolic, None, None, "cuffless-0")
    diastolic = _repeated(whole[-1][1], 8)
    mean = _repeated((systolic.value + 2 * diastolic.value) / 3, 11)
    return Pressure(systolic, diastolic, mean, "cuffless-0")


def _repeated(mmhg: float, reach_mmhg: float) -> Estimate:
    return Estimate(mmhg, (mmhg - reach_mmhg, mmhg + reach_mmhg), False, "last_cuff")
