import subprocess
import sys

import numpy as np
import pytest

from vasomon_dsp import detect_r_peaks
from vasomon_dsp.arrhythmia.inputs import describe_lead
from vasomon_dsp.arrhythmia.network import evaluate, shipped_weights
from vasomon_dsp.arrhythmia.training.parts import HELD_OUT_PARTS, TRAINING_PARTS, records_of
from vasomon_dsp.ecg.traces import make_traces

pytestmark = pytest.mark.full


@pytest.fixture
def inputs(ecg_channel):
    ecg, fs = ecg_channel.samples, ecg_channel.sample_rate_hz
    return describe_lead(make_traces(ecg, fs), detect_r_peaks(ecg, fs) / fs)


def test_the_served_network_computes_what_torch_trained(inputs):
    import torch

    from vasomon_dsp.arrhythmia.training.model import Model

    torch.manual_seed(0)
    model = Model().eval()
    wave, beats, at = map(torch.from_numpy, inputs)
    frames, ventricular, fibrillation = (t.detach().numpy() for t in model(wave[None], beats, at * 0, at))
    served = evaluate(model.exported(), inputs)
    assert np.column_stack(served[:2]) == pytest.approx(frames[0], abs=1e-4)
    assert served.ventricular == pytest.approx(ventricular, abs=1e-4)
    assert served.atrial_fibrillation == pytest.approx(fibrillation[0], abs=1e-4)
    assert {n: w.shape for n, w in model.exported().items()} == {
        n: w.shape for n, w in shipped_weights().items()
    }


def test_no_record_or_known_patient_is_both_trained_on_and_held_out(data_dir):
    trained, held_out = (
        {p.name for p in records_of(data_dir / "mitdb", s)} for s in (TRAINING_PARTS, HELD_OUT_PARTS)
    )
    assert (len(trained), len(held_out), len(trained | held_out)) == (37, 11, 48)
    assert {"201", "202"} <= trained


def test_the_command_names_the_missing_data(tmp_path):
    command = [sys.executable, "-m", "vasomon_dsp.arrhythmia.training", str(tmp_path)]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 2
    assert "does not hold the records of mitdb" in run.stderr


@pytest.mark.long
def test_a_short_training_is_repeatable_and_finds_the_same_ventricular_beats(data_dir, inputs):
    from vasomon_dsp.arrhythmia.training.__main__ import train

    first, second = (train(data_dir, windows=12_000, epochs=3) for _ in range(2))
    assert all(np.array_equal(first[name], second[name]) for name in first)
    shipped, new = (evaluate(weights, inputs).ventricular > 0 for weights in (shipped_weights(), first))
    assert shipped.any()
    assert np.mean(shipped == new) > 0.9
