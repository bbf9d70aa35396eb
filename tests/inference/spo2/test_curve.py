import math

import numpy as np
import pytest

from benchmarks import spo2 as benchmark
from vasomon.domain.features import PulseFeatures
from vasomon.domain.signals import Site, split_windows
from vasomon.errors import UserError
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_cli.train import spo2 as train_spo2
from vasomon_dsp.extract import extract_features
from vasomon_inference.spo2.curve import DEFAULT_CURVE, estimate_spo2, fit_curve

RATIOS = np.linspace(0.45, 1.2, 40)
PERCENTS = 112 - 30 * RATIOS
FITTED = fit_curve(RATIOS, PERCENTS)


def estimate(ratio, pairs=(), curve=DEFAULT_CURVE, spread=0.02):
    return estimate_spo2(
        PulseFeatures({}, [], [], [], red_ir_ratio=ratio, red_ir_spread=spread), curve, pairs
    )


def reach_below(result):
    return result.value - result.interval[0]


def test_fit_recovers_a_noisy_line_and_its_error():
    ratios = np.linspace(0.6, 1.3, 400)
    curve = fit_curve(ratios, 112 - 30 * ratios + np.random.default_rng(0).normal(0, 1.5, 400))
    assert (curve.intercept, curve.slope) == pytest.approx((112, -30), abs=1)
    assert curve.error_points == pytest.approx(1.5, abs=0.15)


def test_version_follows_the_coefficients():
    assert fit_curve(RATIOS[::-1], PERCENTS[::-1]).version == FITTED.version
    assert fit_curve(RATIOS, PERCENTS - 1).version != FITTED.version
    assert DEFAULT_CURVE.is_default
    assert not fit_curve(RATIOS, 110 - 25 * RATIOS).is_default


@pytest.mark.parametrize(
    ("ratios", "percents", "reason"),
    [
        (RATIOS[::4], PERCENTS[::4], "at least 20 pairs"),
        (RATIOS, PERCENTS[1:], "exactly one"),
        (RATIOS, np.linspace(99, 95, 40), "too narrow"),
        ([*np.linspace(0.5, 0.6, 39), 1.4], [*np.linspace(98, 95, 39), 75], "too narrow"),
        (1 / RATIOS[:35], PERCENTS[:35], "swapped"),
        (RATIOS, PERCENTS / 100, "saturation of"),
        ([math.nan, *RATIOS[1:]], PERCENTS, "ratio of nan"),
        (np.full(40, 0.6), PERCENTS, "does not change"),
        (RATIOS, PERCENTS - np.tile([0, 12], 20), "RMS from their line"),
    ],
)
def test_fit_refuses(ratios, percents, reason):
    with pytest.raises(ValueError, match=reason):
        fit_curve(ratios, percents)


def test_default_curve_admits_its_error_until_a_reading_narrows_it():
    alone, calibrated = estimate(0.6), estimate(0.6, [(0.6, 97)])
    assert (alone.value, alone.offset_points, calibrated.value, calibrated.offset_points) == (95, 0, 97, 2)
    assert reach_below(alone) > 10 > 4 > reach_below(calibrated) > 3
    assert alone.interval[1] == 100


def test_readings_never_flatten_the_slope():
    pairs = [(0.5, 97), (0.6, 97), (0.7, 97)]
    assert estimate(0.6, pairs).value - estimate(1.0, pairs).value == pytest.approx(10)


def test_offset_is_bounded_and_what_it_leaves_widens_the_interval():
    default, fitted = (estimate(1.2, [(1.2, 98)], curve) for curve in (DEFAULT_CURVE, FITTED))
    assert (default.offset_points, fitted.offset_points) == (12, 4)
    assert default.interval[1] > 98 and fitted.interval[1] > 98


def test_offset_follows_recent_readings_and_ignores_one_stray():
    assert estimate(0.6, [(0.6, 90)] * 9 + [(0.6, 97)] * 4 + [(0.6, 79), (math.nan, 97)]).value == 97


def test_interval_widens_away_from_the_readings_and_more_so_on_the_default_curve():
    near, far = (reach_below(estimate(ratio, [(0.5, 97)])) for ratio in (0.5, 1.3))
    assert far > reach_below(estimate(1.3, [(0.5, 97)], FITTED)) > near


@pytest.mark.parametrize("pairs", [[], [(0.48, 98)]], ids=["alone", "after a reading of 98"])
def test_the_default_curves_interval_holds_the_71_that_a_real_sensor_read_as_89(pairs):
    result = estimate(0.84, pairs)
    assert result.value == pytest.approx(89)
    assert result.interval[0] < 71


@pytest.mark.parametrize("ratio", [None, math.nan, math.inf, -0.5, 0.05, 5.0])
def test_impossible_ratio_is_withheld(ratio):
    assert "ratio" in estimate(ratio)


def test_wide_spread_is_withheld_unless_saturation_is_low_all_the_same():
    assert "varies too much" in estimate(0.6, spread=0.3)
    assert estimate(1.3, spread=0.45).value < 80


@pytest.mark.parametrize("ratio", [1.6, 2.2, 3.2])
def test_deep_desaturation_is_reported(ratio):
    result = estimate(ratio, [(0.5, 98)], spread=0.1 * ratio)
    assert 0 <= result.interval[0] < result.value < 72


def test_simulated_fall_is_reported_through_the_signal_chain():
    patient = SimulatedPatient(1)
    patient.record(Physiology())
    channels = [c for c in patient.record(Physiology(spo2_percent=72)).channels if c.site == Site.LEFT_FINGER]
    (window,) = extract_features(split_windows(channels))
    assert estimate_spo2(window.channels[1].pulse, DEFAULT_CURVE, []).value == pytest.approx(72, abs=4)


def test_follows_a_real_oximeter_within_a_point(data_dir):
    figures = benchmark.score(benchmark.read_windows(data_dir), calibrated=True)
    assert figures["RMS"] < 1 < figures["constant's RMS"]
    assert figures["withheld"] <= 2


def write_pairs(tmp_path, count):
    path = tmp_path / "pairs.csv"
    rows = [f"{ratio},{percent}" for ratio, percent in zip(RATIOS, PERCENTS, strict=True)]
    path.write_text("\n".join(["ratio,spo2", "0.5,", *rows[:count]]))
    return path


def test_command_prints_the_fit(tmp_path, capsys):
    train_spo2.spo2(write_pairs(tmp_path, 40), "clip-2", dry_run=True)
    printed = capsys.readouterr().out
    assert "SpO2 = 112.00 - 30.00 R" in printed and "empty cell: 1" in printed


def test_command_names_the_cause(tmp_path):
    with pytest.raises(UserError, match="at least 20 pairs, and there are 6"):
        train_spo2.spo2(write_pairs(tmp_path, 6), "clip-2", dry_run=True)
    with pytest.raises(UserError, match="--sensor-model"):
        train_spo2.spo2(write_pairs(tmp_path, 40), " ", dry_run=True)
