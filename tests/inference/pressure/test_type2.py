import math
from itertools import product

import msgspec
import numpy as np
import pytest

from vasomon.errors import UserError
from vasomon_cli.train import fuzzy as train_fuzzy
from vasomon_inference.pressure.type2 import estimate_from_heart_rate, training
from vasomon_inference.pressure.type2.model import Type2Model, shipped_model
from vasomon_inference.pressure.type2.system import karnik_mendel, type_reduce


def means_at_every_corner(points, lower, upper):
    corners = np.array(list(product(*zip(lower, upper, strict=True))))
    corners = corners[corners.sum(axis=1) > 0]
    return corners @ points / corners.sum(axis=1)


def test_karnik_mendel_equals_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(300):
        count = rng.integers(1, 9)
        # Whole numbers give ties, and some lower memberships are zero.
        points, upper = rng.integers(80, 95, count).astype(float), rng.uniform(0.01, 1, count)
        lower = upper * rng.random(count) * (rng.random(count) < 0.7)
        means = means_at_every_corner(points, lower, upper)
        assert karnik_mendel(points, lower, upper) @ points == pytest.approx(means.min(), abs=1e-9)
        assert karnik_mendel(-points, lower, upper) @ points == pytest.approx(means.max(), abs=1e-9)


@pytest.mark.parametrize("rate", [50, 63.3, 80, 97, 112])
def test_type_reduction_equals_brute_force(rate):
    lower, upper = training.HEART_RATE.memberships(rate)
    left, right = training.SYSTOLIC.centroids()
    expected = (
        means_at_every_corner(left, lower, upper).min(),
        means_at_every_corner(right, lower, upper).max(),
    )
    assert type_reduce(training.HEART_RATE, training.SYSTOLIC, rate) == pytest.approx(expected)


def test_memberships_bound_every_gaussian_in_the_footprint():
    sets = training.HEART_RATE
    shifts, spreads = np.linspace(-sets.mean_blur, sets.mean_blur, 7), np.linspace(*sets.spreads, 4)
    curves = [np.exp(-0.5 * ((78 - np.array(sets.means) - m) / s) ** 2) for m, s in product(shifts, spreads)]
    np.testing.assert_allclose(sets.memberships(78), [np.min(curves, axis=0), np.max(curves, axis=0)])


def test_training_finds_a_relation_where_there_is_one():
    rates = np.linspace(55, 105, 20)
    people = training.People(rates, training.with_mean(40 + rates, 30 + rates / 2))
    assert (
        training.score(training.train(people), people).sd_mmhg < people.pressures_mmhg.std(axis=0) / 2
    ).all()


def test_the_shipped_sets_come_from_twenty_subjects_and_seed_0():
    subjects, held_out = training.split_subjects(0)
    assert (len(subjects.heart_rate_bpm), len(held_out.heart_rate_bpm)) == (20, 10)
    assert not set(subjects.pressures_mmhg[:, 2]) & set(held_out.pressures_mmhg[:, 2])
    assert training.train(subjects).values(77) == pytest.approx(shipped_model().values(77), abs=0.01)


def test_the_command_gives_the_shipped_intervals_and_they_cover_nine_in_ten(data_dir, tmp_path, capsys):
    train_fuzzy.type2(data_dir / "nhanes" / "abi.csv", tmp_path / "weights.json")
    model = msgspec.json.decode((tmp_path / "weights.json").read_bytes(), type=Type2Model)
    assert model.margins_mmhg == shipped_model().margins_mmhg
    assert "training mean" in capsys.readouterr().out
    table = np.genfromtxt(data_dir / "nhanes" / "abi.csv", delimiter=",", names=True)
    people = training.with_mean(table["arm_sbp"], table["arm_dbp"])[table["arm_dbp"] > 0]
    shown = estimate_from_heart_rate(72)
    for (_, low, high), truth in zip((shown.systolic, shown.diastolic, shown.mean), people.T, strict=True):
        assert 0.87 < np.mean((low <= truth) & (truth <= high)) < 0.93


def test_a_small_population_is_refused(tmp_path):
    (tmp_path / "few.csv").write_text("arm_sbp,arm_dbp\n120,80\n")
    with pytest.raises(UserError, match="only 1 rows"):
        train_fuzzy.type2(tmp_path / "few.csv", tmp_path / "weights.json")


@pytest.mark.parametrize("rate", [54, 72.4, 110])
def test_an_estimate_is_consistent(rate):
    result = estimate_from_heart_rate(rate)
    assert all(low < value < high for value, low, high in (result.systolic, result.diastolic, result.mean))
    assert result.mean.value == pytest.approx(
        (result.systolic.value + 2 * result.diastolic.value) / 3, abs=0.1
    )


@pytest.mark.parametrize("rate", [-5, 0, 45, 125, math.nan, math.inf])
def test_a_rate_far_from_training_gives_a_reason(rate):
    assert "heart rate" in estimate_from_heart_rate(rate)
