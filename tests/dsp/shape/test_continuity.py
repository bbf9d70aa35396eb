"""A sensor's transit time from one window to the next."""

import pytest

from vasomon.domain.features import ChannelFeatures, PulseFeatures, Track, Transit, WindowFeatures
from vasomon.domain.signals import ChannelKind, Site
from vasomon_dsp.shape.continuity import with_continuous_transits


def told(upstroke_s, beat_s=0.75):
    return Transit(upstroke_s + 0.15, None, 0.005, False, beat_s, upstroke_s)


def even(upstroke_s, beat_s=0.75):
    return Transit(upstroke_s + 0.15, None, 0.005, True, beat_s, upstroke_s)


def channel(transit, site=None, kind=ChannelKind.PPG):
    return ChannelFeatures(kind, site, None, 250, Track(), pulse=PulseFeatures({}, [], [], [], None, transit))


def series(*transits, site=None):
    """Each window's standing and lag. A window without a transit time has no channels."""
    found, window = [], None
    for transit in transits:
        window = with_continuous_transits(
            WindowFeatures(0, 30, [channel(transit, site)] if transit else []), window
        )
        judged = (one.pulse.transit for one in window.channels)
        found += [(t.standing, round(t.upstroke_s + t.added_s, 3)) for t in judged]
    return found


def standings(*transits, site=None):
    return [standing for standing, _ in series(*transits, site=site)]


def test_an_even_rhythm_continues_the_lag_that_was_told_at_any_rate_and_across_gaps():
    found = series(told(1.15), even(0.41), None, None, even(0.16, 0.5), even(1.17, 1.2))
    assert found == [("told", 1.15), ("continued", 1.16), ("continued", 1.16), ("continued", 1.17)]


def test_a_lag_that_whole_beats_do_not_mend_is_unknown_and_is_not_remembered():
    assert standings(told(1.15), even(0.7), even(0.4)) == ["told", "unknown", "continued"]


def test_it_takes_two_windows_to_overrule_a_lag_that_was_told():
    assert standings(told(1.15), told(0.4), even(0.4), told(1.15), told(0.4))[1:] == [
        "unknown",
        "continued",
        "told",
        "unknown",
    ]
    assert series(told(1.15), told(0.4), told(0.4), even(0.4))[2:] == [("told", 0.4), ("continued", 0.4)]


@pytest.mark.parametrize(
    ("lag_s", "site", "standing"),
    [
        (0.22, None, "shortest"),
        (0.4, Site.LEFT_ANKLE, "shortest"),
        (0.4, Site.LEFT_FINGER, "unknown"),
        (-0.04, None, "unknown"),
    ],
)
def test_a_lag_that_is_never_told_is_given_after_a_wait_if_a_body_could_cause_it(lag_s, site, standing):
    assert standings(*[even(lag_s)] * 5, site=site) == ["unknown"] * 3 + [standing] * 2


def test_a_shortest_lag_that_flips_by_a_beat_is_never_given():
    assert set(standings(*[even(0.06, 0.28), even(0.34, 0.28)] * 4)) == {"unknown"}


def test_each_sensor_has_its_own_lag():
    sensors = [(None, ChannelKind.PPG), (None, ChannelKind.PRESSURE), (Site.LEFT_ANKLE, ChannelKind.PPG)]
    first = WindowFeatures(0, 30, [channel(told(1.15), *sensors[0]), channel(told(0.4), *sensors[1])])
    second = WindowFeatures(30, 60, [channel(even(0.4), *sensor) for sensor in sensors])
    judged = with_continuous_transits(second, with_continuous_transits(first, None))
    found = [(one.pulse.transit.standing, one.pulse.transit.added_s) for one in judged.channels]
    assert found == [("continued", 0.75), ("continued", 0), ("unknown", 0)]
