"""The alerts that `vasomon analyze` gives for a file, in its three forms."""

import json

import numpy as np
import pytest

from tests.cli.analyze.test_report import Page
from tests.dsp import scenes
from tests.stack import run_vasomon


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    """A minute of drawn ECG with a pause of 6 s across the seam of its two windows."""
    ecg = scenes.drawn_ecg([*np.arange(27, 0, -0.8), *np.arange(33, 60, 0.8)], 60)
    path = tmp_path_factory.mktemp("alerts") / "pause.csv"
    np.savetxt(path, ecg.samples, "%.5f", header="ECG", comments="")
    return path


def test_the_json_and_the_report_have_the_alerts_of_the_signal_and_of_the_readings(file):
    report = file.with_suffix(".html")
    run = run_vasomon(
        "analyze", file, "--fs", scenes.FS, "--json", "--cuff", "178/128@45", "--report", report
    )
    alerts = json.loads(run.stdout)["alerts"]
    assert [(a["rule"], a["severity"], round(a["start_s"]), round(a["end_s"])) for a in alerts] == [
        ("asystole", "urgent", 27, 33),
        ("high_diastolic_pressure", "warning", 45, 45),
    ]
    text = Page(report.read_text()).text
    assert "No heartbeat for 6 s" in text
    assert "High diastolic pressure: 128 mmHg" in text


def test_the_summary_has_them_too(file):
    summary = run_vasomon("analyze", file, "--fs", scenes.FS).stdout
    assert "Alerts\n  urgent  0:00:27 to 0:00:33  No heartbeat for 6 s\n" in summary
