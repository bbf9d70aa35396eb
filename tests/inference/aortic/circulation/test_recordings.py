"""On the public recordings. The benchmark that reads them imports torch."""

import numpy as np
import pytest

from benchmarks import circulation as bench
from vasomon_inference.aortic.circulation import (
    decay,
    load_circulation,
)
from vasomon_inference.aortic.transfer import estimate_aortic

pytestmark = pytest.mark.full

MODEL = load_circulation()


@pytest.fixture(scope="module")
def pwdb(data_dir):
    return bench.read_pwdb(data_dir)


def test_the_calibration_is_what_pwdb_gives_and_holds_for_an_unseen_age(pwdb):
    truth, ages, line = pwdb["decay_time_s"], pwdb["age"], bench.line_fits(pwdb["aortic"])
    left_out = bench.age_left_out(line, truth, ages)
    assert bench.power_law(line, truth) == pytest.approx((decay.SCALE_S, decay.EXPONENT), abs=0.002)
    assert bench.log_margin(left_out, truth) == pytest.approx(decay.LOG_MARGIN, abs=0.002)
    network = bench.age_left_out(bench.network_estimates(bench.load_wide(), pwdb["aortic"])[0], truth, ages)
    assert np.abs(left_out - truth).mean() < min(0.1, np.abs(network - truth).mean())
    assert np.corrcoef(left_out, truth)[0, 1] > max(0.88, np.corrcoef(network, truth)[0, 1])


def test_the_served_interval_covers_pwdb(pwdb):
    lows, highs = np.array([MODEL.decay(beat, 500).interval_s for beat in pwdb["aortic"][::7]]).T
    truth = pwdb["decay_time_s"][::7]
    assert 0.88 < np.mean((lows <= truth) & (truth <= highs)) < 0.98


def test_real_catheter_beats(data_dir):
    beats = [(estimate_aortic(beat, fs, "radial"), fs) for _, beat, fs in bench.catheter_beats(data_dir, 8)]
    given = [found.value_s for beat in beats if not isinstance(found := MODEL.decay(*beat), str)]
    assert len(given) > len(beats) / 2
    assert 0.3 < min(given) < max(given) < 2.5
    for beat in beats:
        found = MODEL.parameters(*beat)
        assert found.outside_training
        assert min(found.values.values()) > 0
