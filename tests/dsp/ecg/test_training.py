import numpy as np
import pytest

from benchmarks.scoring import score
from vasomon_dsp.ecg import detect_r_peaks, detector
from vasomon_dsp.ecg.network import evaluate
from vasomon_dsp.ecg.training.__main__ import train
from vasomon_dsp.ecg.training.fitting import fit
from vasomon_dsp.ecg.training.recordings import load_sources


def test_fitting_learns_a_rule_that_no_line_can_draw():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(20_000, 5)).astype(np.float32)
    labels = rows[:, 0] * rows[:, 4] > 0
    log_odds, _ = evaluate(fit(rng, rows, labels.astype(np.float32), (16, 8), 30), rows)
    assert np.mean((log_odds > 0) == labels) > 0.97


@pytest.mark.long
def test_a_short_training_gives_a_working_detector(data_dir, toy_ecg, monkeypatch):
    shipped = detect_r_peaks(*toy_ecg)
    networks = train(load_sources(data_dir), windows=2000)
    monkeypatch.setattr(detector, "shipped_networks", lambda: networks)
    assert score(shipped, detect_r_peaks(*toy_ecg), toy_ecg[1]).f1_percent > 98
