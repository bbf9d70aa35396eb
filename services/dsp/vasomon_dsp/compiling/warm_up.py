"""Compiles the signal code, or loads it from the cache, so that no recording has to wait for that."""

import gc
from dataclasses import replace

import numpy as np

from vasomon.domain.signals import Channel, ChannelKind, FloatArray, split_windows
from vasomon_dsp.compiling import cache
from vasomon_dsp.extract import extract_features
from vasomon_dsp.movement.second_opinions import strongest_rate_bpm

_RATE_HZ = 250.0


def warm_up() -> None:
    # Compiling makes millions of objects, which the collector would search through again and again.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with cache.filling():
            channels = _channels()
            # Some code runs only for a pulse with no ECG beside it, or for a fast rate.
            fast_pulse = replace(channels[1], sample_rate_hz=2 * _RATE_HZ)
            for sent in (channels, [fast_pulse]):
                list(extract_features(split_windows(sent)))
            strongest_rate_bpm(np.zeros(int(30 * _RATE_HZ)), _RATE_HZ)
    finally:
        if collecting:
            gc.enable()


def _channels() -> list[Channel]:
    """Clean signals, then damaged ones for the code that only damage reaches."""
    time_s = np.arange(int(60 * _RATE_HZ)) / _RATE_HZ
    phase = (1.2 * time_s + 0.05 * np.sin(1.6 * time_s)) % 1
    ecg = np.exp(-(((phase - 0.2) / 0.015) ** 2)) + 0.2 * np.exp(-(((phase - 0.5) / 0.06) ** 2))
    pulse = np.exp(-(((phase - 0.45) / 0.1) ** 2)) + 0.4 * np.exp(-(((phase - 0.7) / 0.15) ** 2))
    waves = {
        ChannelKind.ECG: ecg,
        ChannelKind.PPG_RED: 100 - pulse,
        ChannelKind.PPG_IR: 100 - 2 * pulse,
        ChannelKind.PRESSURE: 80 + 40 * pulse,
        # Movement without a pulse.
        ChannelKind.PPG: np.cumsum(np.random.default_rng(0).normal(size=len(time_s))),
    }
    return [Channel(kind, _RATE_HZ, _damaged(wave, time_s)) for kind, wave in waves.items()]


def _damaged(wave: FloatArray, time_s: FloatArray) -> FloatArray:
    wave = np.where(time_s > 54, wave.min() + 1e-3 * np.sin(90 * time_s), wave)
    wave[int(45 * _RATE_HZ)] += 20 * np.ptp(wave)
    return np.where((time_s > 40) & (time_s < 41), np.nan, wave)
