"""Simulated channels, and things that happen to them."""

from dataclasses import replace

import numpy as np

from vasomon.domain.signals import ChannelKind, split_windows
from vasomon.settings import Settings
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_dsp.extract import extract_features
from vasomon_inference.assessment.assess import assess_window
from vasomon_inference.assessment.context import Choices, Context

FS = 250.0


def record(duration_s=30.0, seed=1, fs=FS, **physiology):
    return SimulatedPatient(seed, fs).record(Physiology(**physiology), duration_s)


def ecg_and_ppg(duration_s=30.0, **physiology):
    channels = record(duration_s, **physiology).channels
    return channels[0], next(channel for channel in channels if channel.kind == ChannelKind.PPG_IR)


def overwritten(channel, start_s, end_s, make):
    """`make(time_s, baseline, height)` gives what the channel shows instead."""
    samples, fs = channel.samples.copy(), channel.sample_rate_hz
    part = slice(round(start_s * fs), round(end_s * fs))
    recent = channel.samples[max(0, part.start - round(2 * fs)) : part.start + round(fs)]
    samples[part] = make(np.arange(len(samples))[part] / fs, np.median(recent), np.ptp(recent))
    return replace(channel, samples=samples)


def noise(time_s, seed=0):
    return np.random.default_rng(seed).normal(size=len(time_s))


def silent(time_s, baseline, height):
    return baseline + height * (0.005 * noise(time_s) + 0.02 * np.sin(1.5 * time_s))


def flat(time_s, baseline, height):
    return baseline


def lost(time_s, baseline, height):
    return np.nan


def at_the_rail(time_s, baseline, height):
    return baseline + height * (8 + 0.002 * noise(time_s))


def hum(time_s, baseline, height):
    return baseline + height * np.sin(2 * np.pi * 50 * time_s)


def motion(time_s, baseline, height):
    swings = np.convolve(noise(time_s, 3), np.hanning(40), "same") / 4
    return baseline + height * (swings + 0.1 * noise(time_s))


def fibrillating(time_s, baseline, height):
    phase = 2 * np.pi * (5 * time_s + np.cumsum(noise(time_s, 5)) / 120)
    return baseline + height * 0.3 * (1 + 0.4 * np.sin(2.1 * time_s)) * np.sin(phase)


def analysed(*channels):
    return list(extract_features(split_windows(channels)))


def assessed(window):
    return assess_window(window, Context(Choices.from_settings(Settings())))


def events_of(windows):
    """Each kind's first start and last end."""
    spans = {}
    for event in (event.shifted(window.start_s) for window in windows for event in window.events):
        start_s, end_s = spans.get(event.kind, (event.start_s, event.end_s))
        spans[event.kind] = (min(start_s, event.start_s), max(end_s, event.end_s))
    return spans


def drawn_ecg(beat_times_s, duration_s=30.0):
    time_s = np.arange(round(duration_s * FS)) / FS
    after_s = time_s[:, None] - np.asarray(beat_times_s)
    waves = np.exp(-((after_s / 0.012) ** 2)) + 0.2 * np.exp(-(((after_s - 0.2) / 0.05) ** 2))
    return replace(record(1.0).channels[0], samples=waves.sum(axis=1) + 0.004 * noise(time_s))


def drawn_rhythm(sinus_s=(), ventricular_s=(), duration_s=30.0, p_waves=True, fs=FS):
    """An ECG with narrow beats at `sinus_s`, and wide ones with an opposite T wave at `ventricular_s`."""
    time_s = np.arange(round(duration_s * fs)) / fs

    def humps(times_s, delay_s, width_s):
        return np.exp(-(((time_s[:, None] - np.asarray(times_s) - delay_s) / width_s) ** 2)).sum(axis=1)

    waves = humps(sinus_s, 0, 0.014) - 0.2 * humps(sinus_s, 0.03, 0.012) + 0.25 * humps(sinus_s, 0.25, 0.06)
    waves += 0.13 * p_waves * humps(sinus_s, -0.16, 0.028)
    waves += 0.5 * humps(ventricular_s, 0.19, 0.07) - 1.3 * humps(ventricular_s, 0, 0.045)
    return replace(record(1.0).channels[0], samples=waves + 0.008 * noise(time_s), sample_rate_hz=fs)
