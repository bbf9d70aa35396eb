"""The real workers, with models that fail."""

from pathlib import Path

import pytest

from tests.dsp import scenes
from tests.stack import Stack, ago, open_folder
from tests.system.test_calibration import cuff, enter, settle, values

pytestmark = pytest.mark.full


def test_failing_models_cost_neither_the_other_values_nor_their_alerts():
    env = {"PYTHONPATH": str(Path(__file__).parent / "failing_models")}
    with open_folder() as folder, Stack(folder / "data", env=env, demo=False) as stack:
        patient = stack.new_patient()
        channels = scenes.record(90, spo2_percent=80, systolic_mmhg=70, diastolic_mmhg=45).channels
        patient.wait_done(patient.send(ago(100), channels))
        assert {"low_spo2", "low_pressure"} <= {alert["rule"] for alert in patient.own("alerts")}
        assert "type-2 model failed" in str(patient.own("windows")[0]["withheld"])

        for site in ("left_brachial", "left_ankle"):
            enter(patient, **cuff(site, 72, ago(30)))
        settle(patient)
        assert [m["value"] for m in values(patient, "abi")] == [1]
        assert all("calibration of the left" in str(r["withheld"]) for r in patient.own("readings"))

        enter(patient, kind="oximeter", spo2=95)
        settle(patient)
        assert "failed to compare" in patient.own("readings")[0]["hold"]["reason"]
        logs = "".join(path.read_text() for path in stack.data_dir.rglob("inference*.log"))
        assert '"model": "ANFIS"' in logs
        assert "stage failed" not in logs
