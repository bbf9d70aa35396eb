"""`vasomon analyze` on a file that has acceleration before its other channels."""

import json

import numpy as np
import pytest

from vasomon.domain.signals import Posture
from vasomon_cli.analyze.run import Flags, analyze_files
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

FLAGS = Flags(50, [], ["120/80"], [], Posture.LYING, None, include_type2=False)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """The pulse is lost in the second of its two windows."""
    recording = SimulatedPatient(1, 100).record(Physiology(), 40)
    ppg = recording.channels[2].samples[::2].copy()
    ppg[1500:] = np.nan
    file = tmp_path_factory.mktemp("files") / "wrist.csv"
    table = np.column_stack([*(axis.samples for axis in recording.acceleration), ppg])
    np.savetxt(file, table, "%.8g", ",", header="ACC_X,ACC_Y,ACC_Z,left_wrist_ppg", comments="")
    return file


def test_quality_lines_up_with_the_channels_and_the_cuff_is_on_the_arm_with_the_pulse_sensor(path, capsys):
    assert analyze_files([path], FLAGS, as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert [channel["kind"] for channel in result["channels"]] == ["ppg", "accel_x", "accel_y", "accel_z"]
    assert [[quality["kind"] for quality in window["quality"]] for window in result["windows"]] == [
        ["ppg"]
    ] * 2
    assert {m["site"] for m in result["windows"][0]["measurements"] if m["method"] == "cuff"} == {
        "left_brachial"
    }


def test_the_summary_and_the_report_list_it(path, capsys, tmp_path):
    assert analyze_files([path], FLAGS, as_json=False, report_path=tmp_path / "report.html")
    for text in (capsys.readouterr().out, (tmp_path / "report.html").read_text()):
        assert "Acceleration z" in text
        assert "usable 50%" in text
