"""Fits the type-2 systems, and their prediction intervals, to the paper's subjects.

`subjects.csv` holds readings from Table 1 of M. O. Al-Jaafreh and A. A. Al-Jumaily, "Type-2 Fuzzy System
Based Blood Pressure Parameters Estimation", Second Asia Int. Conf. on Modeling and Simulation, IEEE, 2008.
"""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_inference.pressure.type2.model import Type2Model
from vasomon_inference.pressure.type2.system import Sets, karnik_mendel

TRAINING_SUBJECTS = 20
COVERAGE = 0.9
# The 95th percentile of Student's t with 19 degrees of freedom.
STUDENT_T = 1.729
# The paper gives no parameters. These are the usual bands; training moves the output means.
HEART_RATE = Sets((50.0, 65.0, 80.0, 95.0, 110.0), mean_blur=3.0, spreads=(7.0, 10.0))
SYSTOLIC = Sets((90.0, 105.0, 120.0, 135.0, 150.0), mean_blur=3.0, spreads=(7.0, 10.0))
DIASTOLIC = Sets((60.0, 70.0, 80.0, 90.0, 100.0), mean_blur=2.0, spreads=(5.0, 7.0))
# A step between neighbouring output sets costs as much as an error of that size in one subject. Without this
# penalty the outer sets, which hardly any subject fires, would each be fitted to a single person.
STEP_PENALTY = 1.0


@dataclass(frozen=True)
class People:
    """`pressures_mmhg` has a row per person: systolic, diastolic, mean."""

    heart_rate_bpm: FloatArray
    pressures_mmhg: FloatArray


@dataclass(frozen=True)
class Scores:
    """Each figure is given for systolic, diastolic and mean pressure."""

    bias_mmhg: FloatArray
    sd_mmhg: FloatArray
    covered: FloatArray


def with_mean(systolic: FloatArray, diastolic: FloatArray) -> FloatArray:
    return np.column_stack([systolic, diastolic, (systolic + 2 * diastolic) / 3])


def split_subjects(seed: int) -> tuple[People, People]:
    """Twenty subjects to train on and ten to report on."""
    table = np.loadtxt(Path(__file__).with_name("subjects.csv"), delimiter=",", skiprows=1)
    parts = np.split(np.random.default_rng(seed).permutation(table), [TRAINING_SUBJECTS])
    training, held_out = (People(part[:, 3], with_mean(part[:, 1], part[:, 2])) for part in parts)
    return training, held_out


def split_population(pressures_mmhg: FloatArray, rates_bpm: FloatArray, seed: int) -> tuple[People, People]:
    """Two halves of a survey that has no heart rates. Each person is given one of `rates_bpm` at random."""
    rng = np.random.default_rng(seed)
    halves = np.array_split(rng.permutation(pressures_mmhg), 2)
    first, second = (People(rng.choice(rates_bpm, len(half)), half) for half in halves)
    return first, second


def train(subjects: People, population: People | None = None) -> Type2Model:
    """`population` only widens the intervals, because twenty subjects vary less than patients do."""
    model = _fit(subjects)
    margins = [(half_width, half_width) for half_width in _jackknife_half_width(subjects)]
    if population is not None:
        residuals = population.pressures_mmhg - predict(model, population.heart_rate_bpm)
        margins = [
            _widen(half_width, column) for (half_width, _), column in zip(margins, residuals.T, strict=True)
        ]
    model = replace(model, margins_mmhg=tuple((round(float(a), 1), round(float(b), 1)) for a, b in margins))
    return replace(model, version=f"type2-{hashlib.sha256(to_json(model)).hexdigest()[:8]}")


def to_json(model: Type2Model) -> bytes:
    return msgspec.json.format(msgspec.json.encode(model), indent=1) + b"\n"


def predict(model: Type2Model, rates_bpm: FloatArray) -> FloatArray:
    distinct, index = np.unique(rates_bpm, return_inverse=True)
    return np.array([model.values(rate) for rate in distinct])[index]


def score(model: Type2Model, people: People) -> Scores:
    errors = predict(model, people.heart_rate_bpm) - people.pressures_mmhg
    below, above = np.array(model.margins_mmhg).T
    covered = (errors <= below) & (-errors <= above)
    return Scores(errors.mean(axis=0), errors.std(axis=0, ddof=1), covered.mean(axis=0))


def report(model: Type2Model, training: People, held_out: People) -> list[str]:
    scores = score(model, held_out)
    constant = training.pressures_mmhg.mean(axis=0) - held_out.pressures_mmhg
    return [
        f"{name:<10}type-2 {scores.bias_mmhg[i]:+.1f} ± {scores.sd_mmhg[i]:.1f} mmHg, "
        f"training mean {constant[:, i].mean():+.1f} ± {constant[:, i].std(ddof=1):.1f}; "
        f"interval -{model.margins_mmhg[i][0]}/+{model.margins_mmhg[i][1]} covers {scores.covered[i]:.0%}"
        for i, name in enumerate(("systolic", "diastolic", "mean"))
    ]


def _fit(subjects: People) -> Type2Model:
    rates = subjects.heart_rate_bpm
    shares = np.array([_shares(rate) for rate in rates])
    systolic = replace(SYSTOLIC, means=_ordered_means(shares, subjects.pressures_mmhg[:, 0]))
    diastolic = replace(DIASTOLIC, means=_ordered_means(shares, subjects.pressures_mmhg[:, 1]))
    return Type2Model(HEART_RATE, systolic, diastolic, (), (float(rates.min()), float(rates.max())), "")


def _shares(rate_bpm: float) -> FloatArray:
    """The weight of each output set's mean in the estimate at this heart rate.

    The Karnik-Mendel switch points are taken to be those that evenly spaced sets would give.
    """
    lower, upper = HEART_RATE.memberships(rate_bpm)
    ranks = np.arange(float(len(lower)))
    return (karnik_mendel(ranks, lower, upper) + karnik_mendel(-ranks, lower, upper)) / 2


def _ordered_means(shares: FloatArray, targets: FloatArray) -> tuple[float, ...]:
    """Penalised least squares by coordinate descent, with no set below the one before it."""
    per_step = np.cumsum(shares[:, ::-1], axis=1)[:, ::-1][:, 1:]
    centred = per_step - per_step.mean(axis=0)
    gram, pull = centred.T @ centred + STEP_PENALTY * np.eye(centred.shape[1]), centred.T @ targets
    steps = np.zeros(len(pull))
    for _ in range(40):
        for k in range(len(steps)):
            steps[k] = max(0.0, steps[k] + (pull[k] - gram[k] @ steps) / gram[k, k])
    lowest = (targets - per_step @ steps).mean()
    return tuple(round(float(mean), 3) for mean in lowest + np.r_[0, np.cumsum(steps)])


def _jackknife_half_width(subjects: People) -> FloatArray:
    """Half a 90 % interval, from the error made on each subject by a model fitted to the others."""
    rates, pressures = subjects.heart_rate_bpm, subjects.pressures_mmhg
    left_out = [
        _fit(People(np.delete(rates, i), np.delete(pressures, i, axis=0))).values(rate)
        for i, rate in enumerate(rates)
    ]
    return np.asarray(STUDENT_T * np.sqrt(np.mean((np.array(left_out) - pressures) ** 2, axis=0)))


def _widen(half_width: float, residuals: FloatArray) -> tuple[float, float]:
    """The shortest interval that holds both ±`half_width` and 90 % of the residuals."""
    tails = np.linspace(0, 1 - COVERAGE, 101)
    below = np.maximum(half_width, -np.quantile(residuals, tails))
    above = np.maximum(half_width, np.quantile(residuals, np.minimum(tails + COVERAGE, 1)))
    best = np.argmin(below + above)
    return float(below[best]), float(above[best])
