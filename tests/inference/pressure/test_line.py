"""Which real windows are damped, flushed or zeroed is model-labelled, from plots."""

import numpy as np
import pytest

from benchmarks.aortic import DAMPED, features_of, is_withheld, read_device, read_lines, through_line
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_inference.pressure.line import line_levels, low_mean_mmhg, shape_fault

FS = 250


def trace(systolic=120, diastolic=80, bpm=72):
    physiology = Physiology(heart_rate_bpm=bpm, systolic_mmhg=systolic, diastolic_mmhg=diastolic)
    return next(
        c.samples for c in SimulatedPatient(1, FS).record(physiology).channels if c.kind == "pressure"
    )


@pytest.mark.parametrize("bpm", [35, 72, 130, 190])
@pytest.mark.parametrize(("systolic", "diastolic"), [(120, 80), (60, 35), (50, 40), (220, 120)])
def test_a_sound_line_is_reported_even_in_shock(systolic, diastolic, bpm):
    levels = line_levels(features_of(trace(systolic, diastolic, bpm), FS))
    assert levels[:2] == pytest.approx((systolic, diastolic), abs=5)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda x: through_line(x, FS, 10, 6.3), "damped"),
        (lambda x: through_line(x, FS, 2, 0.7), "damped"),
        (lambda x: through_line(x, FS, 7, 0.05), "rings"),
        (lambda x: x - 85, "near zero"),
        (lambda x: x + 190, "flushed"),
        (lambda x: 150 + x / 4, "hardly a pulse"),
        (np.zeros_like, "open to air"),
    ],
)
def test_a_faulty_line_is_withheld_with_its_cause(spoil, cause):
    assert cause in line_levels(features_of(spoil(trace()), FS))


def test_a_damped_line_still_tells_of_a_low_mean():
    samples = trace(65, 35)
    channel = features_of(through_line(samples, FS, 2, 0.7), FS)
    assert low_mean_mmhg(channel) == pytest.approx(samples.mean(), abs=1)
    assert "damped" in line_levels(channel)
    assert "mean reads only" in line_levels(channel)
    assert low_mean_mmhg(features_of(trace(), FS)) is None
    assert low_mean_mmhg(features_of(trace() - 85, FS)) is None


@pytest.mark.parametrize(("gain", "offset"), [(0.001, 0), (300, -50_000)])
def test_shape_is_judged_in_any_unit(gain, offset):
    counts = trace() * gain + offset
    assert shape_fault(features_of(counts, FS, "counts")) is None
    assert "not in mmHg" in line_levels(features_of(counts, FS, "counts"))
    assert "damped" in shape_fault(features_of(through_line(counts, FS, 2, 0.7), FS, "counts"))


def test_noise_and_hum_are_not_ringing():
    samples = trace()
    hum = 2 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / FS)
    noisy = samples + hum + np.random.default_rng(0).normal(0, 2, len(samples))
    assert shape_fault(features_of(noisy, FS)) is None


@pytest.mark.parametrize("record", DAMPED)
def test_real_damped_windows_are_withheld(data_dir, record):
    damped = [line for line in read_lines(data_dir, record) if line.is_damped]
    assert any(line.features.pulse for line in damped)
    assert all(is_withheld(line.features) for line in damped)


@pytest.mark.parametrize(
    ("record", "window"),
    [
        ("bidmc/bidmc_41", 15),
        ("alarms/a123l", 0),
        ("alarms/a345l", 0),
        ("alarms/b684s", 1),
        ("alarms/b706s", 0),
    ],
)
def test_real_flushed_and_zeroed_windows_are_withheld(data_dir, record, window):
    assert is_withheld(list(read_lines(data_dir, record))[window].features)


def test_a_short_real_flush_leaves_the_levels_of_the_other_beats(data_dir):
    flushed, clean = (line_levels(line.features) for line in read_lines(data_dir, "alarms/b600s"))
    assert flushed == pytest.approx(clean, abs=6)


@pytest.mark.parametrize("record", ["alarms/b340s", "arterial/b515l", "arterial/b681l", "bidmc/bidmc_04"])
def test_real_low_slow_and_flat_topped_beats_are_reported(data_dir, record):
    lines = [line for line in read_lines(data_dir, record) if line.features.pulse]
    assert lines
    assert not any(is_withheld(line.features) for line in lines)


def test_an_inverted_real_line_is_not_an_artery(data_dir):
    lines = [*read_lines(data_dir, "arterial/a555l"), *read_lines(data_dir, "arterial/v648s")]
    assert all(is_withheld(features_of(260 - line.channel.samples, FS)) for line in lines)


def test_real_tonometer_beats_pass(data_dir):
    for pair in read_device(data_dir):
        assert shape_fault(features_of(np.tile(pair.peripheral, 20), pair.fs, "counts")) is None
