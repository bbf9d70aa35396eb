import numpy as np
import pytest
from scipy.signal import find_peaks

from vasomon.domain.signals import ChannelKind, Site
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

FS = 250.0


def samples(recording, kind, site=None):
    return next(c.samples for c in recording.channels if c.kind == kind and site in (None, c.site))


def record(**physiology):
    return SimulatedPatient(1).record(Physiology(**physiology))


def inner(times_s):
    return times_s[(times_s > 1) & (times_s < 29)]


def test_channels_have_their_units_and_resolution():
    channels = record().channels
    assert len({(c.kind, c.site) for c in channels}) == 10
    for channel in channels:
        steps = channel.samples / {"mV": 0.005, "counts": 1, "mmHg": 0.05}[channel.unit]
        assert len(steps) == 7500
        np.testing.assert_allclose(steps, np.round(steps), atol=1e-9)


def test_the_seed_decides_the_signal():
    first, again, other = (SimulatedPatient(seed).record(Physiology()).channels[0] for seed in (1, 1, 2))
    assert np.array_equal(first.samples, again.samples)
    assert not np.array_equal(first.samples, other.samples)


@pytest.mark.parametrize("rate_bpm", [25, 72, 250])
def test_cutting_into_recordings_does_not_change_the_signal(rate_bpm):
    physiology, patient = Physiology(heart_rate_bpm=rate_bpm), SimulatedPatient(1)
    parts = [patient.record(physiology, duration_s) for duration_s in (7.3, 0.1, 12.6, 10)]
    for index, whole in enumerate(record(heart_rate_bpm=rate_bpm).channels):
        joined = np.concatenate([part.channels[index].samples for part in parts])
        np.testing.assert_allclose(joined, whole.samples, atol=1e-6)


def test_a_change_of_physiology_leaves_no_step():
    patient = SimulatedPatient(3)
    states = [
        Physiology(250, 40, 70, 60, 30, noise=0, left_leg_stenosis=1),
        Physiology(25, 6, 100, 220, 120, noise=0),
    ]
    parts = [patient.record(states[i % 2], 5.3) for i in range(12)]
    for index in range(10):
        steps = np.abs(np.diff(np.concatenate([part.channels[index].samples for part in parts])))
        seams = np.arange(1, 12) * 1325 - 1
        assert steps[seams].max() <= 1.05 * np.delete(steps, seams).max()


@pytest.mark.parametrize("rate_bpm", [25, 40, 72, 165, 250])
def test_peaks_lie_where_the_truth_says(rate_bpm):
    recording = record(heart_rate_bpm=rate_bpm, noise=0, right_leg_stenosis=0.8)
    truth = recording.truth
    assert truth.heart_rate_bpm == pytest.approx(rate_bpm, rel=0.02)
    waves = [(samples(recording, ChannelKind.ECG), truth.beat_times_s)]
    for site, pulse in truth.pulses.items():
        pressure = site == Site.RIGHT_RADIAL
        wave = samples(recording, ChannelKind.PRESSURE if pressure else ChannelKind.PPG_IR, site)
        waves.append((wave if pressure else -wave, pulse.peak_times_s))
    for wave, expected_s in waves:
        found_s = find_peaks(wave, prominence=0.5 * np.ptp(wave))[0] / FS
        assert abs(len(found_s) - len(expected_s)) <= 2
        assert np.abs(inner(expected_s)[:, None] - found_s).min(axis=1).max() <= 0.008


@pytest.mark.parametrize("spo2_percent", [75, 90, 99])
def test_the_ratio_of_ratios_gives_the_saturation(spo2_percent):
    recording = record(spo2_percent=spo2_percent)
    red, infrared = (samples(recording, kind) for kind in (ChannelKind.PPG_RED, ChannelKind.PPG_IR))
    ratio = (red.std() / red.mean()) / (infrared.std() / infrared.mean())
    assert 110 - 25 * ratio == pytest.approx(spo2_percent, abs=0.5)


@pytest.mark.parametrize(
    ("rate_bpm", "systolic", "diastolic"), [(30, 90, 50), (72, 120, 80), (220, 190, 110)]
)
def test_pressure_reaches_the_stated_values(rate_bpm, systolic, diastolic):
    recording = record(heart_rate_bpm=rate_bpm, systolic_mmhg=systolic, diastolic_mmhg=diastolic)
    peaks = np.round(inner(recording.truth.pulses[Site.RIGHT_RADIAL].peak_times_s) * FS).astype(int)
    pressure = samples(recording, ChannelKind.PRESSURE)
    assert pressure[peaks].mean() == pytest.approx(systolic, abs=0.7)
    assert np.minimum.reduceat(pressure, peaks)[:-1].mean() == pytest.approx(diastolic, abs=0.7)


def test_a_stenosis_delays_slows_and_shrinks_one_side():
    recording = record(left_leg_stenosis=0.7)
    left, right = (recording.truth.pulses[site] for site in (Site.LEFT_ANKLE, Site.RIGHT_ANKLE))
    assert left.rise_time_s > right.rise_time_s + 0.04
    assert left.transit_time_s - left.rise_time_s > right.transit_time_s - right.rise_time_s + 0.03
    narrowed, healthy = (
        samples(recording, ChannelKind.PPG_IR, s) for s in (Site.LEFT_ANKLE, Site.RIGHT_ANKLE)
    )
    assert narrowed.std() < 0.7 * healthy.std()


def test_breathing_shows_in_the_intervals():
    times_s = SimulatedPatient(1).record(Physiology(respiratory_rate_bpm=12), 120).truth.beat_times_s
    intervals_s = np.interp(np.arange(0, 120, 0.25), times_s[1:], np.diff(times_s))
    assert np.abs(np.fft.rfft(intervals_s - intervals_s.mean())).argmax() / 2 == 12


@pytest.mark.parametrize(
    "field", [{"heart_rate_bpm": 0}, {"noise": np.nan}, {"left_leg_stenosis": 2}, {"diastolic_mmhg": 130}]
)
def test_impossible_physiology_is_refused_by_name(field):
    with pytest.raises(ValueError, match=next(iter(field))):
        Physiology(**field)


def test_a_bad_duration_or_sample_rate_is_refused_by_name():
    with pytest.raises(ValueError, match="duration_s"):
        SimulatedPatient(1).record(Physiology(), 0)
    with pytest.raises(ValueError, match="sample_rate_hz"):
        SimulatedPatient(1, 10)
