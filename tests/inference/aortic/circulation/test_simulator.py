import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from vasomon_cli.train import circulation as circulation_commands
from vasomon_inference.aortic.circulation.elements import DEFAULTS
from vasomon_inference.aortic.circulation.sensitivity import peak_ranges
from vasomon_inference.aortic.circulation.simulator import RING, Heart, simulate

TABLE = list(csv.DictReader((Path(__file__).parent / "thesis_tables/table_4_8.csv").read_text().splitlines()))
LV_UNSTRESSED_ML = 10


@pytest.fixture(scope="module")
def ranges():
    return peak_ranges()


# From a separate implementation of the same equations.
@pytest.mark.parametrize(
    ("beat", "aortic", "stroke_ml", "output_l_min", "ventricle_ml", "pulmonary"),
    [
        (1, (122.56, 63.11, 79.16), 62.6, 4.69, (128.5, 65.9), (25.19, 7.25)),
        (2, (122.26, 64.09, 79.36), 61.0, 4.57, (126.9, 65.9), (25.28, 7.26)),
        (40, (124.05, 65.06, 80.47), 61.9, 4.64, (128.6, 66.8), (25.65, 7.35)),
    ],
)
def test_reference_beats(beat, aortic, stroke_ml, output_l_min, ventricle_ml, pulmonary):
    run = simulate(skip_beats=beat - 1, beats=1)
    mmhg, volume = run.aortic_mmhg, run.stressed_ml[:, RING.index("LV")] + LV_UNSTRESSED_ML
    assert (mmhg.max(), mmhg.min(), mmhg.mean()) == pytest.approx(aortic, abs=0.05)
    assert (volume.max(), volume.min()) == pytest.approx(ventricle_ml, abs=0.2)
    assert np.ptp(volume) == pytest.approx(stroke_ml, abs=0.2)
    assert np.ptp(volume) * 75 / 1000 == pytest.approx(output_l_min, abs=0.02)
    assert (run.pulmonary_mmhg.max(), run.pulmonary_mmhg.min()) == pytest.approx(pulmonary, abs=0.05)


def test_shape_of_the_second_beat():
    beat = simulate().aortic_mmhg[800:]
    first_half = [65.44, 64.52, 74.32, 112.46, 119.43, 104.52, 89.94, 84.74, 80.44, 78.06]
    second_half = [76.51, 75.01, 73.83, 72.69, 71.60, 70.56, 69.53, 68.53, 67.54, 66.58]
    assert beat[::40] == pytest.approx(first_half + second_half, abs=0.05)
    assert (beat.argmin(), beat.argmax()) == (59, 146)


def test_blood_is_conserved():
    total_ml = simulate(beats=10).stressed_ml.sum(axis=1)
    assert total_ml[0] == pytest.approx(1743.8, abs=0.2)
    assert np.ptp(total_ml) < 1e-8


@pytest.mark.parametrize("factor", [0.4, 1.7])
def test_pressure_is_proportional_to_the_starting_state(factor):
    scaled = simulate(volume_factor=factor, flow_factor=factor)
    np.testing.assert_allclose(scaled.aortic_mmhg, factor * simulate().aortic_mmhg, rtol=1e-9)


@pytest.mark.parametrize("factor", [0.4, 1.7])
def test_pressure_does_not_fix_flow(factor):
    elements = {
        name: value / factor if name[0] == "C" else value * factor for name, value in DEFAULTS.items()
    }
    heart = replace(Heart(), **{k: v * factor for k, v in vars(Heart()).items() if k.endswith("stolic")})
    scaled, usual = simulate(elements, heart, flow_factor=1 / factor), simulate()
    np.testing.assert_allclose(scaled.aortic_mmhg, usual.aortic_mmhg, rtol=1e-9)
    np.testing.assert_allclose(scaled.stressed_ml * factor, usual.stressed_ml, rtol=1e-9)


def test_rl2_cannot_be_told_from_rp3():
    one, other = (simulate(change).aortic_mmhg[800:] for change in ({"RL2": 20}, {"RP3": 98.53}))
    assert np.abs(one - other).max() < 0.001
    assert np.abs(one - simulate().aortic_mmhg[800:]).max() > 1


def test_the_table_lists_every_element():
    assert {row["parameter"]: float(row["default"]) for row in TABLE} == DEFAULTS


@pytest.mark.parametrize("row", TABLE, ids=lambda row: row["parameter"])
def test_table_4_8(ranges, row):
    assert ranges[row["parameter"]] == pytest.approx(
        (float(row["min_peak"]), float(row["max_peak"])), abs=2.5
    )


def test_sensitivity_command(capsys):
    circulation_commands.sensitivity()
    assert "* 14 of 36" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"changes": {"RA3": 0}}, "RA3 must be positive"),
        ({"changes": {"CA1": float("nan")}}, "CA1 must be positive"),
        ({"changes": {"RX": 1}}, "no element named"),
        ({"changes": {"CP2": 1e-7}}, "diverged"),
        ({"heart": Heart(period_s=0.2)}, "contraction"),
        ({"beats": 0}, "beats"),
    ],
)
def test_bad_elements_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(**arguments)


def test_two_resistances_may_be_zero():
    assert simulate({"RL2": 0, "RLA": 0}).aortic_mmhg.max() > simulate().aortic_mmhg.max()
