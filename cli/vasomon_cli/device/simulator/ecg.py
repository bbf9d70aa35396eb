"""A lead II ECG as a sum of bell-shaped waves."""

from collections.abc import Sequence

import numpy as np

from vasomon.domain.signals import FloatArray
from vasomon_cli.device.simulator.rhythm import Beat

_BREATH_MODULATION = 0.07
_QT_AT_60_BPM_S = 0.40
# Every wave has died away outside this span around its R peak.
_BEFORE_S, _AFTER_S = 0.33, 0.75


def ecg_mv(times_s: FloatArray, beats: Sequence[Beat]) -> FloatArray:
    signal_mv = np.zeros(len(times_s))
    for beat in beats:
        first, stop = np.searchsorted(times_s, (beat.time_s - _BEFORE_S, beat.time_s + _AFTER_S))
        centres_s, widths_s, heights_mv = _waves(beat.usual_interval_s).T
        distances = (times_s[first:stop, None] - beat.time_s - centres_s) / widths_s
        complex_mv = (np.exp(-0.5 * np.minimum(distances**2, 100)) * heights_mv).sum(axis=1)
        signal_mv[first:stop] += (1 + _BREATH_MODULATION * beat.breath) * complex_mv
    return signal_mv


def _waves(interval_s: float) -> FloatArray:
    """Returns a row for each wave: its centre in s, its width in s and its height in mV.

    The waves are P, Q, R, S, and a T wave in two parts, so that it rises more slowly than it falls.
    """
    # Fridericia's cube root holds at slow rates and Bazett's square root at fast ones.
    qt_s = _QT_AT_60_BPM_S * min(interval_s ** (1 / 3), interval_s**0.5)
    pr_scale = min(1.1, interval_s**0.4)
    return np.array(
        [
            (-0.17 * pr_scale, 0.023 * pr_scale, 0.14),
            (-0.026, 0.008, -0.11),
            (0.0, 0.010, 1.15),
            (0.027, 0.009, -0.24),
            (0.56 * qt_s, 0.12 * qt_s, 0.12),
            (0.70 * qt_s, 0.085 * qt_s, 0.23),
        ]
    )
