"""A ring of 14 compartments driven by two ventricles, integrated by fourth-order Runge-Kutta.

Needs numba, so serving never imports it. The equations are in docs/methods/circulation.md.
"""

import math
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import lru_cache

import numba
import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.aortic.circulation.elements import DEFAULTS, DYN_PER_MMHG

RING = ("P1", "P2", "P3", "L1", "L2", "LA", "LV", "A1", "A2", "A3", "V1", "V2", "RA", "RV")
_SIZE = len(RING)
_P1, _P2, _P3, _L1, _L2, _LA, _LV, _A1, _A2, _A3, _V1, _V2, _RA, _RV = range(_SIZE)
_RESISTIVE = (_P2, _P3, _L1, _A2, _A3, _V1)
_INERTIAL = (_P1, _L2, _A1, _V2)
_VALVES = (_LA, _LV, _RA, _RV)
_START_MMHG = np.array([7.2, 7.0, 6.6, 4.45, 3.62, 3.45, 4.0, 64.3, 64.0, 63.0, 13.5, 7.2, 6.64, 7.4])
_START_ML_S = np.array([0, 0, 0, 0, 33, 0, 0, 4.6, 0, 0, 0, 95, 0, 6])
_MAY_BE_ZERO = ("RL2", "RLA")


@dataclass(frozen=True)
class Heart:
    """The timing and stiffness of the ventricles, which drive the model. Stiffnesses are in g/(cm⁴·s²)."""

    period_s: float = 0.8
    contraction_s: float = 0.3
    left_diastolic: float = 45.0
    left_systolic: float = 2500.0
    right_diastolic: float = 72.0
    right_systolic: float = 350.0


@dataclass(frozen=True)
class Run:
    """A row for each step, from the start of a contraction. The columns of `stressed_ml` follow `RING`."""

    sample_rate_hz: float
    aortic_mmhg: FloatArray
    pulmonary_mmhg: FloatArray
    stressed_ml: FloatArray


_RESTING = Heart()


def simulate(
    changes: Mapping[str, float] | None = None,
    heart: Heart = _RESTING,
    *,
    skip_beats: int = 0,
    beats: int = 2,
    steps_per_beat: int = 800,
    volume_factor: float = 1.0,
    flow_factor: float = 1.0,
) -> Run:
    """Runs the model with some elements changed. The two factors scale the starting volumes and flows."""
    values = {**DEFAULTS, **(changes or {})}
    _check(values, heart)
    if skip_beats < 0 or beats < 1 or steps_per_beat < 1 or not volume_factor > 0:
        raise ValueError(
            "beats, steps_per_beat and volume_factor must be positive, and skip_beats not negative"
        )
    compliances = {**values, "CLV": 1 / heart.left_diastolic, "CRV": 1 / heart.right_diastolic}
    compliance = np.array([compliances["C" + name] for name in RING])
    resistance = np.array([float(values["R" + name]) for name in RING])
    # The reciprocal of each link's inertance or, for a link without inertia, of its resistance.
    reciprocal = np.array([1 / values.get("L" + name, values["R" + name]) for name in RING])
    state = np.concatenate(
        [volume_factor * DYN_PER_MMHG * _START_MMHG * compliance, flow_factor * _START_ML_S]
    )
    stiffness_rise = (
        float(heart.left_systolic - heart.left_diastolic),
        float(heart.right_systolic - heart.right_diastolic),
    )
    ring = (
        tuple(1 / compliance),
        tuple(resistance),
        tuple(reciprocal),
        stiffness_rise,
        (float(values["RPW1"]), float(values["RPW2"])),
    )
    drive = _activation(heart.contraction_s / heart.period_s, steps_per_beat)
    step_s = heart.period_s / steps_per_beat
    rows = _integrate(state, ring, drive, step_s, skip_beats, beats)
    if not np.abs(rows[-1]).max() < 1e9:
        raise ValueError("the model diverged: these elements need more steps per beat")
    return Run(1 / step_s, rows[:, -1] / DYN_PER_MMHG, rows[:, -2] / DYN_PER_MMHG, rows[:, :_SIZE])


def _check(values: Mapping[str, float], heart: Heart) -> None:
    for name, value in values.items():
        if name not in DEFAULTS:
            raise ValueError(f"the model has no element named {name!r}")
        if not (0 < value < math.inf or (value == 0 and name in _MAY_BE_ZERO)):
            raise ValueError(f"{name} must be positive and finite, not {value}")
    if not all(0 < value < math.inf for value in astuple(heart)) or heart.contraction_s > heart.period_s:
        raise ValueError("the heart's values must be positive, and its contraction no longer than its period")


@lru_cache(maxsize=4)
def _activation(contraction_share: float, steps: int) -> FloatArray:
    """The ventricles' activation, from 0 to 1, at every half step of one beat."""
    angle = np.minimum(np.linspace(0, np.pi / contraction_share, 2 * steps + 1), np.pi)
    activation: FloatArray = np.clip(0.9 * np.sin(angle) - 0.25 * np.sin(2 * angle), 0, 1)
    return activation


# Five tuples. The first three hold each compartment's stiffness, resistance, and reciprocal of inertance or
# resistance. The others hold the two ventricles' rises in stiffness, and the two wall dampings.
_Ring = tuple[tuple[float, ...], ...]


@numba.njit(inline="always")
def _rates(state: FloatArray, ring: _Ring, drive: float, pressure: FloatArray, rate: FloatArray) -> None:
    """Fill in `pressure`, `rate`, and the flows of the links without inertia in `state`.

    `state` holds the volumes and then the outflows, and `rate` holds their derivatives.
    """
    stiffness, resistance, reciprocal, stiffness_rise, damping = ring
    for k in _VALVES:
        state[_SIZE + k] = max(state[_SIZE + k], 0.0)
    for k in range(_SIZE):
        pressure[k] = state[k] * stiffness[k]
    pressure[_LV] += stiffness_rise[0] * drive * state[_LV]
    pressure[_RV] += stiffness_rise[1] * drive * state[_RV]
    pressure[_P1] += damping[0] * (state[_SIZE + _RV] - state[_SIZE + _P1])
    pressure[_A1] += damping[1] * (state[_SIZE + _LV] - state[_SIZE + _A1])
    pressure[_SIZE] = pressure[0]
    for k in _RESISTIVE:
        state[_SIZE + k] = (pressure[k] - pressure[k + 1]) * reciprocal[k]
    for k in _INERTIAL:
        rate[_SIZE + k] = (pressure[k] - pressure[k + 1] - resistance[k] * state[_SIZE + k]) * reciprocal[k]
    for k in _VALVES:
        driving_pressure = pressure[k] - pressure[k + 1] - resistance[k] * state[_SIZE + k]
        rate[_SIZE + k] = (
            driving_pressure * reciprocal[k] if state[_SIZE + k] > 0 or driving_pressure > 0 else 0.0
        )
    rate[0] = state[2 * _SIZE - 1] - state[_SIZE]
    for k in range(1, _SIZE):
        rate[k] = state[_SIZE + k - 1] - state[_SIZE + k]


@numba.njit(cache=True, nogil=True)
def _integrate(
    start: FloatArray, ring: _Ring, drive: FloatArray, step_s: float, skip_beats: int, beats: int
) -> FloatArray:
    """A row for each step that is kept: the volumes, then the pulmonary and the aortic pressure."""
    steps = len(drive) // 2
    rows = np.empty((beats * steps, _SIZE + 2))
    state, trial, total = start.copy(), start.copy(), start.copy()
    pressure, rate = np.zeros(_SIZE + 1), np.zeros(2 * _SIZE)
    for row in range(-skip_beats * steps, beats * steps):
        half_step = 2 * (row % steps)
        for stage in range(4):
            _rates(trial, ring, drive[half_step + (stage + 1) // 2], pressure, rate)
            if stage == 0 and row >= 0:
                for k in range(_SIZE):
                    rows[row, k] = state[k]
                rows[row, _SIZE], rows[row, _SIZE + 1] = pressure[_P1], pressure[_A1]
            weight_s = step_s / 3 if stage in (1, 2) else step_s / 6
            reach_s = step_s if stage == 2 else step_s / 2
            for k in range(2 * _SIZE):
                total[k] += weight_s * rate[k]
                trial[k] = state[k] + reach_s * rate[k]
        for k in _VALVES:
            total[_SIZE + k] = max(total[_SIZE + k], 0.0)
        for k in range(2 * _SIZE):
            state[k] = trial[k] = total[k]
    return rows
