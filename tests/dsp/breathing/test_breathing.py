from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.breathing import accuracy, errors_per_min, from_both, read_bidmc
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.breathing import BeatSource, estimate_respiratory_rate
from vasomon_dsp.ecg import detect_r_peaks
from vasomon_dsp.pulse.detector import find_pulses


def sources_of(ecg, pulse, fs):
    pulses = find_pulses(pulse, fs)
    return [
        BeatSource(ecg, fs, detect_r_peaks(ecg, fs), 0.0, True),
        BeatSource(pulses.waveform, fs, pulses.peaks, 0.0, False),
    ]


def simulated(heart_rate, breaths, duration_s=30.0, fs=250.0, channel=2, lost_s=(0, 0)):
    recording = SimulatedPatient(breaths, fs).record(Physiology(heart_rate, breaths, noise=2), duration_s)
    ecg, pulse = (np.array(recording.channels[i].samples) for i in (0, channel))
    for samples in (ecg, pulse):
        samples[int(lost_s[0] * fs) : int(lost_s[1] * fs)] = np.nan
    return sources_of(ecg, pulse, fs)


def drawn(intervals_s, random, breaths=0, ectopic_every=0, fs=125.0, drift=0.0, noise=0.01):
    """Beats whose pulse grows with the time to fill; `breaths` of 0 leaves them unmodulated."""
    times = np.arange(int(30 * fs)) / fs
    ecg, pulse = noise * random.standard_normal((2, len(times)))
    ecg += drift * np.cumsum(random.standard_normal(len(times)))
    pulse += drift * np.cumsum(random.standard_normal(len(times)))
    last = -1.0
    for beat, at in enumerate(np.cumsum(intervals_s) - random.uniform(0, 1)):
        ectopic = ectopic_every and beat % ectopic_every == 0
        at -= 0.3 * intervals_s[beat] * ectopic
        size, since = 1 + 0.07 * np.sin(2 * np.pi * breaths / 60 * at), times - at
        ecg += size * (-1.5 * bump(since, 0, 0.035) if ectopic else bump(since, 0, 0.012))
        ecg += size * 0.25 * bump(since, 0.25, 0.05)
        pulse += size * (at - last) * (bump(since, 0.3, 0.06) + 0.5 * bump(since, 0.45, 0.13))
        last = at
    return sources_of(ecg, pulse, fs)


def bump(times, centre, width):
    return np.exp(-0.5 * ((times - centre) / width) ** 2)


def sinus(random):
    return random.uniform(0.6, 1.0) * (1 + 0.01 * random.standard_normal(60))


def rate(sources):
    return estimate_respiratory_rate(sources).rate_per_min


@pytest.mark.parametrize(
    ("heart_rate", "breaths"),
    [(45, 6), (72, 6), (140, 6), (60, 8), (72, 12), (50, 20), (72, 25), (90, 30), (100, 45), (180, 45)],
)
def test_finds_slow_and_fast_breathing_in_either_signal(heart_rate, breaths):
    ecg, pulse = simulated(heart_rate, breaths)
    for sources in ([ecg], [pulse], [ecg, pulse], [ecg, ecg, pulse, pulse]):
        assert rate(sources) == pytest.approx(breaths, abs=0.5)


@pytest.mark.parametrize("fs", [100.0, 128.5, 1000.0])
def test_reads_arterial_pressure_at_any_sample_rate(fs):
    assert rate(simulated(80, 22, fs=fs, channel=-1)[1:]) == pytest.approx(22, abs=0.5)


@pytest.mark.parametrize(("heart_rate", "breaths"), [(50, 25), (50, 30), (50, 35), (72, 45), (72, 55)])
def test_breathing_above_half_the_heart_rate_is_not_reported_as_slower(heart_rate, breaths):
    assert "half the heart rate" in estimate_respiratory_rate(simulated(heart_rate, breaths)).reason


@pytest.mark.parametrize("breaths", [8, 16, 28])
def test_survives_a_gap(breaths):
    assert rate(simulated(80, breaths, lost_s=(11, 16))) == pytest.approx(breaths, abs=1)


@pytest.mark.parametrize("duration_s", [15, 20, 300])
def test_other_window_lengths(duration_s):
    assert rate(simulated(80, 18, duration_s)) == pytest.approx(18, abs=1)


def test_says_why_there_is_no_rate():
    ecg, pulse = simulated(72, 12)
    cases = {
        "too short": simulated(72, 12, 10),
        "too few usable beats": [replace(ecg, peaks=ecg.peaks[:5])],
        "very slow": simulated(72, 4),
        "disagree": [ecg, simulated(72, 19)[0]],
    }
    for words, sources in cases.items():
        breathing = estimate_respiratory_rate(sources)
        assert breathing.rate_per_min is None
        assert words in breathing.reason
    assert estimate_respiratory_rate([pulse]).reason is None
    assert estimate_respiratory_rate([]).reason


@pytest.mark.parametrize("every", [5, 7, 11])
@pytest.mark.parametrize("breaths", [8, 20, 26])
def test_ectopic_beats_do_not_set_the_rate(every, breaths):
    sources = drawn(np.full(60, 0.7), np.random.default_rng(every), breaths, every)
    assert rate(sources) == pytest.approx(breaths, abs=1)


UNMODULATED = {
    "noise": lambda random: drawn(sinus(random), random),
    "drift": lambda random: drawn(sinus(random), random, drift=0.005),
    "paced": lambda random: drawn(np.full(60, random.uniform(0.6, 1.0)), random),
    "fibrillation": lambda random: drawn(0.3 + random.gamma(5, 0.08, 80), random),
    "bigeminy": lambda random: drawn(sinus(random), random, ectopic_every=2),
    "trigeminy": lambda random: drawn(sinus(random), random, ectopic_every=3),
    "every fifth ectopic": lambda random: drawn(sinus(random), random, ectopic_every=5),
}


@pytest.mark.full
@pytest.mark.parametrize("kind", UNMODULATED)
def test_beats_without_breathing_rarely_give_a_rate(kind):
    random = np.random.default_rng(1)
    assert sum(rate(UNMODULATED[kind](random)) is not None for _ in range(60)) <= 5


@pytest.fixture(scope="module")
def resting():
    return simulated(72, 14)


@given(st.floats(-6, 6), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_scale_offset_and_ecg_polarity_do_not_matter(resting, exponent, offset, sign):
    moved = [
        replace(each, samples=(each.samples + offset) * 10**exponent * (sign if each.is_ecg else 1))
        for each in resting
    ]
    assert rate(moved) == pytest.approx(rate(resting), abs=0.01)


@given(
    st.sampled_from([0.0, 1.0, 1e300, np.nan, np.inf]),
    st.sampled_from([0.0, np.nan, 0.01, 10.0, 250.0]),
    st.lists(st.integers(-10, 8000), min_size=20, max_size=200),
    st.booleans(),
)
def test_nonsense_gives_a_rate_or_a_reason(scale, fs, peaks, is_ecg):
    samples = scale * np.random.default_rng(0).standard_normal(7500)
    breathing = estimate_respiratory_rate([BeatSource(samples, fs, np.array(peaks), 0.0, is_ecg)])
    assert breathing.reason if breathing.rate_per_min is None else 3 < breathing.rate_per_min < 65


def test_accuracy_on_bidmc(data_dir):
    found = accuracy(errors_per_min(from_both, [each for record in read_bidmc(data_dir) for each in record]))
    assert found.given_share >= 0.8
    assert found.mae_per_min <= 1.2
    assert found.within_2_share >= 0.72
