"""A recording must get the same features whether or not the code was compiled when it arrived."""

import warnings
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from tests.dsp import scenes
from vasomon.domain.signals import ChannelKind, split_windows
from vasomon_dsp.compiling.decorators import uncompiled
from vasomon_dsp.extract import extract_features
from vasomon_ingest.files import open_waveforms


def assert_same(plain, compiled, path="features"):
    assert type(plain) is type(compiled), path
    if isinstance(plain, msgspec.Struct):
        for name in plain.__struct_fields__:
            assert_same(getattr(plain, name), getattr(compiled, name), f"{path}.{name}")
    elif isinstance(plain, list | tuple):
        assert len(plain) == len(compiled), path
        for one, other in zip(plain, compiled, strict=True):
            assert_same(one, other, path)
    elif isinstance(plain, dict):
        assert_same(list(plain.items()), list(compiled.items()), path)
    elif isinstance(plain, bytes) and plain != compiled:
        one, other = np.frombuffer(plain, "<f4"), np.frombuffer(compiled, "<f4")
        np.testing.assert_allclose(one, other, atol=1e-6 * np.nanmax(abs(other)), err_msg=path)
    else:
        assert plain == (pytest.approx(compiled, nan_ok=True) if isinstance(plain, float) else compiled), path


def compare(windows):
    with warnings.catch_warnings(action="error"), uncompiled():
        plain = list(extract_features(windows))
    assert_same(plain, list(extract_features(windows)))
    return plain


def test_every_kind_of_channel():
    channels = {channel.kind: channel for channel in scenes.record().channels}
    (features,) = compare(list(split_windows(list(channels.values()))))
    assert {ChannelKind.ECG, ChannelKind.PPG_RED, ChannelKind.PPG_IR, ChannelKind.PRESSURE} <= set(channels)
    assert features.respiratory_rate_per_min is not None


@pytest.mark.full
@pytest.mark.parametrize(
    "damage",
    [
        scenes.silent,
        scenes.flat,
        scenes.lost,
        scenes.at_the_rail,
        scenes.hum,
        scenes.motion,
        scenes.fibrillating,
    ],
)
@pytest.mark.parametrize("span_s", [(0, 20), (8, 15)])
def test_damaged_signals(damage, span_s):
    channels = [scenes.overwritten(channel, *span_s, damage) for channel in scenes.ecg_and_ppg(20.0)]
    compare(list(split_windows(channels)))


@pytest.mark.full
@pytest.mark.parametrize(("fs", "duration_s"), [(100, 0.6), (100, 2), (128.5, 7), (1000, 5)])
def test_short_signals_at_other_rates(fs, duration_s):
    channels = scenes.record(duration_s, fs=fs).channels[:3]
    compare(list(split_windows(channels)))
    compare(list(split_windows([replace(channel, samples=channel.samples * 1e30) for channel in channels])))


@pytest.mark.full
@pytest.mark.parametrize("data_set", ["alarms", "arterial", "mitdb", "handheld", "vfdb"])
def test_real_recordings(data_dir, data_set):
    headers = sorted((data_dir / data_set).glob("*.hea"))
    for header in (headers[0], headers[-1]):
        waveforms = open_waveforms(header, None, [])
        compare([waveforms.between(max(0, waveforms.duration_s - 30), waveforms.duration_s)])
