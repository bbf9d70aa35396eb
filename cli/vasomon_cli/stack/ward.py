"""The demo's simulated patients: what each wears, and what has been happening to them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from vasomon.domain.signals import Site
from vasomon_cli.device.simulator import Physiology

_FINGER = (Site.CHEST, Site.LEFT_FINGER)
_LEGS = (Site.CHEST, Site.RIGHT_FINGER, Site.LEFT_ANKLE, Site.RIGHT_ANKLE, Site.RIGHT_RADIAL)

Cuffs = Mapping[Site, tuple[int, int]]


@dataclass(frozen=True)
class Moment:
    """`awake` runs from 0 in the small hours to 1 in the afternoon; `drift` wanders between -1 and 1."""

    hours_ago: float
    awake: float
    drift: float


@dataclass(frozen=True)
class Story:
    """`physiology` gives None while no device is worn. `cuffs` maps days ago to readings taken lying down."""

    title: str
    sites: tuple[Site, ...]
    physiology: Callable[[Moment], Physiology | None]
    cuffs: Mapping[int, Cuffs] = field(default_factory=dict)


def _at_rest(at: Moment, rate_bpm: float, spo2_percent: float = 97, **more: float) -> Physiology:
    return Physiology(
        heart_rate_bpm=rate_bpm + 14 * at.awake + 4 * at.drift,
        respiratory_rate_bpm=13 + 3 * at.awake + at.drift,
        spo2_percent=spo2_percent + 0.6 * at.drift,
        systolic_mmhg=110 + 10 * at.awake + 4 * at.drift,
        diastolic_mmhg=68 + 7 * at.awake + 2 * at.drift,
        **more,
    )


def _racing(at: Moment) -> Physiology:
    """The heart rate rises over a day, and is extreme in the last minutes."""
    if at.hours_ago < 0.1:
        return Physiology(heart_rate_bpm=165 + 3 * at.drift, respiratory_rate_bpm=19, spo2_percent=96)
    return _at_rest(at, 68 + 38 * math.exp(-at.hours_ago / 8))


def _worsening_leg(at: Moment) -> Physiology:
    return _at_rest(at, 64, left_leg_stenosis=0.3 + 0.45 * math.exp(-at.hours_ago / 60))


def _low_oxygen(at: Moment) -> Physiology | None:
    """SpO2 is lower at night, and the device was off for three hours."""
    return None if 6 < at.hours_ago < 9 else _at_rest(at, 74, spo2_percent=91.8 + 2.5 * at.awake)


def _arm(*systolic_mmhg: int) -> dict[int, Cuffs]:
    """One cuff reading a day, of which the last is today's."""
    return {
        day: {Site.LEFT_BRACHIAL: (value, round(0.63 * value))}
        for day, value in enumerate(systolic_mmhg[::-1])
    }


def _legs(left_mmhg: int, right_mmhg: int) -> Cuffs:
    ankles = {Site.LEFT_ANKLE: left_mmhg, Site.RIGHT_ANKLE: right_mmhg}
    return {Site.RIGHT_BRACHIAL: (118, 74)} | {
        site: (value, round(0.6 * value)) for site, value in ankles.items()
    }


STORIES = (
    Story("well", _FINGER, lambda at: _at_rest(at, 58), _arm(118, 116, 119, 115)),
    Story("racing heart", _FINGER, _racing, _arm(124, 122, 118, 109)),
    Story(
        "worsening leg",
        _LEGS,
        _worsening_leg,
        {
            26: _legs(124, 130),
            19: _legs(122, 128),
            12: _legs(119, 131),
            5: _legs(108, 129),
            0: _legs(82, 128),
        },
    ),
    Story("low oxygen", _FINGER, _low_oxygen, _arm(146, 152, 149, 154)),
)
