"""Checks the pulses that were counted in a PPG against the spectrum, the acceleration and the ECG.

Steps and swinging arms make waves that pass for pulses. A channel whose count fails the check gets the fault
`motion`. With acceleration, its spectrum may still give the rate.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vasomon.domain.findings import Fault
from vasomon.domain.movement import FollowedRate
from vasomon.domain.signals import ChannelKind, Site
from vasomon_dsp.movement.accelerometers import Accelerometer, beside
from vasomon_dsp.movement.following import SHORTEST_S, Earlier, Path, follow_rate, keeps_step_with
from vasomon_dsp.movement.second_opinions import impurity, strongest_rate_bpm
from vasomon_dsp.movement.traces import trace_of, without_movement
from vasomon_dsp.numerics.filters import Samples
from vasomon_dsp.quality.graded import Graded

# Pulses with an impurity under the first limit speak for themselves. Under the second they do so at a site
# that movement disturbs less than the wrist, or if the spectrum agrees with them.
_PURE, _FAIRLY_PURE = 0.15, 0.3
_SAME_RATE_BPM = 3.0
_NEAR_SHARE = 0.1
# The acceleration has not made the pulses if it explains less than this share of their power.
_MOVED_SHARE = 0.15
# After a rate that may be from exertion, a count that falls to this share needs spotless pulses.
_EXERTED_BPM, _HALVED_SHARE, _SPOTLESS = 95.0, 0.7, 0.05
_SLOWEST_SWING_BPM = 42.0
# A runner's steps can outweigh the pulse in the spectrum too, so at their rates it confirms no count.
_RUNNING_STEPS_BPM = (135.0, 195.0)
# A followed rate must lie in this range. A slower one is more often artefact than a pulse.
_FOLLOWED_BPM = (45.0, 240.0)
_LEAST_RECORDED_SHARE = 0.7
# A followed rate has jumped if it rises by this much within two frames, or from the window just before.
_JUMP_BPM, _TOUCHING_S = 35.0, 5.0


@dataclass(frozen=True)
class Surroundings:
    """What a window knows apart from the channel that is checked."""

    duration_s: float
    accelerometers: list[Accelerometer]
    earlier: Earlier | None


class _Check(NamedTuple):
    """`path` is the rate that the spectrum gives instead, if the count is not kept."""

    keeps_count: bool
    is_corroborated: bool = False
    path: Path | None = None


class _Cleaned(NamedTuple):
    """A channel's trace without its movement, and the share of its power that the movement had."""

    trace: Samples
    moved_share: float


def check_pulses(graded: list[Graded], around: Surroundings) -> tuple[list[Graded], FollowedRate | None]:
    """Returns the channels after the check, and a followed rate if no channel is left with a counted one."""
    ecg_bpm = [g.verdict.rate_bpm for g in graded if g.channel.kind == ChannelKind.ECG and g.verdict.rate_bpm]
    checked, followed = list(graded), None
    for index, channel in enumerate(graded):
        if channel.channel.kind == ChannelKind.ECG:
            continue
        check = _check_by_ecg(channel, around, ecg_bpm) if ecg_bpm else _check(channel, around)
        checked[index] = _after(channel, check)
        if check.path and not followed:
            followed = _followed(index, check.path, around.earlier)
    return checked, None if any(channel.verdict.rate_bpm for channel in checked) else followed


def _after(channel: Graded, check: _Check) -> Graded:
    if channel.verdict.rate_bpm is None or check.is_corroborated:
        return channel
    if check.keeps_count:
        return replace(channel, is_corroborated=False)
    verdict = channel.verdict._replace(quality=0.0, fault=Fault.MOTION, rate_bpm=None)
    return replace(channel, verdict=verdict)


def _check_by_ecg(channel: Graded, around: Surroundings, ecg_bpm: list[float]) -> _Check:
    """Without movement, a count that differs is kept, because some beats leave no pulse."""
    agrees = any(_is_near(channel.verdict.rate_bpm, rate_bpm, _NEAR_SHARE / 2) for rate_bpm in ecg_bpm)
    sensor = beside(channel.channel.site, around.accelerometers)
    if sensor is None or sensor.is_still or channel.channel.kind == ChannelKind.PRESSURE:
        return _Check(True, agrees)
    is_pulse = agrees and _cleaned(channel, sensor, around).moved_share < _MOVED_SHARE
    return _Check(is_pulse, is_pulse)


def _check(channel: Graded, around: Surroundings) -> _Check:
    if channel.channel.kind == ChannelKind.PRESSURE:
        return _Check(True, True)
    sensor, counted_bpm = beside(channel.channel.site, around.accelerometers), channel.verdict.rate_bpm
    if sensor is None or (sensor.is_stuck and _impurity(channel) >= _PURE):
        return _check_alone(channel, around) if counted_bpm else _Check(False)
    if sensor.is_still:
        return _check_at_rest(channel, sensor, around)
    return _check_in_movement(channel, sensor, around)


def _check_alone(channel: Graded, around: Surroundings) -> _Check:
    """Without acceleration, nothing at the wrist can tell a pulse from an even swing of the arm."""
    site, counted_bpm, impure = channel.channel.site, channel.verdict.rate_bpm or 0.0, _impurity(channel)
    place, earlier_bpm = site and site.place, around.earlier.rate_bpm if around.earlier else 0.0
    goes_on = _is_near(counted_bpm, earlier_bpm, _NEAR_SHARE)
    if place in (Site.FINGER, Site.TOE):
        return _Check(True, impure < _PURE or goes_on)
    if impure > _SPOTLESS and earlier_bpm > _EXERTED_BPM and _is_swing(counted_bpm, earlier_bpm):
        return _Check(False)
    if impure < (_PURE if place == Site.WRIST else _FAIRLY_PURE):
        return _Check(True, place != Site.WRIST and impure < (_PURE if goes_on else _SPOTLESS))
    if place == Site.WRIST and _RUNNING_STEPS_BPM[0] < counted_bpm < _RUNNING_STEPS_BPM[1]:
        return _Check(False)
    # The spectrum of a slow pulse peaks at a harmonic.
    if around.duration_s < SHORTEST_S or counted_bpm < _FOLLOWED_BPM[0]:
        return _Check(place != Site.WRIST)
    pulses, fs = channel.detected.pulses if channel.detected else None, channel.channel.sample_rate_hz
    return _Check(pulses is not None and _is_same(counted_bpm, strongest_rate_bpm(pulses.waveform, fs)))


def _is_swing(counted_bpm: float, earlier_bpm: float) -> bool:
    """An arm swings once in two steps. A slower count is let through, because it may be a bradycardia."""
    return _SLOWEST_SWING_BPM < counted_bpm < _HALVED_SHARE * earlier_bpm


def _check_at_rest(channel: Graded, sensor: Accelerometer, around: Surroundings) -> _Check:
    """A count is kept unless the spectrum is sure of another rate, because an uneven pulse has no peak."""
    if _impurity(channel) < _PURE:
        return _Check(True, True)
    has_signal = _has_signal(channel, around.duration_s)
    path = _sure_path(_cleaned(channel, sensor, around).trace, sensor, around) if has_signal else None
    if path is None:
        return _Check(True)
    agrees = _is_same(channel.verdict.rate_bpm, path.mean_bpm)
    is_slow = (channel.verdict.rate_bpm or math.inf) < _FOLLOWED_BPM[0]
    return _Check(agrees or is_slow, agrees, path)


def _check_in_movement(channel: Graded, sensor: Accelerometer, around: Surroundings) -> _Check:
    """Even a right count is dropped if movement has shaped the pulses, because it would falsify SpO2."""
    if not _has_signal(channel, around.duration_s):
        return _Check(False)
    cleaned, impure = _cleaned(channel, sensor, around), _impurity(channel)
    path = _sure_path(cleaned.trace, sensor, around)
    agrees = path is not None and _is_same(channel.verdict.rate_bpm, path.mean_bpm)
    is_pulse = cleaned.moved_share < _MOVED_SHARE and impure < (_FAIRLY_PURE if agrees else _PURE)
    return _Check(is_pulse, is_pulse, path)


def _cleaned(channel: Graded, sensor: Accelerometer, around: Surroundings) -> _Cleaned:
    trace = trace_of(channel.channel, around.duration_s)
    cleaned = without_movement(trace, sensor.axes_g)
    return _Cleaned(cleaned, 1 - float(cleaned @ cleaned) / (float(trace @ trace) or 1.0))


def _sure_path(trace: Samples, sensor: Accelerometer, around: Surroundings) -> Path | None:
    if around.duration_s < SHORTEST_S:
        return None
    path = follow_rate(trace, around.earlier)
    if not (path.is_sure and _FOLLOWED_BPM[0] <= path.mean_bpm <= _FOLLOWED_BPM[1]):
        return None
    # A heart often beats in step with the feet, but so does a sensor that has lifted off the skin.
    is_artefact = not (path.goes_on or sensor.is_still) and keeps_step_with(path, sensor.axes_g)
    return None if is_artefact else path


def _has_signal(channel: Graded, duration_s: float) -> bool:
    if channel.detected is None or channel.verdict.fault == Fault.MAINS_HUM:
        return False
    bins, length_s = channel.detected.bins, channel.channel.end_s - channel.channel.offset_s
    return bool(length_s * (1 - (bins.lost | bins.flat).mean()) >= _LEAST_RECORDED_SHARE * duration_s)


def _impurity(channel: Graded) -> float:
    detected = channel.detected
    if channel.verdict.rate_bpm is None or detected is None or detected.pulses is None:
        return math.inf
    return impurity(detected, detected.pulses.waveform, channel.verdict.clear)


def _is_same(counted_bpm: float | None, other_bpm: float) -> bool:
    return counted_bpm is not None and abs(counted_bpm - other_bpm) <= _SAME_RATE_BPM


def _is_near(rate_bpm: float | None, other_bpm: float, share: float) -> bool:
    return rate_bpm is not None and abs(rate_bpm - other_bpm) <= share * other_bpm


def _followed(channel: int, path: Path, earlier: Earlier | None) -> FollowedRate:
    first_bpm = earlier.rate_bpm if earlier and earlier.age_s < _TOUCHING_S else path.rates_bpm[0]
    rates_bpm = np.concatenate([[first_bpm] * 2, path.rates_bpm])
    jumped = bool((rates_bpm[2:] - rates_bpm[:-2]).max() > _JUMP_BPM)
    return FollowedRate(channel, round(path.mean_bpm, 1), round(float(rates_bpm[-1]), 1), jumped)
