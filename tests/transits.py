"""A simulated monitor that delays its PPG by more than a beat, in a rhythm that is even or varies."""

import numpy as np

from benchmarks.pulse_shape import two_humped_ppg
from tests.dsp import scenes
from vasomon.domain.signals import WINDOW_S, Channel, ChannelKind, Site

LAG_S, RISE_S = 1.15, 0.14
UPSTROKE_MS = 1000 * (LAG_S + RISE_S / 6)


def delayed_monitor(varying, lag_s=LAG_S):
    """An ECG and a PPG with a window for each entry of `varying`, which says whether its rhythm varies."""
    random, duration_s, beats_s = np.random.default_rng(0), WINDOW_S * len(varying), [-2.0]
    while beats_s[-1] < duration_s:
        window, since_s = divmod(beats_s[-1], WINDOW_S)
        varies = window >= 0 and varying[int(window)] and 2 < since_s < WINDOW_S - 4
        beats_s.append(beats_s[-1] + 0.9 + varies * random.uniform(-0.04, 0.04))
    times_s = np.arange(round(duration_s * scenes.FS)) / scenes.FS
    ppg = two_humped_ppg(np.array(beats_s), times_s, random.uniform(0.2, 0.45, len(beats_s)), lag_s, RISE_S)
    finger = Channel(ChannelKind.PPG, scenes.FS, ppg + 0.003 * scenes.noise(times_s), Site.LEFT_FINGER)
    return scenes.drawn_ecg(beats_s, duration_s), finger
