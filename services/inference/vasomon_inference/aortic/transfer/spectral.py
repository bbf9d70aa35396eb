"""Transfer in the frequency domain: one function for everybody (GTF), or one adapted to the beat's shape."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vasomon.domain.signals import FloatArray

ComplexArray = NDArray[np.complex128]

# The gain is interpolated linearly between these frequencies, the knots. It is 1 at the first, which
# preserves the mean, and 0 from the last up. The free knots, which are fitted, are all the others.
KNOTS_HZ = np.array([0.0, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20])
FREE_KNOTS = len(KNOTS_HZ) - 2
# The shape is read below this frequency, where catheters and tonometers agree, and at these times after the
# steepest rise.
_SHAPE_BAND_HZ = 8.0
_SHAPE_TIMES_S = np.arange(0.0, 0.37, 0.04)
SHAPE_SIZE = len(_SHAPE_TIMES_S) + 1
_GRID = np.arange(256) / 256


class Harmonics:
    """The harmonics of a beat that is treated as one period.

    A step between the beat's two ends would cause ringing, so it is taken out as a ramp and added back later.
    """

    def __init__(self, beat: FloatArray, fs: float) -> None:
        count = len(beat)
        self.beat, self.period_s = beat, count / fs
        self.ramp = (beat[-1] - beat[0]) / count * (np.arange(count) - (count - 1) / 2)
        kept = min(math.ceil(KNOTS_HZ[-1] * self.period_s), count // 2)
        self.amplitudes: ComplexArray = np.fft.rfft(beat - self.ramp)[:kept] / count
        self.frequencies_hz = np.arange(kept) / self.period_s

    def smoothed(self, band_hz: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The times, the pressure minus its mean, and its slope, on a grid independent of the sample rate."""
        wave = self.amplitudes / (1 + (self.frequencies_hz / band_hz) ** 4)
        wave[0] = 0
        both = np.fft.irfft([wave, wave * (2j * np.pi * self.frequencies_hz)], len(_GRID), norm="forward")
        return _GRID * self.period_s, both[0], both[1]

    def shape(self) -> FloatArray:
        """A description of the beat that does not depend on its level, its scale or the exact foot."""
        times_s, wave, slope = self.smoothed(_SHAPE_BAND_HZ)
        top = int(slope.argmax())
        before, at, after = slope[top - 1], slope[top], slope[(top + 1) % len(slope)]
        between = (before - after) / (2 * min(before - 2 * at + after, -1e-12))
        wanted_s = ((top + between) * times_s[1] + _SHAPE_TIMES_S) % self.period_s
        size = math.sqrt(max(float(wave @ wave) / len(wave), 1e-12))
        return np.append(np.interp(wanted_s, times_s, wave) / size, math.log(self.period_s))

    def filtered(self, gains: ComplexArray) -> FloatArray:
        """The beat with these gains applied, shrunk about its mean if it would leave the original's range."""
        gain = np.interp(self.frequencies_hz, KNOTS_HZ, np.concatenate(([1], gains, [0])))
        mean = self.amplitudes[0].real
        wave = np.fft.irfft(self.amplitudes * gain, len(self.beat), norm="forward") + self.ramp - mean
        excess = max(1.0, wave.max() / (self.beat.max() - mean), wave.min() / (self.beat.min() - mean))
        aortic: FloatArray = mean + wave / excess
        return aortic


@dataclass(frozen=True, eq=False)
class Adaptation:
    """A correction to the GTF that is linear in the beat's whitened shape.

    The correction is applied in full up to the distance `reach` from `centre`.
    """

    centre: FloatArray
    whitening: FloatArray
    slopes: ComplexArray
    reach: float

    def change(self, shape: FloatArray) -> tuple[ComplexArray, float]:
        """The correction to the gain at each free knot, and the share of it to apply."""
        position = (shape - self.centre) @ self.whitening
        # The correction grows with distance, so the weight falls with its square, to make the product vanish
        # far from the training beats.
        weight = self.reach**2 / max(float(position @ position), self.reach**2)
        return self.slopes[:, 0] + self.slopes[:, 1:] @ position, weight
