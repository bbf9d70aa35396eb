"""Measures how the pulse has changed since each cuff reading."""

import math
from collections.abc import Sequence
from operator import sub
from typing import NamedTuple

from vasomon.domain.features import Transit
from vasomon_inference.calibration.pairing import PulseState

# A cuff reading stops applying when any one of these changes is exceeded. A later pulse has the tighter
# limits because it means falling pressure, which is the more dangerous change to miss.
_RATE_LIMIT = math.log(1.3)
_LATER_PEAK_LIMIT_S, _LATER_ONSET_LIMIT_S, _EARLIER_LIMIT_S = 0.035, 0.025, 0.05
_PERFUSION_LIMIT = math.log(2.5)

# Each feature of the population model, with its usual change over a few minutes.
FEATURE_SCALES = {
    "ptt_s": 0.012,
    "onset_s": 0.009,
    "log_interval": 0.04,
    "diastolic_delay_s": 0.009,
    "diastolic_height": 0.04,
}
# The model was not trained on changes larger than this multiple of the usual change, so its response levels
# off there.
_LEVELS_OFF_AT = 4.0


# PTT and RPDPT in seconds, NaN where there is none.
Lags = tuple[float, float]


class PulseMeasures(NamedTuple):
    """The measures of the pulse that are compared between two windows. Each is NaN if it was not measured."""

    ptt_s: float
    onset_s: float
    log_interval: float
    diastolic_delay_s: float
    diastolic_height: float
    log_rate: float
    log_perfusion: float

    def since(self, then: "PulseMeasures") -> "PulseMeasures":
        return PulseMeasures(*map(sub, self, then))


def lags_of(states: Sequence[PulseState]) -> list[Lags]:
    """The lags of one sensor's states, oldest first.

    Ambiguous lags get whole beats added to match the others. The first lag runs to the systolic peak and not
    to the upstroke, because every stored calibration has that time and the population model is fitted on it.
    """
    transits = [state.pulse.transit for state in states if state.pulse.transit]
    unambiguous_s = [transit.ptt_s for transit in transits if not transit.ambiguous]
    # If every lag is ambiguous, as few beats as possible are added. With more, a change in heart rate could
    # hide a change in the lag.
    usual_s = (
        unambiguous_s[-1] if unambiguous_s else max((transit.ptt_s for transit in transits), default=0.0)
    )
    return [_lags(state.pulse.transit, usual_s) for state in states]


def _lags(transit: Transit | None, usual_s: float) -> Lags:
    if transit is None:
        return math.nan, math.nan
    beats = max(0, round((usual_s - transit.ptt_s) / transit.beat_interval_s)) if transit.ambiguous else 0
    added_s = beats * transit.beat_interval_s
    return transit.ptt_s + added_s, (transit.rpdpt_s or math.nan) + added_s


def measures_of(state: PulseState, lags: Lags) -> PulseMeasures:
    medians, ptt_s, nan = state.pulse.medians, lags[0], math.nan
    return PulseMeasures(
        ptt_s,
        ptt_s - medians.get("rise_time_s", nan),
        _log(medians.get("peak_to_peak_s")),
        medians.get("diastolic_delay_s", nan),
        medians.get("diastolic_amplitude", nan) / (medians.get("systolic_amplitude") or nan),
        _log(state.heart_rate_bpm),
        _log(state.pulse.perfusion_index_percent),
    )


def _log(value: float | None) -> float:
    return math.log(value) if value is not None and value > 0 else math.nan


def features(change: PulseMeasures) -> list[float]:
    """The model's inputs, in the order of FEATURE_SCALES.

    A measure that either window lacks counts as unchanged.
    """
    return [
        _LEVELS_OFF_AT * math.tanh(value / scale / _LEVELS_OFF_AT) if value == value else 0.0
        for value, scale in zip(change, FEATURE_SCALES.values(), strict=False)
    ]


def distance(change: PulseMeasures) -> float:
    """How far the pulse has changed. Above 1, the cuff reading does not apply.

    Several small changes add up, because in shock they come together.
    """
    return math.hypot(*_shares_of_limits(change))


def largest_change(change: PulseMeasures) -> str:
    shares = _shares_of_limits(change)
    _, name = max(zip(map(abs, shares), ("heart rate", "pulse transit time", "perfusion"), strict=True))
    return name


def _shares_of_limits(change: PulseMeasures) -> list[float]:
    # A faster heart shortens the rise, which can keep the peak on time while the onset comes late.
    transit = max(
        change.ptt_s / _LATER_PEAK_LIMIT_S,
        change.onset_s / _LATER_ONSET_LIMIT_S,
        -change.ptt_s / _EARLIER_LIMIT_S,
    )
    shares = (change.log_rate / _RATE_LIMIT, transit, change.log_perfusion / _PERFUSION_LIMIT)
    return [share if share == share else 0.0 for share in shares]
