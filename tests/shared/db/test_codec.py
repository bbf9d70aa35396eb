import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from vasomon.db.store.codec import Encoded, decode_samples, encode_samples
from vasomon.db.store.samples import pack_channels, unpack_channels
from vasomon.domain.signals import Channel, ChannelKind, Site


def stored(samples):
    return msgspec.msgpack.encode(encode_samples(samples))


def round_trip(samples):
    return decode_samples(msgspec.msgpack.decode(stored(samples), type=Encoded))


@given(arrays(np.float64, st.integers(0, 300), elements=st.floats(allow_infinity=False)))
def test_any_floats_come_back_exactly(samples):
    np.testing.assert_array_equal(round_trip(samples), samples)


@given(
    arrays(np.int32, st.integers(1, 600)),
    st.sampled_from([1, 200, 12.84, 2963.77, 1e-3, 1 / 3]),
    st.sets(st.integers(0, 599)),
)
def test_counts_over_any_gain_come_back_exactly_with_their_gaps(counts, gain, lost):
    samples = counts / gain
    samples[[index for index in lost if index < len(samples)]] = np.nan
    np.testing.assert_array_equal(round_trip(samples), samples)


def test_one_odd_value_late_in_a_signal_is_not_rounded():
    samples = np.arange(5000) / 200
    samples[4000] += 1e-13
    np.testing.assert_array_equal(round_trip(samples), samples)


@pytest.mark.parametrize("gain", [1, 200, 2963.77])
def test_a_real_ecg_takes_under_half_its_int16_size(ecg_channel, gain):
    samples = np.rint(ecg_channel.samples * 200) / gain
    assert len(stored(samples)) < len(samples)


def test_channels_keep_their_description():
    sent = Channel(ChannelKind.PPG_IR, 62.4725, np.array([1.0, np.nan, 3.5]), Site.LEFT_TOE, "counts", 0.25)
    (back,) = unpack_channels(pack_channels([sent]))
    assert vars(back) | {"samples": None} == vars(sent) | {"samples": None}
    np.testing.assert_array_equal(back.samples, sent.samples)
