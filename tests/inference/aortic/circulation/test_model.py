import subprocess
import sys
from itertools import islice

import numpy as np
import pytest

from vasomon.errors import UserError
from vasomon_inference.aortic.circulation import (
    PARAMETER_UNITS,
    cnn,
    decay,
    estimate_circulation,
    load_circulation,
)
from vasomon_inference.aortic.circulation.beat import checked_beat
from vasomon_inference.aortic.circulation.populations import sensed, thesis_examples
from vasomon_inference.aortic.circulation.weights import SHIPPED, read_weights, save_weights

MODEL = load_circulation()


def windkessel(time_constant_s=1.0, period_s=0.85, fs=250, peak_mmhg=120.0):
    """A quarter sine up to the peak, then an exact exponential towards 33 mmHg."""
    time_s = np.arange(round(period_s * fs)) / fs
    low = 33 + (peak_mmhg - 33) * np.exp(-(period_s - 0.15) / time_constant_s)
    rise = low + (peak_mmhg - low) * np.sin(np.pi * time_s / 0.3)
    return np.where(time_s < 0.15, rise, 33 + (peak_mmhg - 33) * np.exp(-(time_s - 0.15) / time_constant_s))


def test_the_fixed_interface():
    found = estimate_circulation(windkessel().tolist(), 250)
    assert list(found) == ["decay_time_s", *PARAMETER_UNITS]
    assert len(found) == 17
    assert all(type(value) is float and value > 0 for value in found.values())


@pytest.mark.parametrize("time_constant_s", [0.5, 1.0, 2.5])
@pytest.mark.parametrize("period_s", [0.52, 0.85, 1.2])
def test_the_line_recovers_an_exponential(time_constant_s, period_s):
    line = decay.fit_line(checked_beat(windkessel(time_constant_s, period_s), 250))
    assert line.time_constant_s == pytest.approx(time_constant_s, rel=0.002)


@pytest.mark.parametrize("fs", [60, 100, 500, 2000])
@pytest.mark.parametrize("shift_s", [-0.06, 0, 0.05])
def test_rate_and_starting_point_do_not_matter(fs, shift_s):
    moved = estimate_circulation(np.roll(windkessel(fs=fs), round(shift_s * fs)), fs)
    usual = estimate_circulation(windkessel(fs=1000), 1000)
    assert moved["decay_time_s"] == pytest.approx(usual["decay_time_s"], rel=0.005)
    assert moved == pytest.approx(usual, rel=0.1)


@pytest.mark.parametrize(
    ("beat", "fs", "cause"),
    [
        ([], 250, "lasts 0.00 s"),
        (windkessel(), 25.0, "lasts"),
        (windkessel(), 0, "sample rate"),
        (windkessel(), float("nan"), "sample rate"),
        (windkessel(), None, "sample rate"),
        (["high"] * 200, 250, "numbers"),
        (windkessel()[:, None], 250, "shape"),
        (np.append(windkessel(), np.nan), 250, "missing"),
        (np.full(200, 80.0), 250, "flat"),
        (windkessel() * 100, 250, "mmHg"),
        (windkessel() - 80, 250, "mmHg"),
        (np.tile(windkessel(), 2), 250, "more than one upstroke"),
        (np.random.default_rng(0).normal(90, 10, 200), 250, "noise"),
        (windkessel(period_s=0.45), 250, "too short"),
    ],
)
def test_bad_beats_name_the_cause(beat, fs, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_circulation(beat, fs)


@pytest.mark.parametrize(
    ("beat", "reason"),
    [
        (windkessel(period_s=0.45), "too short"),
        (windkessel(0.2), "diastolic pressure is"),
        (windkessel(8), "hardly falls"),
        (windkessel()[::-1], "peaks too late"),
        (windkessel(2) + 6 * np.sin(np.arange(212) / 5) * (np.arange(212) > 94), "steadily"),
    ],
)
def test_decay_is_withheld_while_parameters_are_given(beat, reason):
    assert reason in MODEL.decay(beat, 250)
    assert len(MODEL.parameters(beat, 250).values) == 16


def test_a_ragged_diastole_widens_the_interval():
    smooth = windkessel()
    found = [MODEL.decay(beat, 250) for beat in (smooth, smooth + 3 * np.sin(np.arange(len(smooth)) / 5))]
    narrow, wide = (one.interval_s[1] / one.interval_s[0] for one in found)
    assert wide > narrow * 1.02


def test_the_cnn_on_fresh_simulated_beats():
    rng = np.random.default_rng(7)
    examples = list(islice(thesis_examples(rng), 400))
    truth = cnn.CENTRES + cnn.HALF_WIDTHS * np.array([example.truth for example in examples])
    clean = [MODEL.parameters(example.mmhg, example.sample_rate_hz) for example in examples]
    errors = np.array([list(found.values.values()) for found in clean]) - truth
    r2 = dict(zip(PARAMETER_UNITS, 1 - (errors**2).mean(axis=0) / truth.var(axis=0), strict=True))
    assert min(r2[name] for name in ("RA2", "RA3", "LLV", "CA3")) > 0.8
    assert sum(found.outside_training is not None for found in clean) <= 4
    noisy = [MODEL.parameters(sensed(example, rng, 1).mmhg, 1000) for example in examples]
    lows, highs = np.array([list(found.intervals.values()) for found in noisy]).transpose(2, 0, 1)
    assert 0.86 < np.mean((lows <= truth) & (truth <= highs)) < 0.94


def test_a_beat_outside_training_says_how_and_claims_no_precision():
    found = MODEL.parameters(windkessel(period_s=1.0, peak_mmhg=170), 250)
    assert "heart rate is 60 a minute, against 70 to 80" in found.outside_training
    assert "systolic pressure is 170 mmHg" in found.outside_training
    assert found.intervals["RA1"] == (5, 15)
    assert all(low < found.values[name] < high for name, (low, high) in found.intervals.items())


def test_other_weights_are_another_version(tmp_path):
    weights = read_weights(SHIPPED / cnn.FILE_NAME, cnn.SHAPES)
    save_weights(weights, tmp_path / cnn.FILE_NAME)
    assert load_circulation(tmp_path).version == MODEL.version
    save_weights({**weights, "dense.bias": weights["dense.bias"] + 0.01}, tmp_path / cnn.FILE_NAME)
    assert load_circulation(tmp_path).parameters(windkessel(), 250).version != MODEL.version


def test_bad_weights_are_refused(tmp_path):
    path, weights = tmp_path / cnn.FILE_NAME, read_weights(SHIPPED / cnn.FILE_NAME, cnn.SHAPES)
    spoilers = [
        lambda: None,
        lambda: path.write_bytes(b""),
        lambda: path.write_bytes(b"not weights"),
        lambda: path.write_bytes((SHIPPED / cnn.FILE_NAME).read_bytes()[:5000]),
        lambda: np.savez(path, **{**weights, "mean_beat": np.array([{}])}),
        lambda: save_weights({"dense.bias": np.zeros(16)}, path),
        lambda: save_weights({**weights, "dense.bias": np.zeros(3)}, path),
        lambda: save_weights({**weights, "dense.bias": np.full(16, np.nan)}, path),
    ]
    for spoil in spoilers:
        spoil()
        with pytest.raises(UserError, match="vasomon train"):
            load_circulation(tmp_path)


def test_serving_imports_no_training_library():
    code = "import sys, vasomon_inference.aortic.circulation as c; c.load_circulation(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"torch", "numba", "scipy"} & set(modules.split())
