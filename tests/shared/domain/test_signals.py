import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vasomon.domain.signals import Channel, ChannelKind, Site, Window, split_windows, window_spans


@pytest.mark.parametrize(
    ("duration_s", "spans"),
    [
        (2, [(0, 2)]),
        (30, [(0, 30)]),
        (34.9, [(0, 34.9)]),
        (35, [(0, 30), (30, 35)]),
        (60, [(0, 30), (30, 60)]),
    ],
)
def test_a_short_remainder_joins_the_window_before(duration_s, spans):
    assert list(window_spans(duration_s)) == spans


@given(st.floats(25, 2000), st.integers(1, 9000), st.floats(0, 100))
def test_windows_hold_every_sample_once_at_its_own_time(rate_hz, count, offset_s):
    times_s = offset_s + np.arange(count) / rate_hz
    windows = list(split_windows([Channel(ChannelKind.PPG, rate_hz, times_s, offset_s=offset_s)]))
    np.testing.assert_array_equal(np.concatenate([w.channels[0].samples for w in windows]), times_s)
    for window in windows:
        (part,) = window.channels
        if len(part.samples):
            assert window.start_s + part.offset_s == pytest.approx(part.samples[0], abs=1e-6)


def test_a_sensor_whose_values_are_not_in_g_is_left_out_whole():
    def axis(kind, site, value):
        return Channel(kind, 25, np.array([value, np.nan, value, 12.0]), site)

    good = axis(ChannelKind.ACCEL_X, Site.CHEST, 1.0)
    bad = axis(ChannelKind.ACCEL_X, Site.WRIST, 0.5), axis(ChannelKind.ACCEL_Y, Site.WRIST, -9.8)
    assert Window(0, 30, (*bad, good)).acceleration == [good]
