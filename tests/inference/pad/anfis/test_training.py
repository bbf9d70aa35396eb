import numpy as np
import pytest
import torch

from vasomon.errors import UserError
from vasomon_cli.inputs.tables import read_table
from vasomon_cli.train import fuzzy as train_fuzzy
from vasomon_inference.pad.anfis import load_anfis, training
from vasomon_inference.pad.anfis.legs import ANKLE_COLUMNS, ARM_COLUMNS, legs_from_table, split_by_person
from vasomon_inference.pad.anfis.network import ALL_RULES, Network, learn

pytestmark = pytest.mark.full


def clinic(people=300):
    """Simulated cuff readings."""
    rng = np.random.default_rng(0)
    sbp = rng.normal(135, 18, people)
    ankles = {f"{side}_ankle_sbp": sbp * rng.uniform(0.4, 1.35, people) for side in ("left", "right")}
    return {"arm_sbp": sbp, "arm_dbp": sbp * rng.normal(0.58, 0.04, people)} | ankles


def save(path, table):
    rows = [table, *zip(*table.values(), strict=True)]
    path.write_text("\n".join(",".join(map(str, row)) for row in rows))
    return path


@pytest.fixture(scope="module")
def nhanes(data_dir):
    return legs_from_table(read_table(data_dir / "nhanes" / "abi.csv", ARM_COLUMNS, ANKLE_COLUMNS))[0]


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)


def test_the_served_model_equals_the_trained_one(tmp_path):
    trained = training.train(legs_from_table(clinic())[0], seed=0)
    (tmp_path / "w.json").write_bytes(training.to_json(trained.model))
    served = load_anfis(tmp_path / "w.json")
    arm, leg = np.random.default_rng(1).uniform([40, 10], [180, 260], (2000, 2)).T
    expected = np.minimum(training.network_abi(trained.network, arm, leg), 3)
    np.testing.assert_allclose(list(map(served.estimate, arm, leg)), expected, atol=1e-5, rtol=0)
    assert served.rmse < trained.rmse["ratio of the mean pressures"] / 2


def test_both_passes_of_hybrid_learning_do_their_part():
    inputs = torch.from_numpy(np.random.default_rng(0).uniform(-1, 1, (400, 2)))
    targets, weights = (inputs[:, 1] - 0.1).abs(), torch.full((400,), 1 / 400, dtype=torch.float64)
    network = Network(ALL_RULES, inputs)
    epochs = learn(network, inputs, targets, weights, 60)
    first = next(epochs)
    # At a least-squares solution the residual is orthogonal to every column.
    assert (network.design(inputs).T @ (weights * (network(inputs) - targets))).abs().max() < 1e-4
    assert min(epochs) < first / 2


def test_no_person_is_on_two_sides_of_the_split():
    legs, _ = legs_from_table(clinic(600), person=np.arange(600) // 2)
    assert [part.people for part in split_by_person(legs, 3)] == [180, 60, 60]
    assert len({person for part in split_by_person(legs, 3) for person in part.person}) == 300


def test_a_measured_ankle_diastolic_replaces_the_assumed_one():
    table = clinic()
    table["left_ankle_dbp"] = table["left_ankle_sbp"] / 2
    legs, _ = legs_from_table(table)
    np.testing.assert_allclose(legs.leg_map[~legs.assumed], table["left_ankle_sbp"] * 2 / 3)
    narrowed = legs.where(legs.assumed & (legs.abi < 1))
    np.testing.assert_allclose(narrowed.leg_map / narrowed.arm_map, narrowed.abi)


def test_the_shipped_rmse_is_that_of_the_held_out_people(nhanes):
    held_out, model = split_by_person(nhanes, 0)[2], load_anfis()
    errors = list(map(model.estimate, held_out.arm_map, held_out.leg_map)) - held_out.abi
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(model.rmse, abs=1e-4)
    assert model.rmse <= 0.03


@pytest.mark.long
def test_seed_0_gives_the_shipped_model(nhanes):
    model = training.train(nhanes, 0).model
    for case in [(70, 80), (93, 100), (110, 60)]:
        assert model.estimate(*case) == pytest.approx(load_anfis().estimate(*case), abs=0.005)


def test_the_command_trains_on_a_hospital_table(tmp_path, capsys):
    table = clinic(500) | {"person_id": [f"P{row // 2}" for row in range(500)]}
    del table["right_ankle_sbp"]
    table["left_ankle_dbp"] = table["left_ankle_sbp"] * table["arm_dbp"] / table["arm_sbp"]
    table["arm_sbp"][0] = 1200
    train_fuzzy.anfis(save(tmp_path / "clinic.csv", table), tmp_path / "w.json")
    printed = capsys.readouterr().out
    assert "499 legs of 250 people; 1 left out" in printed and "circular" not in printed
    # In this table the ABI is the ratio of the means, above 1 too, unlike in the shipped model.
    assert load_anfis(tmp_path / "w.json").estimate(90, 108) == pytest.approx(1.2, abs=0.01)


@pytest.mark.parametrize(
    ("table", "complaint"),
    [
        (clinic(50), "Only 50 people"),
        ({name: values / 7.5 for name, values in clinic().items()}, "mmHg"),
        (clinic() | {"arm_sbp": clinic()["arm_dbp"], "arm_dbp": clinic()["arm_sbp"]}, "implausible"),
        ({name: clinic()[name] for name in ARM_COLUMNS}, "left_ankle_sbp or right_ankle_sbp"),
        ({name: np.full(300, values[0]) for name, values in clinic().items()}, "hardly vary"),
        (clinic() | {"person_id": [""] * 300}, "person_id"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, table, complaint):
    with pytest.raises(UserError, match=complaint):
        train_fuzzy.anfis(save(tmp_path / "clinic.csv", table), tmp_path / "w.json")
    assert not (tmp_path / "w.json").exists()


@pytest.mark.parametrize("out", ["clinic.csv", "absent/w.json", "."])
def test_a_bad_destination_is_refused(tmp_path, out):
    with pytest.raises(UserError, match="--out"):
        train_fuzzy.anfis(save(tmp_path / "clinic.csv", clinic()), tmp_path / out)
