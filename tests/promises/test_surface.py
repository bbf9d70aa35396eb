"""The first promise: a program written against a release keeps working in every later one."""

import json
import sys

import numpy as np
import pytest

from tests.api.breaking import breaking_changes
from tests.api.document import build
from tests.promises import documented
from tests.promises.comparing import assert_nothing_lost, lost_inputs, lost_values
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

SAMPLE_RATE_HZ = 250


@pytest.fixture(scope="module")
def released_surface(release):
    find_names = {
        "packages": documented.EXPORTING_PACKAGES,
        "documented": documented.python_names(release),
        "words": documented.words_in_code_style(release),
    }
    return release.probe(
        "surface", {"find_names": find_names, "modules": documented.module_commands(release)}
    )


@pytest.fixture(scope="module")
def present_surface(release, released_surface, today):
    names = list(released_surface["Python names"])
    return today.probe("surface", {"names": names, "modules": documented.module_commands(release)})


@pytest.fixture(scope="module")
def signals():
    """30 s of each simulated channel, by its kind and site."""
    channels = SimulatedPatient(1, SAMPLE_RATE_HZ).record(Physiology(heart_rate_bpm=60)).channels
    return {f"{channel.kind}@{channel.site}": channel.samples for channel in channels}


@pytest.mark.parametrize(
    ("part", "known_name", "known_input"),
    [
        ("commands", "vasomon analyze", "--cuff"),
        ("commands", "vasomon admin create", "argument 1"),
        ("settings", "the environment", "VASOMON_LATE_AFTER_S"),
        ("Python names", "vasomon_dsp.detect_r_peaks", "fs"),
        ("Python names", "vasomon_dsp.shape.average_beat", "use"),
        ("Python names", "vasomon_dsp.breathing.BeatSource", "fs"),
        ("Python names", "vasomon_inference.mamdani.health_status", "spo2_percent"),
        ("module commands", "python -m vasomon_dsp.ecg.training", "--output"),
    ],
)
def test_the_surface_that_is_derived_has_what_the_first_release_offered(
    released_surface, part, known_name, known_input
):
    assert known_input in released_surface[part][known_name]


@pytest.mark.parametrize("part", ["commands", "settings", "Python names", "module commands"])
def test_every_name_takes_the_inputs_that_it_took(released_surface, present_surface, part):
    assert_nothing_lost(lost_inputs(released_surface[part], present_surface[part]))


def test_settings_take_the_values_that_they_took(released_surface, present_surface):
    def as_a_request(surface):
        body = {"content": {"environment": {"schema": surface["settings schema"]}}}
        return {"paths": {"settings": {"put": {"operationId": "", "requestBody": body, "responses": {}}}}}

    assert_nothing_lost(breaking_changes(as_a_request(released_surface), as_a_request(present_surface)))


def test_routes_take_and_give_what_they_did(release):
    old, new = release.openapi_document(), build()
    assert_nothing_lost(breaking_changes(old, new))
    # A generated client names its classes after these.
    assert old["components"]["schemas"].keys() - new["components"]["schemas"].keys() == set()


def test_the_python_examples_of_the_docs_run(release, released_surface, today, signals):
    pressure = signals["pressure@right_radial"]
    feet = [
        second * SAMPLE_RATE_HZ + np.argmin(pressure[second * SAMPLE_RATE_HZ :][:SAMPLE_RATE_HZ])
        for second in (5, 6)
    ]
    variables = {
        "fs": SAMPLE_RATE_HZ,
        "ecg_fs": SAMPLE_RATE_HZ,
        "ecg": signals["ecg@chest"].tolist(),
        "red": signals["ppg_red@left_finger"].tolist(),
        "infrared": signals["ppg_ir@left_finger"].tolist(),
        "beat": pressure[slice(*feet)].tolist(),
    }
    names = released_surface["Python names"]
    # A class's fields and methods are reached through the class.
    importable = [name for name in names if not name.split(".")[-2][0].isupper()]
    request = {"examples": documented.examples(release), "names": importable, "variables": variables}
    old = release.probe("examples", request)
    assert len(old) >= 6
    assert today.probe("examples", request) == old


def test_analyze_takes_its_flags_and_prints_what_it_did(release, today, signals, tmp_path):
    kinds = [kind for kind in signals if "ankle" not in kind and "right_finger" not in kind]
    path, header = tmp_path / "recording.csv", ",".join(f"column{n}" for n in range(len(kinds)))
    np.savetxt(path, np.column_stack([signals[k] for k in kinds]), "%.10g", ",", header=header, comments="")
    arguments = ["analyze", path, "--json", "--fs", SAMPLE_RATE_HZ, "--posture", "lying", "--spo2", "97@10"]
    arguments += [
        "--cuff",
        "left_brachial=120/80@10",
        "--cuff",
        "left_ankle=100/66",
        "--aortic-method",
        "gtf",
    ]
    arguments += [f"--channel=column{n}={kind}" for n, kind in enumerate(kinds)]
    old, new = (json.loads(code.vasomon(*arguments)) for code in (release, today))

    (old_window,), (new_window,) = old.pop("windows"), new.pop("windows")
    assert_nothing_lost(lost_values(old, new))
    assert old_window.keys() <= new_window.keys()
    before, after = (
        {(m["code"], m["site"], m["method"], m["unit"]): m for m in window["measurements"]}
        for window in (old_window, new_window)
    )
    assert {"heart_rate", "spo2", "systolic", "abi"} <= {code for code, *_ in before}
    assert before.keys() - after.keys() == set()
    for key, measurement in before.items():
        assert measurement.keys() <= after[key].keys()
        # A better model may change an estimate, but these have one right answer.
        if measurement["code"] in ("heart_rate", "abi"):
            assert after[key]["value"] == pytest.approx(measurement["value"], rel=0.02)


@pytest.mark.full
def test_the_module_commands_import(release, today):
    script = """
import sys
from importlib import import_module
from unittest.mock import Mock
sys.modules["neurokit2"] = Mock()  # Only the extra `bench` installs it.
for name in sys.argv[1:]:
    if hasattr(import_module(name), "__path__"):
        import_module(f"{name}.__main__")
    print(name)
"""
    modules = documented.module_commands(release)
    assert today.run(sys.executable, "-c", script, *modules).split() == modules
