"""A drawn wrist: pulses at a rate that a test names, and steps that shake the sensor."""

import numpy as np

from vasomon.domain.signals import Channel, ChannelKind, Site

FS = 50.0
AXES = (ChannelKind.ACCEL_X, ChannelKind.ACCEL_Y, ChannelKind.ACCEL_Z)


def clock_s(duration_s, fs=FS):
    return np.arange(round(duration_s * fs)) / fs


def beat_times_s(duration_s, *corners):
    """Each corner is a time and the rate at that time. The rate varies a little with breathing."""
    time_s = clock_s(duration_s + 2)
    rate_bpm = np.interp(time_s, *zip(*corners, strict=True)) * (1 + 0.015 * np.sin(1.5 * time_s))
    beats = np.cumsum(rate_bpm) / 60 / FS
    return np.interp(np.arange(0.4, beats[-1]), beats, time_s)


def pulse_wave(times_s, duration_s, heights=1.0, fs=FS):
    after_s = np.maximum(clock_s(duration_s, fs)[:, None] - np.asarray(times_s), 0) / 0.075
    return (heights * after_s**2 * np.exp(-after_s) / 0.54).sum(axis=1)


def steps_g(duration_s, steps_per_min, from_s=0.0, until_s=np.inf):
    """The three axes of an arm that swings once in two steps, with gravity and the sensor's noise."""
    time_s = clock_s(duration_s)
    phase = np.pi * (steps_per_min / 60 * time_s + 0.2 * np.sin(time_s / 6))
    moves = np.clip(np.minimum(time_s - from_s, until_s - time_s), 0, 1) * bool(steps_per_min)
    swings = np.array([0.6 * np.sin(phase), 0.7 * np.sin(2 * phase), 0.2 * np.cos(2 * phase + 1)])
    noise = 0.004 * np.random.default_rng(1).normal(size=swings.shape)
    return moves * swings + noise + np.array([[0.0], [0.6], [0.8]])


def artefact(axes_g):
    """It is several times the size of a pulse, and lags the movement."""
    return np.roll(2.0 * axes_g[0] + 3.0 * (axes_g[1] - 0.6), 4)


def ppg(wave, site=Site.LEFT_WRIST, noise=0.01, fs=FS):
    return Channel(ChannelKind.PPG, fs, wave + noise * np.random.default_rng(2).normal(size=len(wave)), site)


def acceleration(axes_g, site=None):
    return [Channel(kind, FS, axis, site, "g") for kind, axis in zip(AXES, axes_g, strict=True)]


def wearer(duration_s, *corners, steps_per_min=0, **when):
    """The pulse channel, and then the three axes."""
    axes_g = steps_g(duration_s, steps_per_min, **when)
    wave = pulse_wave(beat_times_s(duration_s, *corners), duration_s) + artefact(axes_g) * bool(steps_per_min)
    return [ppg(wave), *acceleration(axes_g)]
