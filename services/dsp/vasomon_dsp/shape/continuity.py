"""Keeps each sensor's transit time from jumping by whole beats between windows.

An even rhythm fits several lags, each a beat apart. A sensor's delay does not change, so a window that could
tell the lags apart settles the windows that follow it.
"""

from msgspec.structs import replace

from vasomon.domain.features import LagStanding, LastLag, Transit, WindowFeatures
from vasomon.domain.signals import ChannelKind

# A lag continues the last one if it is within this many seconds of it, or within this share of a beat if that
# is less.
_STEP_S, _STEP_SHARE = 0.12, 0.3
# No change in the body moves the lag this far from one window to the next.
_JUMP_S = 0.2
# A pulse reaches an arm or a leg within these times. A lag outside them shows that the device adds a delay,
# and the shortest lag is then no likelier than a longer one.
_SHORTEST_UNDELAYED_S, _LONGEST_TO_ARM_S, _LONGEST_TO_LEG_S = 0.05, 0.35, 0.45
# The shortest lag is given from this many windows on. Most rhythms vary enough to tell the lag before then.
_WINDOWS_BEFORE_SHORTEST = 4


def with_continuous_transits(window: WindowFeatures, before: WindowFeatures | None) -> WindowFeatures:
    """The window with the standing of each transit time. `before` is the same device's previous window."""
    earlier = {(lag.site, lag.is_pressure): lag for lag in before.last_lags} if before else {}
    last_lags, channels = dict(earlier), list(window.channels)
    for index, channel in enumerate(channels):
        if not ((pulse := channel.pulse) and (transit := pulse.transit) and transit.upstroke_s is not None):
            continue
        sensor = channel.site, channel.kind == ChannelKind.PRESSURE
        judge = _judge_ambiguous if transit.ambiguous else _judge_unambiguous
        transit, last_lags[sensor] = judge(transit, LastLag(*sensor, transit.upstroke_s), earlier.get(sensor))
        channels[index] = replace(channel, pulse=replace(pulse, transit=transit))
    return replace(window, channels=channels, last_lags=list(last_lags.values())) if last_lags else window


def _judge_unambiguous(transit: Transit, now: LastLag, last: LastLag | None) -> tuple[Transit, LastLag]:
    """A window can tell the wrong lag by chance, so it takes a second one to overrule a lag that was told."""
    if last and last.was_told and not last.contradicted and abs(now.upstroke_s - last.upstroke_s) > _JUMP_S:
        return replace(transit, standing=LagStanding.UNKNOWN), replace(last, contradicted=True)
    return replace(transit, standing=LagStanding.TOLD), now


def _judge_ambiguous(transit: Transit, now: LastLag, last: LastLag | None) -> tuple[Transit, LastLag]:
    if last is None or not last.was_told:
        return _judge_shortest(transit, now, last)
    added_s = round((last.upstroke_s - now.upstroke_s) / transit.beat_interval_s) * transit.beat_interval_s
    if not _continues(now.upstroke_s + added_s, last, transit):
        return replace(transit, standing=LagStanding.UNKNOWN), last
    continued = replace(transit, standing=LagStanding.CONTINUED, added_s=added_s)
    return continued, replace(last, upstroke_s=now.upstroke_s + added_s)


def _judge_shortest(transit: Transit, now: LastLag, last: LastLag | None) -> tuple[Transit, LastLag]:
    """A paced rhythm may never tell its lag."""
    windows = 1 + (last.untold_windows if last and _continues(now.upstroke_s, last, transit) else 0)
    longest_s = _LONGEST_TO_LEG_S if now.site and now.site.on_leg else _LONGEST_TO_ARM_S
    undelayed = _SHORTEST_UNDELAYED_S <= now.upstroke_s <= longest_s
    standing = (
        LagStanding.SHORTEST if undelayed and windows >= _WINDOWS_BEFORE_SHORTEST else LagStanding.UNKNOWN
    )
    return replace(transit, standing=standing), replace(now, untold_windows=windows)


def _continues(upstroke_s: float, last: LastLag, transit: Transit) -> bool:
    return abs(upstroke_s - last.upstroke_s) <= min(_STEP_S, _STEP_SHARE * transit.beat_interval_s)
