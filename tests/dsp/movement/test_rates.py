"""Rates under movement, on drawn signals."""

from dataclasses import replace

import numpy as np
import pytest

from tests.dsp import scenes
from tests.dsp.movement.wrists import (
    acceleration,
    artefact,
    beat_times_s,
    clock_s,
    ppg,
    pulse_wave,
    steps_g,
    wearer,
)
from tests.dsp.scenes import analysed, assessed, events_of
from vasomon.domain.signals import Site, Window
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.extract import extract_features


def values(window, code):
    return [m for m in assessed(window).measurements if m.code == code]


@pytest.mark.parametrize(("rate_bpm", "steps_per_min"), [(72, 104), (118, 160), (150, 172), (185, 164)])
def test_the_rate_is_followed_through_steps_that_dwarf_the_pulse(rate_bpm, steps_per_min):
    for window in analysed(*wearer(60, (0, rate_bpm), steps_per_min=steps_per_min)):
        (rate,) = values(window, "heart_rate")
        assert rate.value == pytest.approx(rate_bpm, abs=1.5)
        assert (rate.method, rate.evidence, rate.label) == ("ppg", "estimated", "through_movement")
        assert not (window.events or values(window, "rmssd") or values(window, "rise_time"))
        assert [m.label for m in values(window, "activity")] == ["active"]


def test_a_rate_is_followed_across_the_rate_of_the_steps():
    windows = analysed(*wearer(180, (0, 130), (180, 184), steps_per_min=157))
    assert [w.rate_bpm for w in windows] == pytest.approx([134.5 + 9 * n for n in range(6)], abs=3)


def test_the_rate_of_one_recording_guides_the_next():
    """In the second recording, a stronger wave that the acceleration does not explain competes."""
    pulse, *axes = wearer(60, (0, 120), steps_per_min=160)
    rival = 0.5 * np.sin(2 * np.pi * 190 / 60 * clock_s(60)) * (clock_s(60) > 30)
    channels = [replace(pulse, samples=pulse.samples + 0.8 * rival), *axes]
    first, second = (Window(t, t + 30, tuple(c.between(t, t + 30) for c in channels)) for t in (0, 30))
    (before,) = extract_features([first])
    (guided,), (alone,) = extract_features([second], before), extract_features([second])
    assert guided.rate_bpm == pytest.approx(120, abs=1.5)
    assert alone.rate_bpm != pytest.approx(120, abs=10)


@pytest.mark.parametrize(("rate_bpm", "steps_per_min"), [(72, 104), (118, 160), (150, 172)])
def test_without_acceleration_steps_at_the_wrist_give_no_measured_rate(rate_bpm, steps_per_min):
    pulse = wearer(60, (0, rate_bpm), steps_per_min=steps_per_min)[0]
    for window in analysed(pulse):
        assert all(rate.evidence == "estimated" for rate in values(window, "heart_rate"))
        assert not values(window, "activity")


def test_a_wrist_is_measured_only_if_acceleration_shows_it_still():
    pulse, *axes = wearer(30, (0, 70))
    ((alone,), (still,)) = (values(analysed(*sent)[0], "heart_rate") for sent in ([pulse], [*axes, pulse]))
    assert (alone.evidence, still.evidence) == ("estimated", "measured")
    assert alone.value == still.value == pytest.approx(70, abs=0.5)
    (finger,) = values(analysed(replace(pulse, site=Site.FINGER))[0], "heart_rate")
    assert finger.evidence == "measured"


@pytest.mark.parametrize("site", [Site.CHEST, Site.RIGHT_WRIST, Site.LEFT_ANKLE])
def test_acceleration_of_another_limb_does_not_vouch_for_the_wrist(site):
    pulse = wearer(30, (0, 70))[0]
    (window,) = analysed(pulse, *acceleration(steps_g(30, 0), site))
    assert [rate.evidence for rate in values(window, "heart_rate")] == ["estimated"]
    assert [m.label for m in values(window, "activity")] == ["rest"]


@pytest.mark.parametrize(
    "bend", [lambda x: x, lambda x: x + 0.2 * x * x, np.abs], ids=["even", "bent", "folded"]
)
def test_a_sensor_that_shows_only_the_steps_gives_no_rate(bend):
    axes_g = steps_g(120, 150)
    windows = analysed(ppg(bend(artefact(axes_g)), noise=0.05), *acceleration(axes_g))
    assert [w.rate_bpm for w in windows] == [None] * 4
    assert not events_of(windows)


@pytest.mark.parametrize("steps_per_min", [0, 110])
def test_noise_gives_no_rate(steps_per_min):
    windows = analysed(ppg(np.zeros(50 * 600), noise=1), *acceleration(steps_g(600, steps_per_min)))
    assert not any(w.rate_bpm or w.events for w in windows)


@pytest.mark.parametrize("rate_bpm", [28, 34, 39])
def test_a_slow_pulse_under_movement_is_not_reported_as_its_harmonic(rate_bpm):
    windows = analysed(*wearer(90, (0, rate_bpm), steps_per_min=96))
    assert all(w.rate_bpm is None or w.rate_bpm == pytest.approx(rate_bpm, abs=3) for w in windows)


def test_a_slow_pulse_is_counted_once_slight_movement_is_taken_out():
    axes_g = 0.08 * steps_g(90, 116)
    wave = pulse_wave(beat_times_s(90, (0, 33)), 90) + 1.5 * np.roll(artefact(axes_g), 4)
    windows = analysed(ppg(wave), *acceleration(axes_g))
    assert [w.followed.rate_bpm for w in windows] == pytest.approx([33] * 3, abs=1)


def test_a_still_pulse_with_two_humps_is_not_followed_at_twice_its_rate():
    beats_s = beat_times_s(60, (0, 76))
    wave = pulse_wave(beats_s, 60) + 0.5 * pulse_wave(beats_s + 0.39, 60)
    windows = analysed(ppg(wave, noise=0.35), *acceleration(steps_g(60, 0)))
    assert not any(w.followed and w.followed.rate_bpm > 90 for w in windows)


@pytest.mark.parametrize("size", [0.05, 1.0])
@pytest.mark.parametrize("shakes_per_min", [70, 110, 140])
def test_a_shaken_pulse_sensor_does_not_hide_asystole_or_give_a_rate_in_it(shakes_per_min, size):
    beats_s, axes_g = np.arange(0.5, 40, 0.85), steps_g(120, shakes_per_min, from_s=43)
    pulse = ppg(pulse_wave(beats_s + 0.2, 120) + size * np.abs(artefact(axes_g) + 3))
    windows = analysed(scenes.drawn_ecg(beats_s, 120), pulse, *acceleration(axes_g))
    assert events_of(windows)["asystole"] == pytest.approx((39.6, 120), abs=1)
    assert [w.rate_bpm for w in windows[2:]] == [None, None]


DAMAGE = {
    "one axis": lambda axes: axes[:1],
    "another rate": lambda axes: [replace(a, samples=a.samples[::5], sample_rate_hz=10.0) for a in axes],
    "a late start": lambda axes: [
        a.between(0, 30) if n else replace(a.between(1, 30), offset_s=1.0) for n, a in enumerate(axes)
    ],
    "an empty axis": lambda axes: [*axes[:2], replace(axes[2], samples=np.empty(0))],
    "a lost axis": lambda axes: [*axes[:2], replace(axes[2], samples=axes[2].samples * np.nan)],
    "all lost": lambda axes: [replace(a, samples=a.samples * np.nan) for a in axes],
    "stuck": lambda axes: [replace(a, samples=np.full(len(a.samples), 0.5)) for a in axes],
    "huge": lambda axes: [replace(a, samples=a.samples * 1e300) for a in axes],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_acceleration_gives_no_wrong_measured_rate(damage):
    pulse, *axes = wearer(30, (0, 118), steps_per_min=160)
    (window,) = analysed(pulse, *DAMAGE[damage](axes))
    assert all(m.evidence == "estimated" for m in values(window, "heart_rate"))
    if damage in ("another rate", "a late start", "an empty axis", "a lost axis"):
        assert window.rate_bpm == pytest.approx(118, abs=2)


def test_pulses_that_running_has_shaped_give_no_spo2_although_the_ecg_gives_the_rate():
    recording = SimulatedPatient(1).record(Physiology(heart_rate_bpm=150, running=1))
    (window,) = analysed(*recording.channels, *recording.acceleration)
    assert [(m.method, round(m.value)) for m in values(window, "heart_rate")] == [("ecg", 150)]
    assert not values(window, "spo2")


@pytest.mark.parametrize("with_acceleration", [True, False])
@pytest.mark.parametrize("twitch_every_s", [1.7, 2.0, 3.1])
def test_a_twitch_that_dwarfs_the_pulse_is_no_slow_rate(twitch_every_s, with_acceleration):
    twitches = 8 * pulse_wave(np.arange(0.7, 60, twitch_every_s), 60)
    pulse, *axes = wearer(60, (0, 83))
    pulse = replace(pulse, samples=pulse.samples + twitches, site=Site.FINGER)
    windows = analysed(pulse, *axes * with_acceleration)
    assert all(w.rate_bpm is None or w.rate_bpm == pytest.approx(83, abs=3) for w in windows)
    assert "bradycardia" not in events_of(windows)


@pytest.mark.parametrize("noise", [0.005, 0.04])
@pytest.mark.parametrize("with_acceleration", [True, False])
def test_a_truly_slow_pulse_at_the_wrist_is_a_bradycardia(noise, with_acceleration):
    pulse = ppg(pulse_wave(beat_times_s(60, (0, 32)), 60), noise=noise)
    windows = analysed(pulse, *acceleration(steps_g(60, 0)) * with_acceleration)
    assert [w.rate_bpm for w in windows] == pytest.approx([32, 32], abs=1)
    assert "bradycardia" in events_of(windows)


def test_a_burst_of_fast_waves_in_an_unusable_window_is_no_event():
    wave = pulse_wave(np.arange(10, 20, 0.3), 30, fs=scenes.FS)
    burst = ppg(wave, Site.FINGER, fs=scenes.FS)
    for span_s in ((0, 10), (20, 30)):
        burst = scenes.overwritten(burst, *span_s, lambda time_s, *_: scenes.motion(time_s, 0, 1))
    (window,) = analysed(burst)
    assert window.channels[0].quality > 0.2
    assert (window.rate_bpm, window.events) == (None, [])


def bigeminy_s(from_s, until_s):
    """The times of all beats, and of those that leave a pulse."""
    beats_s = np.arange(0.5, 60, 0.85)
    is_early = (np.arange(len(beats_s)) % 2 == 1) & (beats_s > from_s) & (beats_s < until_s)
    return beats_s - 0.3 * is_early, beats_s[~is_early] + 0.2


def test_a_few_beats_that_leave_no_pulse_are_no_bradycardia():
    _, pulses_s = bigeminy_s(12, 22)
    assert "bradycardia" not in events_of(analysed(ppg(pulse_wave(pulses_s, 60), Site.FINGER)))


def test_an_ecg_outvotes_any_number_of_pulse_channels_that_miss_beats():
    beats_s, pulses_s = bigeminy_s(0, 60)
    fingers = [ppg(pulse_wave(pulses_s, 60), site) for site in (Site.LEFT_FINGER, Site.RIGHT_FINGER)]
    windows = analysed(scenes.drawn_ecg(beats_s, 60), *fingers)
    assert [w.rate_bpm for w in windows] == pytest.approx([70.6, 70.6], abs=1.5)
    assert "bradycardia" not in events_of(windows)


def test_slow_pulses_that_last_are_a_bradycardia_even_after_dropped_ones():
    _, pulses_s = bigeminy_s(5, 9)
    pulses_s = [*pulses_s[pulses_s < 20], *np.arange(21, 60, 1.9)]
    assert "bradycardia" in events_of(analysed(ppg(pulse_wave(pulses_s, 60), Site.FINGER)))


def test_one_missed_pulse_in_a_slow_healthy_rhythm_is_no_bradycardia():
    intervals_s = [1.2] * 14 + [1.4, 2.4] + [1.2] * 8
    windows = analysed(ppg(pulse_wave(0.3 + np.cumsum(intervals_s), 30), Site.FINGER))
    assert "bradycardia" not in events_of(windows)


def test_fast_and_uneven_pulses_at_a_wrist_give_their_rate_without_acceleration():
    intervals_s = np.random.default_rng(3).uniform(0.3, 0.55, 75)
    wave = pulse_wave(np.cumsum(intervals_s), 30, heights=intervals_s**2 / 0.2)
    (window,) = analysed(ppg(wave))
    assert window.rate_bpm == pytest.approx(60 / intervals_s.mean(), abs=10)
