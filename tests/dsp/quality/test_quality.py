from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from benchmarks.rhythm import mitdb_counts, noise_windows, rate_bpm
from tests.dsp import scenes
from tests.dsp.scenes import analysed, assessed, ecg_and_ppg, overwritten, record
from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import SAMPLE_RATE_RANGE_HZ, Channel, ChannelKind, heart_channels_of

EITHER = pytest.mark.parametrize("which", [0, 1], ids=["ecg", "ppg"])


def white(time_s, baseline, height):
    return baseline + height * scenes.noise(time_s)


def railing(time_s, baseline, height):
    return np.clip(scenes.motion(time_s, baseline, 10 * height), baseline - height, baseline + height)


def bursts(time_s, baseline, height):
    return baseline + scenes.motion(time_s, 0, height) * (0.2 + (np.sin(time_s) > 0))


@EITHER
@pytest.mark.parametrize(
    ("look", "fault"),
    [
        (scenes.flat, "flat"),
        (scenes.lost, "lost_samples"),
        (scenes.hum, "mains_hum"),
        (railing, "clipped"),
        (bursts, "motion"),
        (white, "no_pulse"),
    ],
)
def test_each_bad_signal_gets_its_reason_and_no_number(which, look, fault):
    (window,) = analysed(overwritten(ecg_and_ppg()[which], 0, 30, look))
    found = assessed(window)
    assert (found.measurements, found.events, found.quality[0].fault) == ([], [], fault)
    assert found.quality[0].advice in found.withheld[0].reason


def test_flicker_folded_into_the_pulse_band_is_hum():
    flicker = Channel(ChannelKind.PPG, 64.0, np.sin(2 * np.pi * 60 * np.arange(1920) / 64 + 0.3))
    (window,) = analysed(flicker)
    assert (window.channels[0].fault, window.events) == ("mains_hum", [])


@EITHER
@pytest.mark.parametrize("duration_s", [0.004, 0.4, 2.0, 4.0])
def test_a_clip_gives_the_right_rate_or_is_too_short(which, duration_s):
    (window,) = analysed(ecg_and_ppg()[which].between(0, duration_s))
    assert window.channels[0].fault == "too_short" or rate_bpm(window) == pytest.approx(72, abs=5)


@EITHER
@pytest.mark.parametrize(
    ("span_s", "look"),
    [
        ((9, 9.004), scenes.lost),
        ((8, 20), scenes.lost),
        ((0, 10), scenes.flat),
        ((14, 14.008), lambda time_s, baseline, height: baseline + 1e6 * height),
        ((10, 18), scenes.motion),
    ],
    ids=["one NaN", "long gap", "flat start", "spike", "motion"],
)
def test_local_damage_does_not_change_the_rate(which, span_s, look):
    (window,) = analysed(overwritten(ecg_and_ppg()[which], *span_s, look))
    assert (rate_bpm(window), window.events) == (pytest.approx(72, abs=2), [])


def test_the_rate_comes_from_the_best_channel():
    ecg, ppg = ecg_and_ppg()
    broken = overwritten(ecg, 0, 30, scenes.hum)
    assert [
        analysed(*channels)[0].rate_channel for channels in ((ppg, ecg), (broken, ppg), (broken, ppg, ecg))
    ] == [1, 1, 2]


def test_clipped_pulses_count_as_beats_but_give_no_shape_or_ratio():
    ecg, red, infrared = record().channels[:3]

    def clipped(channel):
        return replace(channel, samples=np.maximum(channel.samples, np.percentile(channel.samples, 30)))

    def codes(*channels):
        return {m.code for m in assessed(analysed(*channels)[0]).measurements}

    assert {"red_ir_ratio", "rise_time"} <= codes(ecg, red, infrared)
    assert "red_ir_ratio" not in codes(ecg, clipped(red), infrared)
    assert {"heart_rate"} == codes(clipped(infrared)) & {"heart_rate", "rise_time", "perfusion_index"}


def test_every_site_gets_its_known_truth_also_when_channels_start_apart():
    recording = record(left_leg_stenosis=0.7, spo2_percent=92)
    channels = [
        recording.channels[0],
        *(replace(c.between(0.6, 30), offset_s=0.6) for c in recording.channels[1:]),
    ]
    values = {(m.code, m.site): m.value for m in assessed(analysed(*channels)[0]).measurements}
    assert values["respiratory_rate", None] == pytest.approx(15, abs=1)
    for site, truth in recording.truth.pulses.items():
        # A simulated rise is half a cosine, which turns steep after a sixth of its time.
        upstroke_s = truth.transit_time_s - 5 / 6 * truth.rise_time_s
        assert values["ptt", site] == pytest.approx(1000 * upstroke_s, abs=10)
        assert values["rise_time", site] == pytest.approx(1000 * truth.rise_time_s, rel=0.25)
        assert "radial" in site or values["red_ir_ratio", site] == pytest.approx((110 - 92) / 25, abs=0.03)


@EITHER
@given(power=st.integers(-9, 9), offset=st.floats(-100, 100), sign=st.sampled_from([1, -1]))
def test_scale_offset_and_polarity_change_nothing(which, power, offset, sign):
    channel = ecg_and_ppg(10.0)[which]
    changed = replace(
        channel, samples=sign * 10.0**power * (channel.samples + offset * np.ptp(channel.samples))
    )
    assert rate_bpm(analysed(changed)[0]) == pytest.approx(rate_bpm(analysed(channel)[0]), abs=0.1)


@pytest.mark.parametrize(
    ("which", "fs"), [(0, 100), (0, 513.625), (0, 2000), (1, 25), (1, 62.4725), (1, 1000)]
)
def test_the_sample_rate_changes_nothing(which, fs):
    channel = ecg_and_ppg(fs=fs if fs >= 100 else 4 * fs)[which]
    step = round(channel.sample_rate_hz / fs)
    (window,) = analysed(replace(channel, sample_rate_hz=fs, samples=channel.samples[::step]))
    assert (rate_bpm(window), window.events) == (pytest.approx(record().truth.heart_rate_bpm, abs=0.3), [])


@st.composite
def any_channel(draw):
    kind = draw(st.sampled_from(ChannelKind))
    values = st.one_of(st.floats(-1e15, 1e15), st.just(np.nan))
    pattern = draw(arrays(np.float64, st.integers(1, 200), elements=values))
    samples = np.tile(np.repeat(pattern, draw(st.integers(1, 6))), draw(st.integers(1, 12)))
    return Channel(
        kind,
        draw(st.floats(*SAMPLE_RATE_RANGE_HZ[kind])),
        samples,
        offset_s=draw(st.sampled_from([0, 1.5, 40])),
    )


@given(st.lists(any_channel(), min_size=1, max_size=4).filter(heart_channels_of))
def test_whatever_ingest_accepts_gets_findings_that_can_be_stored(channels):
    for window in analysed(*channels):
        stored = msgspec.msgpack.decode(msgspec.msgpack.encode(window), type=WindowFeatures)
        found = assessed(stored)
        assert "heart_rate" in [item.code for item in (*found.measurements, *found.withheld)]
        assert np.isfinite([m.value for m in found.measurements]).all()


def test_noise_gives_a_heart_rate_in_at_most_two_percent_of_windows(data_dir):
    rated = {ChannelKind.ECG: [], ChannelKind.PPG: []}
    for _, kind, windows in noise_windows(data_dir):
        rated[kind] += [rate_bpm(window) is not None for window in windows]
    assert max(np.mean(flags) for flags in rated.values()) <= 0.02


def test_mitdb_windows_get_a_rate_and_the_right_one(data_dir):
    counts = mitdb_counts(sorted((data_dir / "mitdb").glob("*.hea")))
    assert counts["rated"] >= 0.97 * counts["windows"]
    assert counts["within 5"] >= 0.99 * counts["rated"]
    assert counts["AF flagged"] >= 0.85 * counts["AF"]
    assert counts["no AF flagged"] <= 0.05 * counts["no AF"]
