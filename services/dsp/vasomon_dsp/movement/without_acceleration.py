"""Checks a count of pulses that has neither an ECG nor acceleration beside it."""

import math
from typing import NamedTuple

import numpy as np

from vasomon.domain.signals import Site
from vasomon_dsp.movement.following import SHORTEST_S, SLOWEST_BPM
from vasomon_dsp.movement.second_opinions import impurity, misshapenness, pulse_slopes, strongest_rate_bpm
from vasomon_dsp.numerics.filters import Mask, Samples
from vasomon_dsp.pulse.rises import filling_correlation
from vasomon_dsp.quality.detected_beats import DetectedBeats
from vasomon_dsp.quality.graded import Graded

# Pulses with an impurity under `PURE` speak for themselves. Under `FAIRLY_PURE` they do so at a site that
# movement disturbs less than the wrist, or if the spectrum agrees with them.
_SPOTLESS, PURE, FAIRLY_PURE = 0.05, 0.15, 0.3
SAME_RATE_BPM = 3.0
_GOES_ON_SHARE = 0.1
# After a rate that may be from exertion, a count that falls to this share needs spotless pulses.
_EXERTED_BPM, _HALVED_SHARE = 95.0, 0.7
_SLOWEST_SWING_BPM = 42.0
# A runner's steps can outweigh the pulse in the spectrum too, so at their rates the pulses must be alike.
_RUNNING_STEPS_BPM, _MOST_MISSHAPEN = (135.0, 205.0), 0.045
# Uneven pulses come from a heart if this share have the usual shape, and their sizes follow the intervals.
_LEAST_USUAL_SHARE, _LEAST_FILLING = 0.9, 0.3


class Count(NamedTuple):
    """A channel's counted pulses. `clear` marks the trusted intervals, and `slopes` has a row for each."""

    rate_bpm: float
    impurity: float
    detected: DetectedBeats
    waveform: Samples
    clear: Mask
    slopes: Samples


def count_of(channel: Graded) -> Count | None:
    detected, (clear, _, _, rate_bpm) = channel.detected, channel.verdict
    if rate_bpm is None or detected is None or detected.pulses is None:
        return None
    slopes = pulse_slopes(detected, detected.pulses.waveform, clear)
    return Count(rate_bpm, impurity(slopes), detected, detected.pulses.waveform, clear, slopes)


def is_corroborated(count: Count, earlier_bpm: float | None) -> bool:
    """At the wrist, nothing in the pulses can tell them from an even swing of the arm."""
    place = _place(count)
    goes_on = earlier_bpm is not None and math.isclose(count.rate_bpm, earlier_bpm, rel_tol=_GOES_ON_SHARE)
    if place in (Site.FINGER, Site.TOE):
        return count.impurity < PURE or goes_on
    return place != Site.WRIST and count.impurity < (PURE if goes_on else _SPOTLESS)


def is_believable(count: Count, earlier_bpm: float | None) -> bool:
    place = _place(count)
    if place in (Site.FINGER, Site.TOE) or count.impurity < _SPOTLESS:
        return True
    if earlier_bpm and _may_be_a_swing(count.rate_bpm, earlier_bpm):
        return False
    on_wrist, channel = place == Site.WRIST, count.detected.channel
    if count.impurity < (PURE if on_wrist else FAIRLY_PURE) or _fills_as_a_heart(count):
        return True
    # The spectrum cannot judge a brief recording, nor a slow pulse, whose harmonics are stronger than itself.
    if len(channel.samples) < SHORTEST_S * channel.sample_rate_hz or count.rate_bpm < SLOWEST_BPM:
        return not on_wrist or count.impurity < FAIRLY_PURE
    if abs(strongest_rate_bpm(count.waveform, channel.sample_rate_hz) - count.rate_bpm) > SAME_RATE_BPM:
        return False
    may_be_steps = on_wrist and _RUNNING_STEPS_BPM[0] < count.rate_bpm < _RUNNING_STEPS_BPM[1]
    return not may_be_steps or misshapenness(count.slopes) < _MOST_MISSHAPEN


def _place(count: Count) -> str | None:
    site = count.detected.channel.site
    return site.place if site else None


def _may_be_a_swing(counted_bpm: float, earlier_bpm: float) -> bool:
    """An arm swings once in two steps. A slower count is let through, because it may be a bradycardia."""
    return earlier_bpm > _EXERTED_BPM and _SLOWEST_SWING_BPM < counted_bpm < _HALVED_SHARE * earlier_bpm


def _fills_as_a_heart(count: Count) -> bool:
    """Atrial fibrillation and early beats make pulses impure too, and leave no peak in the spectrum."""
    usual, upstrokes = count.detected.usual, count.detected.upstrokes
    if upstrokes is None or np.count_nonzero(usual) <= _LEAST_USUAL_SHARE * len(usual):
        return False
    fs = float(count.detected.channel.sample_rate_hz)
    return filling_correlation(count.waveform, upstrokes, count.clear, fs) > _LEAST_FILLING
