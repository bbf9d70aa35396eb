"""The simulated accelerometer, and the scenario in which a healthy person runs."""

import numpy as np
import pytest

from vasomon_cli.device.scenarios import Scenario, step_of
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_cli.device.simulator.running import STEPS_PER_MIN


def in_g(recording):
    return np.array([axis.samples for axis in recording.acceleration])


def size_at_the_step_rate(channel):
    spectrum = np.abs(np.fft.rfft(channel.samples / np.abs(channel.samples).mean())) / len(channel.samples)
    per_min = 60 * np.fft.rfftfreq(len(channel.samples), 1 / channel.sample_rate_hz)
    return spectrum[np.abs(per_min - STEPS_PER_MIN) < 4].max()


@pytest.fixture(scope="module")
def exercise():
    patient, steps = SimulatedPatient(1), [step_of(Scenario.EXERCISE, index) for index in range(24)]
    return [patient.record(step.physiology, gradually=step.gradually) for step in steps]


def test_at_rest_it_shows_gravity_alone():
    axes = in_g(SimulatedPatient(1).record(Physiology()))
    assert axes.shape == (3, 1500)
    np.testing.assert_allclose(np.linalg.norm(axes, axis=0), 1, atol=0.02)


def test_cutting_into_recordings_does_not_change_it():
    running, patient = Physiology(running=1), SimulatedPatient(1)
    parts = [in_g(patient.record(running, duration_s)) for duration_s in (0.004, 0.004, 7.124, 2.868)]
    np.testing.assert_array_equal(np.hstack(parts), in_g(SimulatedPatient(1).record(running, 10)))


def test_the_rate_rises_without_a_step_and_recovers(exercise):
    rates_bpm = [recording.truth.heart_rate_bpm for recording in exercise]
    assert (rates_bpm[0], max(rates_bpm), rates_bpm[-1]) == pytest.approx((72, 155, 74), abs=2)
    beats_s = np.concatenate([30 * n + recording.truth.beat_times_s for n, recording in enumerate(exercise)])
    every_ten_beats_bpm = 600 / np.diff(beats_s[::10])
    assert np.diff(every_ten_beats_bpm).max() < 5


def test_the_steps_show_in_the_acceleration_and_the_light_only_during_the_run(exercise):
    assert [in_g(recording).std(axis=1).max() > 0.25 for recording in exercise] == [False] + [True] * 12 + [
        False
    ] * 11
    running, still = exercise[10], SimulatedPatient(1).record(Physiology(heart_rate_bpm=155))
    assert size_at_the_step_rate(running.channels[2]) > 10 * size_at_the_step_rate(still.channels[2])
