import math

import numpy as np
import pytest

from benchmarks.cuffless import simulated_state
from vasomon.domain.features import PulseFeatures, Transit
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_inference.calibration.pairing import PulseState
from vasomon_inference.pressure.cuffless import CuffPair, estimate_pressure

HOUR_S, DAY_S = 3600, 86400
SYSTOLICS = (110, 140, 120, 150, 115, 135)


def state(ptt_s=0.3, rate=70, perfusion=2.0, ambiguous=False, diastolic_delay_s=0.25, rise_s=0.15):
    transit = None
    if ptt_s is not None:
        rpdpt_s = diastolic_delay_s and ptt_s + diastolic_delay_s
        transit = Transit(ptt_s, rpdpt_s, 0.005, ambiguous, 60 / rate)
    medians = {"rise_time_s": rise_s, "peak_to_peak_s": 60 / rate}
    return PulseState(rate, PulseFeatures(medians, [], [], [], None, transit, perfusion))


def ptt_at(systolic, slope_per_s=-6):
    return 0.3 + math.log(systolic / 120) / slope_per_s


def history(systolics=SYSTOLICS, slope_per_s=-6, **pulse):
    return [
        CuffPair((len(systolics) - day) * DAY_S, mmhg, 0.65 * mmhg, state(ptt_at(mmhg, slope_per_s), **pulse))
        for day, mmhg in enumerate(systolics)
    ]


def one_reading(age_s=600, **pulse):
    return [CuffPair(age_s, 120, 80, state(**pulse))]


def width(estimate):
    return estimate.interval[1] - estimate.interval[0]


def test_unchanged_pulse_repeats_the_reading_and_is_not_supported():
    pressure = estimate_pressure(state(), one_reading())
    estimates = (pressure.systolic, pressure.diastolic, pressure.mean)
    assert [e.value for e in estimates] == pytest.approx([120, 80, 280 / 3])
    assert all(e.interval[0] < e.value < e.interval[1] and not e.supported for e in estimates)


def test_later_pulse_means_lower_pressure_and_a_wider_interval():
    early, same, late = (estimate_pressure(state(s), one_reading()).systolic for s in (0.28, 0.3, 0.32))
    assert early.value > same.value > late.value
    assert min(width(early), width(late)) > width(same)


def test_interval_widens_with_age_to_beyond_day_to_day_variation():
    ages_s = (0, 60, HOUR_S, DAY_S, 14 * DAY_S)
    widths = [width(estimate_pressure(state(), one_reading(age_s)).systolic) for age_s in ages_s]
    assert (np.diff(widths) > 0).all()
    assert widths[3] > 2 * 1.645 * 8.6 * 2**0.5 * 120 / 123.4


def test_reading_taken_after_the_window_counts_alike():
    assert estimate_pressure(state(), one_reading(-600)) == estimate_pressure(state(), one_reading(600))


@pytest.mark.parametrize(
    ("now", "cause"),
    [
        (state(rate=110), "heart rate"),
        (state(rate=45), "heart rate"),
        (state(None, rate=110), "heart rate"),
        (state(0.34), "transit time"),
        (state(0.24), "transit time"),
        (state(0.3, rise_s=0.12), "transit time"),
        (state(perfusion=0.5), "perfusion"),
        (state(0.315, rate=84, perfusion=1.2), "heart rate"),
    ],
)
def test_pulse_far_from_the_calibration_is_withheld(now, cause):
    reason = estimate_pressure(now, one_reading())
    assert cause in reason and reason.endswith("take a cuff reading")


@pytest.mark.parametrize(("rate", "systolic"), [(125, 75), (90, 85), (72, 70)])
def test_simulated_shock_is_withheld(rate, systolic):
    patient = SimulatedPatient(3)
    pairs = [CuffPair(600, 120, 80, simulated_state(patient, Physiology()))]
    rested = estimate_pressure(simulated_state(patient, Physiology()), pairs)
    assert rested.systolic.value == pytest.approx(120, abs=3)
    shock = Physiology(heart_rate_bpm=rate, systolic_mmhg=systolic, diastolic_mmhg=45)
    assert "take a cuff reading" in estimate_pressure(simulated_state(patient, shock), pairs)


def test_supported_slope_does_not_excuse_shock():
    assert "take a cuff reading" in estimate_pressure(state(ptt_at(75)), history())


def test_old_normal_readings_do_not_dilute_a_fresh_low_one():
    pairs = [*history([120] * 13), CuffPair(300, 80, 50, state())]
    assert estimate_pressure(state(), pairs).systolic.value == pytest.approx(80)


def test_old_normal_reading_does_not_overrule_a_fresh_low_one():
    old = one_reading(DAY_S)
    assert "take a cuff" in estimate_pressure(state(), [*old, CuffPair(300, 80, 50, state(perfusion=0.5))])
    agreeing = estimate_pressure(state(), [*old, CuffPair(300, 125, 80, state(perfusion=0.5))])
    assert agreeing.systolic.value == pytest.approx(120)


def test_readings_taken_together_are_averaged():
    pairs = [CuffPair(DAY_S + 60, 130, 80, state()), CuffPair(DAY_S, 120, 80, state())]
    assert estimate_pressure(state(), pairs).systolic.value == pytest.approx(125, abs=0.3)


@pytest.mark.parametrize(("delay_s", "method"), [(0.25, "rpdpt"), (None, "ptt"), (0.4, "ptt")])
def test_own_readings_give_a_slope_and_diastolic_falls_back_to_ptt(delay_s, method):
    pressure = estimate_pressure(state(ptt_at(112), diastolic_delay_s=delay_s), history())
    assert (pressure.systolic.method, pressure.diastolic.method) == ("ptt", method)
    assert pressure.systolic.supported and pressure.diastolic.supported and pressure.mean.supported
    assert (pressure.systolic.value, pressure.diastolic.value) == pytest.approx((112, 0.65 * 112), abs=2)


@pytest.mark.parametrize(
    "pairs",
    [history(SYSTOLICS[:4]), history((118, 122, 119, 124, 117, 121)), history(slope_per_s=6)],
    ids=["few", "narrow", "wrong sign"],
)
def test_no_support_from(pairs):
    assert not estimate_pressure(state(), pairs).systolic.supported


@pytest.mark.parametrize("count", [5, 8, 30])
def test_chance_seldom_supports_a_slope(count):
    random, supported = np.random.default_rng(count), 0
    for _ in range(300):
        pairs = [
            CuffPair((count - i) * HOUR_S, random.normal(125, 12), None, state(random.normal(0.3, 0.015)))
            for i in range(count)
        ]
        supported += estimate_pressure(pairs[-1].state, pairs).systolic.supported
    assert supported / 300 < 0.06


def test_ambiguous_lag_is_resolved_whichever_side_has_it():
    settled = estimate_pressure(state(1.31, 75), one_reading(ptt_s=1.3)).systolic.value
    now = estimate_pressure(state(1.31 - 60 / 75, 75, ambiguous=True), one_reading(ptt_s=1.3))
    then = estimate_pressure(state(1.31, 75), one_reading(ptt_s=1.3 - 60 / 70, ambiguous=True))
    assert [now.systolic.value, then.systolic.value] == pytest.approx([settled, settled])


def test_two_ambiguous_lags_cannot_hide_a_delay_behind_a_faster_rate():
    now = state(0.3 + 60 / 70 - 60 / 75, 75, ambiguous=True)
    assert "transit time" in estimate_pressure(now, one_reading(ambiguous=True))


def test_without_ecg_the_estimate_is_wider_and_never_supported():
    blind = estimate_pressure(state(None), history())
    assert (blind.systolic.method, blind.systolic.supported) == ("pulse_shape", False)
    assert width(estimate_pressure(state(None), one_reading()).systolic) > width(
        estimate_pressure(state(), one_reading()).systolic
    )


def test_diastolic_needs_a_reading_that_fits_under_the_systolic():
    for earlier in ([], one_reading(DAY_S)):
        pressure = estimate_pressure(state(), [*earlier, CuffPair(60, 70, None, state())])
        assert (round(pressure.systolic.value), pressure.diastolic, pressure.mean) == (70, None, None)


def test_pulse_without_any_shape_still_gives_a_finite_estimate():
    bare = PulseState(70, PulseFeatures({"systolic_amplitude": 0.0}, [], [], [], perfusion_index_percent=0.0))
    assert estimate_pressure(bare, one_reading()).systolic.value == pytest.approx(120)
    assert "no cuff calibration" in estimate_pressure(bare, [])


def test_restless_pressure_widens_the_interval():
    steady, restless = (
        [CuffPair(p.age_s, p.systolic_mmhg, None, state()) for p in history(mmhg)]
        for mmhg in ([120] * 4, [100, 160, 120, 120])
    )
    assert width(estimate_pressure(state(), restless).systolic) > 1.5 * width(
        estimate_pressure(state(), steady).systolic
    )
