import json
import math
import subprocess
import sys

import numpy as np
import pytest

from vasomon.errors import UserError
from vasomon_inference.pad.anfis import estimate_abi, load_anfis
from vasomon_inference.pad.anfis.model import SHIPPED


def test_the_surface_is_monotonic_and_sane_far_beyond_the_data():
    arms, legs = np.linspace(20, 220, 161), np.linspace(2, 300, 241)
    surface = np.array([[estimate_abi(arm, leg) for leg in legs.tolist()] for arm in arms.tolist()])
    below_cap, ratio = surface < 3, legs / arms[:, None]
    assert (np.diff(surface, axis=1)[below_cap[:, :-1]] > 0).all()
    assert (np.diff(surface, axis=0)[below_cap[1:]] < 0).all()
    assert np.abs(surface - ratio)[ratio < 0.9].max() < 0.06
    assert (surface[ratio > 1.3] > 1.3).all()


@pytest.mark.parametrize("bad", [0, -80, math.nan, math.inf])
def test_an_impossible_pressure_is_refused_by_name(bad):
    with pytest.raises(ValueError, match="arm_map"):
        estimate_abi(bad, 90)
    with pytest.raises(ValueError, match="leg_map"):
        estimate_abi(90, bad)
    assert not load_anfis().covers(bad, 90)


def test_extreme_pressures_stay_finite():
    assert (estimate_abi(1e-300, 1e300), estimate_abi(1e300, 1e-300)) == (3, 0)


def test_cover_needs_both_pressures_and_their_ratio():
    model = load_anfis()
    assert model.covers(93, 100) and model.covers(100, 60)
    assert not any(model.covers(*case) for case in [(45, 45), (90, 15), (70, 140)])


def test_serving_imports_no_torch():
    code = "import sys, vasomon_inference as v; v.estimate_abi(90, 90); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_shipped_file_passes_the_checks_on_any_other():
    assert load_anfis(SHIPPED) == load_anfis()


@pytest.mark.parametrize(
    "change",
    [
        {"format": "other"},
        {"rules": []},
        {"rules": [[0, 4, -1, 1, 0]]},
        {"rules": [[0, 0, 1, -1, 0]]},
        {"rules": [[0, 0, -100, 100, 100]]},
        {"arm_bells": [[0, 0, 1]] * 4},
        {"rmse": math.nan},
    ],
)
def test_damaged_weights_are_refused(tmp_path, change):
    (tmp_path / "w.json").write_text(json.dumps(json.loads(SHIPPED.read_text()) | change))
    with pytest.raises(UserError, match=r"w\.json"):
        load_anfis(tmp_path / "w.json")


def test_what_is_not_weights_is_refused(tmp_path):
    (tmp_path / "binary").write_bytes(b"\x80\x04\xff")
    (tmp_path / "empty").touch()
    for name in ("binary", "empty", "absent", "."):
        with pytest.raises(UserError, match="vasomon train anfis"):
            load_anfis(tmp_path / name)
