"""Checks the pulses that were counted in a PPG against the ECG, the acceleration and the spectrum.

Steps and swinging arms make waves that pass for pulses. A channel whose count fails the check gets the fault
`motion`. With acceleration, what is left of it without the movement may still give the rate.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from msgspec import structs

from vasomon.domain.findings import Fault
from vasomon.domain.movement import FollowedRate
from vasomon.domain.signals import ChannelKind
from vasomon_dsp.movement import without_acceleration
from vasomon_dsp.movement.accelerometers import Accelerometer, beside
from vasomon_dsp.movement.cleaned import Cleaned, cleaned_pulse, rate_in
from vasomon_dsp.movement.following import SLOWEST_BPM, Earlier
from vasomon_dsp.movement.without_acceleration import FAIRLY_PURE, PURE, SAME_RATE_BPM, Count, count_of
from vasomon_dsp.quality.graded import Graded

_SAME_AS_ECG_SHARE = 0.05
# Movement has not shaped the pulses if it explains less than this share of their power.
_UNMOVED_SHARE = 0.15


@dataclass(frozen=True)
class Surroundings:
    """What a window knows apart from the channel that is checked."""

    duration_s: float
    accelerometers: list[Accelerometer]
    earlier: Earlier | None


class _Check(NamedTuple):
    """`followed` is the rate to give if the count is not kept. `moved` is set if the sensor moves."""

    keeps_count: bool
    is_corroborated: bool = False
    followed: FollowedRate | None = None
    moved: Cleaned | None = None


def check_pulses(graded: list[Graded], around: Surroundings) -> tuple[list[Graded], FollowedRate | None]:
    """Returns the channels after the check, and a followed rate if no channel is left with a counted one."""
    ecg_bpm = [g.verdict.rate_bpm for g in graded if g.channel.kind == ChannelKind.ECG and g.verdict.rate_bpm]
    checked, followed = list(graded), None
    for index, channel in enumerate(graded):
        if channel.channel.kind == ChannelKind.ECG:
            continue
        check = _check_by_ecg(channel, around, ecg_bpm) if ecg_bpm else _check(channel, around)
        checked[index] = _after(channel, check)
        if check.followed and not followed:
            followed = structs.replace(check.followed, channel=index)
    return checked, None if any(channel.verdict.rate_bpm for channel in checked) else followed


def _after(channel: Graded, check: _Check) -> Graded:
    if check.moved and channel.detected:
        # Waves of movement must not refute an arrest that the ECG shows, as when a helper shakes the patient.
        sure = channel.detected.sure & ~check.moved.is_movement_at(channel.detected.times_s)
        channel = replace(channel, track=structs.replace(channel.track, sure=sure.tobytes()))
    if channel.verdict.rate_bpm is None or check.is_corroborated:
        return channel
    if check.keeps_count:
        return replace(channel, is_corroborated=False)
    verdict = channel.verdict._replace(quality=0.0, fault=Fault.MOTION, rate_bpm=None)
    return replace(channel, verdict=verdict)


def _check_by_ecg(channel: Graded, around: Surroundings, ecg_bpm: list[float]) -> _Check:
    """Without movement, a count that differs is kept, because some beats leave no pulse."""
    counted_bpm, sensor = channel.verdict.rate_bpm or 0.0, beside(channel.channel.site, around.accelerometers)
    agrees = any(math.isclose(counted_bpm, rate_bpm, rel_tol=_SAME_AS_ECG_SHARE) for rate_bpm in ecg_bpm)
    if sensor is None or sensor.is_still or channel.channel.kind == ChannelKind.PRESSURE:
        return _Check(True, agrees)
    cleaned = cleaned_pulse(channel, sensor, around.duration_s)
    is_pulse = agrees and cleaned is not None and cleaned.moved_share < _UNMOVED_SHARE
    return _Check(is_pulse, is_pulse, None, cleaned)


def _check(channel: Graded, around: Surroundings) -> _Check:
    if channel.channel.kind == ChannelKind.PRESSURE:
        return _Check(True, True)
    sensor, count = beside(channel.channel.site, around.accelerometers), count_of(channel)
    if sensor and sensor.is_still and count and count.impurity < PURE:
        return _Check(True, True)
    if sensor is None or sensor.is_stuck:
        return _check_alone(count, around.earlier.rate_bpm if around.earlier else None)
    cleaned = cleaned_pulse(channel, sensor, around.duration_s)
    if cleaned is None:
        return _Check(sensor.is_still)
    followed = rate_in(cleaned, around.earlier)
    return _check_at_rest(count, followed) if sensor.is_still else _check_moving(count, followed, cleaned)


def _check_alone(count: Count | None, earlier_bpm: float | None) -> _Check:
    if count is None or not without_acceleration.is_believable(count, earlier_bpm):
        return _Check(False)
    return _Check(True, without_acceleration.is_corroborated(count, earlier_bpm))


def _check_at_rest(count: Count | None, followed: FollowedRate | None) -> _Check:
    """A count is kept unless the spectrum is sure of another rate, because an uneven pulse has no peak."""
    agrees = _agree(count, followed)
    return _Check(
        agrees or followed is None or (count is not None and count.rate_bpm < SLOWEST_BPM), agrees, followed
    )


def _check_moving(count: Count | None, followed: FollowedRate | None, cleaned: Cleaned) -> _Check:
    """Even a right count is dropped if movement has shaped the pulses, because it would falsify SpO2."""
    most_impurity = FAIRLY_PURE if _agree(count, followed) else PURE
    is_pulse = count is not None and count.impurity < most_impurity and cleaned.moved_share < _UNMOVED_SHARE
    return _Check(is_pulse, is_pulse, followed, cleaned)


def _agree(count: Count | None, followed: FollowedRate | None) -> bool:
    return (
        count is not None
        and followed is not None
        and abs(count.rate_bpm - followed.rate_bpm) <= SAME_RATE_BPM
    )
