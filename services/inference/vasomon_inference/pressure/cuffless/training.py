"""Fits the population model to windows with a reference pressure. No step is random."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.pressure.cuffless.change import (
    FEATURE_SCALES,
    PulseMeasures,
    distance,
    features,
    lags_of,
    measures_of,
)
from vasomon_inference.pressure.cuffless.population import (
    Z_90,
    Population,
    Response,
    minutes_share,
    population_of,
)
from vasomon_inference.pressure.cuffless.values import CuffPair

_RIDGE = 0.1
# Errors over 2 % count by their size and not by its square (Huber loss), because a damped catheter can be
# wrong by a third.
_HUBER_THRESHOLD, _REWEIGHTINGS = 0.02, 20
# Morning home readings of 1,215 people had standard deviations of 8.6 mmHg at a mean of 123.4 mmHg, and of
# 5.8 mmHg at a mean of 75.7 mmHg (Kato et al., Ohasama).
_DAILY_SYSTOLIC, _DAILY_DIASTOLIC = 8.6 / 123.4 * 2**0.5, 5.8 / 75.7 * 2**0.5


def fit_population(records: Sequence[Sequence[CuffPair]]) -> Population:
    """Fit on every two windows of a record whose pulses are close enough for one to calibrate the other.

    Each record's windows must be oldest first.
    """
    changes, rows = [], []
    for record in records:
        for then, now in combinations(record, 2):
            states = [then.state, now.state]
            before, after = map(measures_of, states, lags_of(states))
            if distance(change := after.since(before)) <= 1 and now.diastolic_mmhg and then.diastolic_mmhg:
                changes.append(change)
                ratios = (now.systolic_mmhg / then.systolic_mmhg, now.diastolic_mmhg / then.diastolic_mmhg)
                rows.append((then.age_s - now.age_s, *ratios))
    if not rows:
        raise ValueError("no record has two comparable windows with systolic and diastolic pressure")
    ages_s, systolic, diastolic = np.array(rows).T
    return population_of(
        _fit_response(changes, ages_s, np.log(systolic), _DAILY_SYSTOLIC),
        _fit_response(changes, ages_s, np.log(diastolic), _DAILY_DIASTOLIC),
    )


def _fit_response(
    changes: list[PulseMeasures], ages_s: FloatArray, shifts: FloatArray, daily: float
) -> Response:
    inputs = np.array([features(change) for change in changes])
    fitted = _robust_ridge(inputs, shifts)
    coefficients = dict(zip(FEATURE_SCALES, fitted.round(5).tolist(), strict=True))
    driftless = Response(coefficients, 0.0, daily)
    # For each error, the drift that would just bring it inside its interval. The drift that is kept brings
    # nine in ten inside.
    needed = [
        ((error / Z_90) ** 2 - driftless.variance(age_s, change)) / minutes_share(age_s)
        for error, age_s, change in zip(shifts - inputs @ fitted, ages_s, changes, strict=True)
    ]
    return Response(coefficients, round(max(0.0, float(np.quantile(needed, 0.9))) ** 0.5, 4), round(daily, 4))


def _robust_ridge(inputs: FloatArray, targets: FloatArray) -> FloatArray:
    penalty = _RIDGE * len(targets) * np.eye(inputs.shape[1])
    fitted: FloatArray = np.zeros(inputs.shape[1])
    for _ in range(_REWEIGHTINGS):
        weighted = inputs.T / np.maximum(1, np.abs(targets - inputs @ fitted) / _HUBER_THRESHOLD)
        fitted = np.linalg.solve(weighted @ inputs + penalty, weighted @ targets).astype(np.float64)
    return fitted
