import math
from itertools import pairwise, product

import numpy as np
import pytest

from vasomon_inference.scores import health, health_status, pvd_status
from vasomon_inference.scores.mamdani import OUTPUT_CENTRES, Band, conclude, fire
from vasomon_inference.scores.pvd import abi_bands

NORMAL = {"heart_rate_bpm": 70, "spo2_percent": 98, "systolic_mmhg": 118, "diastolic_mmhg": 72}
RANGES = {
    "heart_rate_bpm": (15, 220),
    "spo2_percent": (80, 100),
    "systolic_mmhg": (50, 260),
    "diastolic_mmhg": (20, 150),
}
RANK = {"normal": 0, "incomplete": 0, "watch": 1, "poor": 2, "critical": 3}
# Written out apart from the rule table: the highest whole value of each band, and its points.
POINTS = {
    "heart_rate_bpm": [(40, 3), (43, 2), (50, 1), (90, 0), (110, 1), (130, 2), (999, 3)],
    "spo2_percent": [(91, 3), (93, 2), (95, 1), (100, 0)],
    "systolic_mmhg": [(90, 3), (100, 2), (110, 1), (139, 0), (179, 1), (219, 2), (999, 3)],
    "diastolic_mmhg": [(39, 2), (59, 1), (89, 0), (109, 1), (119, 2), (999, 3)],
}


def points(name, value):
    return next(score for top, score in POINTS[name] if round(value) <= top)


def patients(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        # Mostly near normal, where the rules interact; a far input would hide the others.
        yield {
            name: NORMAL[name] + (rng.uniform(*span) - NORMAL[name]) * rng.random()
            for name, span in RANGES.items()
            if rng.random() < 0.9
        }


@pytest.mark.parametrize("name", NORMAL)
def test_one_input_among_normal_ones_gives_its_own_band(name):
    for value in range(RANGES[name][0], RANGES[name][1] + 1):
        assert RANK[health_status(**NORMAL | {name: value}).label] == points(name, value), value


def test_the_label_is_never_better_than_the_worst_band():
    for vitals in filter(None, patients(3000)):
        assert RANK[health_status(**vitals).label] >= max(points(*item) for item in vitals.items()), vitals


@pytest.mark.parametrize("name", NORMAL)
def test_worsening_an_input_never_improves_the_score(name):
    for vitals, end in product(patients(40), RANGES[name]):
        scores = [
            health_status(**vitals | {name: v}).score for v in np.linspace(NORMAL[name], end, 80).tolist()
        ]
        assert scores == sorted(scores), vitals


def test_the_score_spans_0_to_100():
    assert health_status(**NORMAL).score == 0
    assert health_status(**NORMAL | {"spo2_percent": 80}).score == 100


def test_signs_add_up():
    assert health_status(120, 98, 95, 70).label == "critical"
    assert health_status(100, 94.5, 105, 70).label == "poor"
    assert health_status(70, 98, 200, 115).label == "poor"


@pytest.mark.parametrize("gap", [None, math.nan, math.inf])
def test_a_missing_input_is_named_and_is_not_normal(gap):
    status = health_status(70, gap, 118, 72)
    assert (status.label, status.missing) == ("incomplete", ("spo2",))
    assert not any("SpO2" in rule for rule in status.rules)
    assert health_status(150, gap).label == "critical"
    assert health_status(gap, gap, gap, gap) is None


def test_the_deciding_rule_comes_first_and_partial_ones_say_so():
    rules = health_status(85, 91, 118, 72).rules
    assert rules[0] == "SpO2 is very low (91 % or less), 75 % true: critical"
    assert "heart rate is raised (91-110), 16 % true: watch" in rules


@pytest.mark.parametrize(
    "bands", [health.HEART_RATE, health.SPO2, health.SYSTOLIC, health.DIASTOLIC, abi_bands(1.0)]
)
def test_slopes_do_not_overlap_and_no_grade_is_skipped(bands):
    for low, high in pairwise(bands):
        assert low.up_to + low.blur <= high.up_to - high.blur + 1e-9
        assert abs(low.grade - high.grade) <= 1


def test_the_score_is_the_centroid_of_the_output_trapezoids():
    axis = np.linspace(-20, 120, 14001)
    sets = [np.interp(axis - centre, [-16, -8, 8, 16], [0, 1, 1, 0]) for centre in OUTPUT_CENTRES]
    shape = np.maximum(0.7 * sets[1], 0.3 * sets[2])
    score, label, _ = conclude([fire([Band("a", 1, 10, 5), Band("b", 2)], 8)], "wxyz")
    assert (score, label) == (pytest.approx(axis @ shape / shape.sum(), abs=0.05), "x")


@pytest.mark.parametrize("limit", [1.3, 1.4])
@pytest.mark.parametrize("others", [(), (70, 98)])
def test_pvd_agrees_with_the_abi_grades(limit, others):
    for abi in (step / 1000 for step in range(2500)):
        grade = ("severe", "moderate", "mild", "normal")[(abi >= 0.4) + (abi >= 0.6) + (abi >= 0.9)]
        expected = "poorly_compressible" if abi > limit else grade
        assert pvd_status(abi, *others, abi_upper_limit=limit).label == expected, abi


def test_heart_rate_and_spo2_cannot_make_disease_but_can_worsen_it():
    for abi, rate, spo2 in product([0.9, 0.901, 0.93, 1.1, 1.28, 1.3], [70, 112, 180], [98, 93, 70]):
        status = pvd_status(abi, rate, spo2)
        assert (status.label, status.score) == ("normal", pvd_status(abi).score)
    assert [pvd_status(abi, 130, 88).label for abi in (0.75, 0.5, 1.6)] == [
        "moderate",
        "severe",
        "poorly_compressible",
    ]
    assert pvd_status(0.75, 130, 98).label == "mild"
    assert pvd_status(0.75, 130, 98).score > pvd_status(0.75, 70, 98).score


def test_worsening_an_input_never_improves_the_pvd_score():
    abis, rates, spo2s = np.linspace(1.1, 0.3, 65), np.linspace(100, 120, 9), np.linspace(95, 92, 9)
    scores = np.reshape([pvd_status(*case).score for case in product(abis, rates, spo2s)], (65, 9, 9))
    assert all(np.diff(scores, axis=axis).min() >= 0 for axis in range(3))


def test_pvd_names_what_is_missing():
    assert pvd_status(1.1, spo2_percent=97).missing == ("heart_rate",)


@pytest.mark.parametrize(
    ("abi", "limit"), [(math.nan, 1.3), (-0.1, 1.3), (math.inf, 1.3), (1.0, 0.8), (1.0, math.nan)]
)
def test_pvd_refuses_an_impossible_abi_or_limit(abi, limit):
    with pytest.raises(ValueError, match="ABI"):
        pvd_status(abi, abi_upper_limit=limit)
