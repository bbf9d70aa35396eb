from itertools import islice

import numpy as np
import pytest
import torch

from vasomon.errors import UserError
from vasomon_cli.train import circulation as circulation_commands
from vasomon_inference.aortic.circulation import cnn, load_circulation, wide_network
from vasomon_inference.aortic.circulation.populations import sensed, thesis_examples, wide_examples
from vasomon_inference.aortic.circulation.training import TorchCnn, TorchWide
from vasomon_inference.aortic.circulation.weights import SHIPPED, read_weights

pytestmark = pytest.mark.full


def in_torch(network, weights, inputs):
    network.load_state_dict({name: torch.tensor(weights[name]) for name in network.state_dict()})
    return network(torch.tensor(np.array(inputs), dtype=torch.float32)).detach().numpy()


def scores(printed):
    rows = [line.split() for line in printed.splitlines()]
    return {row[0]: (float(row[1]), float(row[2])) for row in rows if len(row) == 3}


@pytest.fixture(scope="module")
def beats():
    rng = np.random.default_rng(3)
    examples = [*islice(thesis_examples(rng), 10), *islice(wide_examples(rng), 10)]
    return [sensed(example, rng, 1, filtered=True) for example in examples]


def test_the_numpy_cnn_equals_torch(beats):
    weights = read_weights(SHIPPED / cnn.FILE_NAME, cnn.SHAPES)
    inputs = [(beat.mmhg - weights["mean_beat"]) / cnn.INPUT_SCALE_MMHG for beat in beats]
    served = [cnn.Cnn(weights).offsets(beat) for beat in beats]
    np.testing.assert_allclose(served, in_torch(TorchCnn(), weights, inputs), rtol=0, atol=1e-4)


def test_the_numpy_wide_network_equals_torch(beats):
    weights = read_weights(SHIPPED / wide_network.FILE_NAME, wide_network.SHAPES)
    inputs = [(wide_network.inputs(beat) - weights["input_mean"]) / weights["input_scale"] for beat in beats]
    expected = np.exp(in_torch(TorchWide(), weights, inputs) + weights["target_mean"])
    served = [wide_network.WideNetwork(weights).estimate(beat) for beat in beats]
    np.testing.assert_allclose(served, expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("command", "model"), [(circulation_commands.cnn, cnn), (circulation_commands.decay, wide_network)]
)
def test_the_seed_decides_the_weights(tmp_path, command, model):
    def trained(seed):
        command(tmp_path / "new", seed, beats=60, epochs=1)
        return read_weights(tmp_path / "new" / model.FILE_NAME, model.SHAPES)["dense.weight"]

    assert np.array_equal(first := trained(1), trained(1))
    assert not np.array_equal(first, trained(2))
    assert (tmp_path / "new" / model.FILE_NAME).stat().st_size < 1e6


@pytest.mark.parametrize("command", [circulation_commands.cnn, circulation_commands.decay])
def test_an_unusable_folder_is_refused_before_training(tmp_path, command):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="Cannot write"):
        command(tmp_path / "file")


@pytest.mark.long
def test_full_training_of_the_cnn(tmp_path, capsys):
    circulation_commands.cnn(tmp_path)
    printed = capsys.readouterr().out
    assert min(scores(printed)[name][0] for name in ("RA2", "RA3", "LLV", "CA3")) > 0.85
    assert scores(printed)["RA3"][1] > 0.8
    assert load_circulation(tmp_path).version in printed


@pytest.mark.long
def test_full_training_of_the_wide_network(tmp_path, capsys):
    circulation_commands.decay(tmp_path)
    assert min(scores(capsys.readouterr().out)["decay_time"]) > 0.96
