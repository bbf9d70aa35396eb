"""White noise on the samples of a pulse channel."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rhythm import rate_bpm
from benchmarks.wearables import desaturation
from tests.dsp.scenes import analysed, record
from vasomon.domain.signals import Channel, ChannelKind
from vasomon_dsp.pulse.noise import sample_noise

FS = 64.0


def red_and_infrared(duration_s, fs=FS, **physiology):
    fine = record(duration_s, fs=4 * fs, **physiology).channels[1:3]
    return [replace(channel, sample_rate_hz=fs, samples=channel.samples[::4]) for channel in fine]


def with_noise(channel, share, seed=0):
    """The noise is this share of the pulses' height, as it would be at 64 Hz."""
    fs = channel.sample_rate_hz
    height = np.ptp(channel.samples[: int(fs)])
    noise = np.random.default_rng(seed).normal(size=len(channel.samples))
    return replace(channel, samples=channel.samples + share * height * np.sqrt(fs / FS) * noise)


def ratio_of(red, infrared):
    pulse = analysed(infrared, red)[0].channels[0].pulse
    return pulse and pulse.red_ir_ratio


@pytest.mark.parametrize("fs", [50.0, 64.0, 250.0, 1000.0])
def test_the_noise_is_measured_beside_the_pulse(fs):
    time_s = np.arange(int(30 * fs)) / fs
    noise = np.sqrt(fs / 50) * np.random.default_rng(0).normal(size=len(time_s))
    assert sample_noise(20 * np.sin(8 * time_s) + noise, fs) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("fs", [25.0, 64.0, 250.0])
@pytest.mark.parametrize("duration_s", [6.0, 30.0])
def test_noisy_pulses_give_their_rate_but_no_event_or_variability(fs, duration_s):
    (window,) = analysed(with_noise(red_and_infrared(duration_s, fs)[1], 0.09))
    assert (rate_bpm(window), window.events, window.rmssd_ms) == (pytest.approx(72, abs=3), [], None)


@pytest.mark.parametrize("spo2", [70, 97])
@pytest.mark.parametrize("red_seed", [0, 100], ids=["shared noise", "separate noise"])
def test_noise_does_not_bias_the_ratio(spo2, red_seed):
    red, infrared = red_and_infrared(30.0, spo2_percent=spo2)
    truth = (110 - spo2) / 25
    ratios = [
        ratio_of(with_noise(red, 0.08 / truth, seed + red_seed), with_noise(infrared, 0.08, seed))
        for seed in range(10)
    ]
    assert np.mean(ratios) == pytest.approx(truth, rel=0.02)


def test_three_noisy_seconds_give_a_ratio():
    red, infrared = red_and_infrared(3.4, spo2_percent=80)
    assert ratio_of(with_noise(red, 0.05, 1), with_noise(infrared, 0.05)) == pytest.approx(1.2, abs=0.1)


@pytest.mark.parametrize("duration_s", [5.0, 30.0])
@pytest.mark.parametrize("colour", [np.copy, np.cumsum], ids=["white", "drifting"])
def test_noise_alone_gives_no_rate_ratio_or_event(duration_s, colour):
    pulses = red_and_infrared(duration_s)[1]
    for seed in range(20):
        noises = np.random.default_rng(seed).normal(size=(2, len(pulses.samples)))
        red, infrared = (
            Channel(kind, FS, 1e5 + 100 * colour(noise), pulses.site)
            for kind, noise in zip((ChannelKind.PPG_RED, ChannelKind.PPG_IR), noises, strict=True)
        )
        (window,) = analysed(red, infrared)
        assert (rate_bpm(window), window.events, ratio_of(red, pulses)) == (None, [], None)


@pytest.mark.full
def test_real_noisy_clips_give_ratios_that_follow_the_saturation(data_dir):
    whole = desaturation.score(data_dir).whole
    assert whole.with_ratio >= 0.7 * whole.clips
    assert whole.correlation < -0.9


def test_smoothing_makes_no_pulse_of_waves_that_fall_as_fast_as_they_rise():
    time_s = np.arange(int(30 * FS)) / FS
    jolts = Channel(ChannelKind.PPG, FS, np.exp(-(((time_s % 1 - 0.5) / 0.12) ** 2)))
    assert rate_bpm(analysed(with_noise(jolts, 0.1))[0]) is None


def test_smoothing_makes_no_event_of_a_few_waves_in_noise():
    pulses = red_and_infrared(30.0, heart_rate_bpm=35)[1]
    samples = np.where(np.arange(len(pulses.samples)) < 9 * FS, pulses.samples, pulses.samples[int(9 * FS)])
    (window,) = analysed(with_noise(replace(pulses, samples=samples), 0.09))
    assert (rate_bpm(window), window.events) == (None, [])
