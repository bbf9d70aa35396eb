import math
from collections import Counter
from dataclasses import replace

import msgspec
import numpy as np
import pytest
import wfdb
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.signal import find_peaks, lfilter

from benchmarks.pulse_shape import two_humped_ppg
from benchmarks.wearables import both_hands
from vasomon.domain.features import PulseFeatures
from vasomon.domain.signals import Channel, ChannelKind, Site, split_windows
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.extract import extract_features
from vasomon_inference.pad.bilateral.model import (
    BEATS_WANTED,
    pad_joint_probability,
    screen,
    transition_probabilities,
)

# Wu et al., Table 1: P11 and the joint probability. The last three subjects are the normal ones.
TABLE_1 = [
    (0.5626, 0.6759),
    (0.5633, 0.6699),
    (0.5500, 0.7791),
    (0.5552, 0.7375),
    (0.6072, 0.3167),
    (0.5600, 0.6977),
    (0.5694, 0.6179),
    (0.5363, 0.8764),
    (0.5348, 0.8856),
    (0.5400, 0.8524),
]


@pytest.mark.parametrize(("p11", "joint"), TABLE_1)
def test_table_1_is_reproduced_for_either_side(p11, joint):
    ratio = math.sqrt(1 / p11 - 1)
    assert pad_joint_probability(ratio) == pytest.approx(joint, abs=5e-4)
    assert pad_joint_probability(1 / ratio) == pytest.approx(joint, abs=5e-4)


def test_the_ratio_that_the_paper_prints_gives_its_row():
    assert transition_probabilities(0.8805)[0][0] == pytest.approx(0.5633, abs=1e-4)
    assert pad_joint_probability(0.8805) == pytest.approx(0.6699, abs=5e-4)


@pytest.mark.parametrize("ratio", [0, -1, math.nan, math.inf])
def test_an_impossible_ratio_is_refused(ratio):
    with pytest.raises(ValueError, match="positive and finite"):
        pad_joint_probability(ratio)


@pytest.mark.parametrize("ratio", [5e-324, 1e308])
def test_an_extreme_ratio_does_not_overflow(ratio):
    assert 0 <= pad_joint_probability(ratio) < 1e-9
    assert transition_probabilities(ratio, 0) == ((1, 0), (0, 1))


@pytest.mark.parametrize("ratio", [0.5, 1, 1.3])
def test_transitions_are_the_exponential_of_the_rate_matrix(ratio):
    rates = np.array([[-ratio, ratio], [1 / ratio, -1 / ratio]])
    for t in (0, 0.1, 2):
        np.testing.assert_allclose(transition_probabilities(ratio, t), expm(rates * t), atol=1e-12)
    np.testing.assert_allclose(transition_probabilities(ratio), expm(rates * 50))
    with pytest.raises(ValueError, match="0 or more"):
        transition_probabilities(ratio, -1)


def pulses(rises_ms, lag_s=0.0, interval_s=0.8, keep=slice(None)):
    rises_s = np.asarray(rises_ms) / 1000
    times_s = lag_s + interval_s * np.arange(len(rises_s))
    return PulseFeatures({}, *(column[keep].tolist() for column in (times_s, rises_s, rises_s**0.35)))


def differing_by(differences_ms, beats=60):
    return [(pulses([150] * beats), pulses(150 + np.zeros(beats) + differences_ms))]


@pytest.mark.parametrize(
    ("difference_ms", "grade", "side", "positive"),
    [
        (9, "normal", None, False),
        (11, "low_risk", "right", False),
        (-19, "low_risk", "left", False),
        (-21, "high_risk", "left", False),
        (43, "high_risk", "right", False),
        (47, "high_risk", "right", True),
    ],
)
def test_grade_and_verdict_follow_the_papers_limits(difference_ms, grade, side, positive):
    found = screen(differing_by(difference_ms), 250)
    assert (found.rise_time_grade, found.slower_side, found.positive) == (grade, side, positive)
    assert found.rise_time_difference_ms == pytest.approx(difference_ms)


def test_a_low_rate_withholds_the_grade_and_keeps_the_verdict():
    found = screen(differing_by(60), 25)
    assert (found.rise_time_grade, found.positive, found.slower_side) == (None, True, "right")


def test_scatter_withholds_the_grade_only_where_it_leaves_a_doubt():
    scatter_ms = np.linspace(-50, 50, 60)
    grades = [screen(differing_by(ms + scatter_ms), 250).rise_time_grade for ms in (0, 12, -12, 25)]
    assert grades == [None, None, None, "high_risk"]


def test_the_interval_covers_the_truth_nine_times_in_ten():
    random = np.random.default_rng(0)
    found = [screen(differing_by(15 + 5 * random.laplace(size=60)), 250) for _ in range(1000)]
    covered = [low <= 15 <= high for low, high in (f.rise_time_difference_interval_ms for f in found)]
    assert 0.88 < np.mean(covered) < 0.95


@pytest.mark.parametrize(("interval_s", "lag_s"), [(0.8, 0.25), (0.8, -0.25), (0.33, 0.1), (0.33, -0.1)])
def test_beats_stay_paired_when_each_side_misses_some(interval_s, lag_s):
    random = np.random.default_rng(1)
    rises_ms = random.uniform(100, 200, 120)
    left, right = (pulses(rises_ms, s, interval_s, random.random(120) < 0.9) for s in (0, lag_s))
    assert screen([(left, right)], 250).rise_time_difference_interval_ms == (0, 0)


@pytest.mark.parametrize(("lag_s", "side"), [(0.15, "right"), (0.22, None), (-0.1, "right"), (-0.15, None)])
def test_no_side_is_named_when_one_peaks_at_the_others_foot(lag_s, side):
    found = screen([(pulses([150] * 60), pulses([220] * 60, lag_s))], 250)
    assert (found.positive, found.slower_side) == (True, side)


def test_only_the_newest_beats_count():
    found = screen(differing_by(30, 35) + differing_by([0] * 40 + [30] * 25, 65) + differing_by(0), 250)
    assert found.beats == BEATS_WANTED
    assert found.rise_time_difference_interval_ms == pytest.approx((30, 30))


def test_sensors_whose_delays_differ_are_paired_within_almost_half_a_cycle():
    left, right = (pulses([150] * 60, lag_s, interval_s=1.2) for lag_s in (0, 0.4))
    left = msgspec.structs.replace(left, medians={"foot_to_foot_s": 1.2})
    assert screen([(left, right)], 250).beats == BEATS_WANTED


def test_beats_that_a_release_timed_to_the_peak_are_screened_apart_and_under_its_version():
    def upstroke_timed(windows):
        return [
            tuple(msgspec.structs.replace(side, upstroke_timed=True) for side in pair) for pair in windows
        ]

    assert screen(differing_by(0), 250).version == "bilateral-1"
    assert screen(upstroke_timed(differing_by(0)), 250).version == "bilateral-2"
    assert "has 30 so far" in screen(upstroke_timed(differing_by(0, 30)) + differing_by(200), 250)


def test_too_few_beats_give_a_reason():
    assert "has 0 so far" in screen([], 250)
    assert "has 36 so far" in screen(differing_by(0, 36), 250)
    for newest in (pulses([]), pulses([150] * 36, lag_s=0.4), pulses([0] * 36)):
        assert "lines up" in screen([(pulses([150] * 36), newest), *differing_by(0)], 250)


def screen_channels(left, right):
    windows = [
        [channel.pulse for channel in w.channels] for w in extract_features(split_windows([left, right]))
    ]
    return screen([tuple(pair) for pair in reversed(windows) if all(pair)], left.sample_rate_hz)


@pytest.mark.parametrize("heart_rate_bpm", [55, 110])
@pytest.mark.parametrize(
    ("left", "right", "side"), [(0, 0, None), (0.8, 0, "left"), (0, 0.8, "right"), (0.8, 0.8, None)]
)
def test_a_simulated_stenosis_is_found_on_its_side_unless_both_have_it(heart_rate_bpm, left, right, side):
    physiology = Physiology(heart_rate_bpm, left_leg_stenosis=left, right_leg_stenosis=right)
    channels = SimulatedPatient(3).record(physiology, 90).channels
    infrared = {c.site: c for c in channels if c.kind == ChannelKind.PPG_IR}
    found = screen_channels(infrared[Site.LEFT_ANKLE], infrared[Site.RIGHT_ANKLE])
    assert (found.slower_side, found.positive) == (side, bool(side))
    assert found.rise_time_grade == ("high_risk" if side else "normal")


@pytest.mark.parametrize("fs", [30.0, 125.0])
@pytest.mark.parametrize(
    ("left_hump", "right_hump", "right_rise_s", "side"),
    [
        (0.15, 0.45, 0.14, None),
        (0.45, 0.15, 0.14, None),
        (0.45, 0.45, 0.22, "right"),
        (0.45, 0.15, 0.22, "right"),
    ],
)
def test_two_humped_pulses_differ_only_if_an_upstroke_is_slower(
    fs, left_hump, right_hump, right_rise_s, side
):
    random, times_s = np.random.default_rng(0), np.arange(int(90 * fs)) / fs
    beats_s = np.cumsum(random.uniform(0.85, 1.0, 105)) - 2

    def hand(site, hump, rise_s):
        samples = two_humped_ppg(beats_s, times_s, np.full(105, hump), rise_s=rise_s)
        return Channel(ChannelKind.PPG, fs, samples + 0.005 * random.standard_normal(len(times_s)), site)

    found = screen_channels(
        hand(Site.LEFT_FINGER, left_hump, 0.14), hand(Site.RIGHT_FINGER, right_hump, right_rise_s)
    )
    assert (found.positive, found.slower_side) == (bool(side), side)


def with_slower_rise(ppg, fs, factor):
    """Moves each peak later, keeping the feet. Its landmarks owe nothing to the detector under test."""
    height = np.ptp(np.percentile(ppg, [5, 95]))
    peaks = find_peaks(ppg, distance=0.35 * fs, prominence=0.3 * height)[0]
    peaks = peaks[peaks > 0.3 * fs]
    reach = int(0.3 * fs)
    feet = np.array([peak - np.argmin(ppg[peak : peak - reach : -1]) for peak in peaks])
    moved = np.minimum(feet + factor * (peaks - feet), np.append(feet[1:], len(ppg)) - 1)
    before, after = (np.column_stack([feet, tops]).ravel() for tops in (peaks, moved))
    return np.interp(np.arange(len(ppg)), [0, *after, len(ppg)], [0, *before, len(ppg)])


def noisy_side(ppg, fs, site, factor, random):
    """A copy with its own sampling phase, gain, noise (2 % of the pulse) and wander (25 %)."""
    height, count = np.ptp(np.percentile(ppg, [5, 95])), len(ppg)
    places = with_slower_rise(ppg, fs, factor) + random.random()
    wander = np.sin(2 * np.pi * (0.25 * np.arange(count) / fs + random.random()))
    copy = CubicSpline(np.arange(count), ppg)(places.clip(0, count - 1))
    copy += height * (0.02 * random.standard_normal(count) + 0.125 * wander)
    return Channel(ChannelKind.PPG, fs, random.uniform(0.5, 2) * copy, site)


@pytest.fixture(scope="module")
def real_ppgs(data_dir):
    """The first 90 s of each record, if none of it is lost."""
    found = []
    for header in sorted([*data_dir.glob("bidmc/*.hea"), *data_dir.glob("arterial/*.hea")]):
        record = wfdb.rdrecord(str(header.with_suffix("")))
        if "PLETH" in record.sig_name:
            ppg = record.p_signal[: int(90 * record.fs), record.sig_name.index("PLETH")]
            if np.isfinite(ppg).all() and np.ptp(np.percentile(ppg, [5, 95])) > 0:
                found.append((ppg, float(record.fs)))
    return found


def damped(ppg, fs, time_constant_s, delay_s=0.05):
    """The pulse beyond a narrowing: delayed, and smoothed as by a resistance before a compliance."""
    kept = math.exp(-1 / fs / time_constant_s)
    delayed = np.pad(ppg, (round(delay_s * fs), 0), "edge")[: len(ppg)]
    return ppg[0] + lfilter([1 - kept], [1, -kept], delayed - ppg[0])


def screen_copies(real_ppgs, left_factor, right_factor):
    random = np.random.default_rng(0)
    sides = (Site.LEFT_FINGER, left_factor), (Site.RIGHT_FINGER, right_factor)
    results = [screen_channels(*(noisy_side(*ppg, *side, random) for side in sides)) for ppg in real_ppgs]
    found = [result for result in results if not isinstance(result, str)]
    print(
        f"\nleft x{left_factor}, right x{right_factor}: {len(found)} of {len(results)} screened,",
        f"median {np.median([f.rise_time_difference_ms for f in found]):.0f} ms,",
        f"{sum(f.positive for f in found)} positive,",
        dict(Counter(f.rise_time_grade for f in found)),
        dict(Counter(f.slower_side for f in found)),
    )
    assert len(found) > 0.7 * len(results)
    return found


def test_a_real_pulse_against_a_noisy_copy_stays_normal(real_ppgs):
    found = screen_copies(real_ppgs, 1, 1)
    assert not any(f.positive for f in found)
    assert np.mean([f.rise_time_grade == "normal" for f in found]) > 0.95


@pytest.mark.parametrize("factor", [pytest.param(1.15, marks=pytest.mark.long), 1.5])
@pytest.mark.parametrize(("side", "other"), [("left", "right"), ("right", "left")])
def test_a_real_pulse_with_a_stretched_rise_is_caught_on_its_side(real_ppgs, factor, side, other):
    found = screen_copies(real_ppgs, *((factor, 1) if side == "left" else (1, factor)))
    assert np.mean([f.slower_side == side for f in found]) > 0.9
    assert not any(f.slower_side == other for f in found)
    # The joint probability's limit lies at a stretch of 1.3.
    assert np.mean([f.positive == (factor > 1.3) for f in found]) > 0.9


@pytest.mark.full
@pytest.mark.parametrize(("time_constant_s", "least_positive"), [(0.05, 0.05), (0.1, 0.5), (0.2, 0.8)])
def test_a_real_pulse_that_is_damped_is_caught_on_its_side(real_ppgs, time_constant_s, least_positive):
    random = np.random.default_rng(0)
    results = [
        screen_channels(
            noisy_side(ppg, fs, Site.LEFT_FINGER, 1, random),
            noisy_side(damped(ppg, fs, time_constant_s), fs, Site.RIGHT_FINGER, 1, random),
        )
        for ppg, fs in real_ppgs
    ]
    found = [result for result in results if not isinstance(result, str)]
    positive, sides = sum(f.positive for f in found), Counter(f.slower_side for f in found)
    at_risk = sum(f.rise_time_grade in ("low_risk", "high_risk") for f in found)
    print(
        f"\ndamped by {time_constant_s} s: {len(found)} screened, {positive} positive, {at_risk} at risk",
        sides,
    )
    assert len(found) > 0.7 * len(results)
    assert positive >= least_positive * len(found)
    assert min(at_risk, sides["right"]) > 0.9 * len(found)
    assert sides["left"] == 0


@pytest.mark.full
def test_real_healthy_hands_screen_negative(data_dir):
    found = both_hands.score(data_dir)
    assert found.whole.screened >= 95
    for counts in (found.development, found.held_out):
        assert counts.positive <= 0.02 * counts.screened


@pytest.mark.full
@pytest.mark.parametrize("side", [0, 1])
def test_real_hands_screen_positive_once_one_is_damped(data_dir, side):
    records = both_hands.read_hands(data_dir)
    for hands in records:
        hands[side] = replace(
            hands[side], samples=damped(hands[side].samples, hands[side].sample_rate_hz, 0.2)
        )
    counts = both_hands.count([both_hands.verdicts(hands) for hands in records])
    print(f"\nreal hands with side {side} damped: {counts}")
    assert counts.screened >= 70
    assert counts.positive >= 0.95 * counts.screened
