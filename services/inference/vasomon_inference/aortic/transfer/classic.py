"""The three time-domain methods of Sooriamoorthy's thesis. Beats are in mmHg, from foot to foot."""

import math

import numpy as np

from vasomon.domain.signals import FloatArray

# The circuit's series resistance R, inductance L, compliance C and load resistance r.
EifValues = tuple[float, float, float, float]
THESIS_EIF: EifValues = (4.583, 5.934, 0.000421, 6.268)
_EIF_HOLD_S = 0.02
_NPMA_WINDOW_S = 0.25
_ATF_DELAYS_S = np.linspace(0.0, 0.15, 16)
_ATF_REFLECTIONS = np.linspace(0.0, 1.0, 11)
_ATF_STEPS = np.linspace(-1.0, 1.0, 16)


def eif_gain(times_s: FloatArray, values: EifValues) -> FloatArray:
    """The thesis' exact g(t). Its rounded form, equation 4.11, has the opposite trend.

    Because g(0) is 0, times under `_EIF_HOLD_S` are raised to it.
    """
    series, inductance, compliance, load = values
    product = compliance * series * load
    square = inductance**2 + product**2 - 4 * compliance * inductance * load**2 + 2 * inductance * product
    if not square > 0:
        raise ValueError("these EIF values describe a circuit that oscillates")
    root = math.sqrt(square)
    drift = series / (2 * inductance) - 1 / (2 * compliance * load)
    spread = root / (2 * compliance * inductance * load)
    held_s = np.maximum(times_s, _EIF_HOLD_S)
    # This is written as two exponentials, because the sinh on its own would overflow.
    gain: FloatArray = load / root * (np.exp((drift + spread) * held_s) - np.exp((drift - spread) * held_s))
    return gain


def eif(beat: FloatArray, fs: float, values: EifValues) -> FloatArray:
    return beat / eif_gain(np.arange(len(beat)) / fs, values)


def npma(beat: FloatArray, fs: float) -> FloatArray:
    """A centred circular average of fs/4 samples, which need not be a whole number."""
    index = np.arange(len(beat))
    away = np.minimum(index, len(beat) - index)
    weights = np.clip(_NPMA_WINDOW_S * fs / 2 + 0.5 - away, 0.0, 1.0)
    return np.fft.irfft(np.fft.rfft(beat) * np.fft.rfft(weights / weights.sum()), len(beat))


def atf(beat: FloatArray, fs: float) -> FloatArray:
    """Model the artery as a tube, pick the one that leaves the most exponential diastole, and undo it.

    The result is delayed by the tube's transit time (Td), so that it starts at the foot.
    """
    period_s = len(beat) / fs
    times_s = np.arange(len(beat)) / fs
    start_s = min(0.4 * math.sqrt(period_s), 0.6 * period_s)
    diastole_s = start_s + (_ATF_STEPS + 1) / 2 * (0.95 * period_s - start_s)
    forward = np.interp(diastole_s, times_s, beat)
    backward = np.interp(diastole_s - 2 * _ATF_DELAYS_S[:, None], times_s, beat, period=period_s)
    logs = np.log(np.maximum(forward + _ATF_REFLECTIONS[:, None, None] * backward, 1.0))
    misfit = logs.var(axis=2) - (logs @ _ATF_STEPS) ** 2 / (_ATF_STEPS @ _ATF_STEPS * len(_ATF_STEPS))
    row, column = divmod(int(misfit.argmin()), len(_ATF_DELAYS_S))
    reflection = float(_ATF_REFLECTIONS[row])
    reflected: FloatArray = np.interp(times_s - 2 * _ATF_DELAYS_S[column], times_s, beat, period=period_s)
    return (beat + reflection * reflected) / (1 + reflection)
