"""Atrial fibrillation and ventricular beats in what `vasomon analyze` gives."""

import json

import numpy as np
import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from tests.cli.analyze.test_report import Page
from tests.dsp import scenes
from tests.rhythms import judged, simulated
from vasomon.domain.findings import Event, EventKind
from vasomon_cli.analyze import run
from vasomon_cli.main import app


@pytest.fixture
def analyze(tmp_path, monkeypatch):
    def with_features(windows, *flags):
        path, (lead,) = tmp_path / "ecg.csv", simulated("ecg")[0]
        samples = np.resize(lead.samples, round(windows[-1].end_s * scenes.FS))
        np.savetxt(path, samples, "%.5f", header="ECG", comments="")
        monkeypatch.setattr(run, "extract_file_features", lambda *_: windows)
        result = CliRunner().invoke(app, ["analyze", str(path), "--fs", str(scenes.FS), *map(str, flags)])
        assert result.exit_code == 0, result.output
        return result.stdout

    return with_features


def with_vt(start_s, length_s, span_s, rate_bpm=120.0):
    event = Event(EventKind.VENTRICULAR_TACHYCARDIA, *span_s, rate_bpm)
    return replace(judged(start_s=start_s, length_s=length_s), events=[event])


def test_the_summary_and_the_report_pool_the_file_and_mark_the_beats(analyze, tmp_path):
    windows = [judged(af=True, start_s=30.0 * number) for number in range(9)]
    windows += [judged(ventricular=range(5, 11), start_s=270), judged(af=None, beats=None, start_s=300)]
    summary = analyze(windows, "--report", tmp_path / "report.html")
    page = Page((tmp_path / "report.html").read_text())
    for text in (summary, page.text):
        assert "90% of 5 min of judged ECG (91% of the file)" in text
        assert "6 of 360 beats (2%)" in text
        assert text.index("Ventricular tachycardia at 120 /min") < text.index("Irregular rhythm")
    assert "Atrial fibrillation: 1 episode\n" in summary
    assert "Ventricular share " not in summary.partition("Withheld")[0]
    assert sum(attrs.get("class") == "ventricular" for _, attrs in page.elements) == 6
    alerts = json.loads(analyze(windows, "--json"))["alerts"]
    assert [alert["rule"] for alert in alerts] == ["atrial_fibrillation", "ventricular_tachycardia"]


@pytest.mark.parametrize(
    ("parts", "severity"),
    [
        ([(0, 30, (2, 28))], "urgent"),
        ([(0, 10, (1.5, 8.5))], "urgent"),
        ([(0, 30, (10, 14))], "warning"),
        ([(0, 30, (15, 29.5)), (30, 30, (0.5, 3))], "warning"),
    ],
)
def test_a_file_that_is_ventricular_tachycardia_throughout_is_urgent(analyze, parts, severity):
    (alert,) = json.loads(analyze([with_vt(*part) for part in parts], "--json"))["alerts"]
    assert (alert["rule"], alert["severity"]) == ("ventricular_tachycardia", severity)


def test_the_pieces_of_a_run_are_one_episode_with_their_mean_rate(analyze):
    summary = analyze([with_vt(0, 30, (24.5, 29.5), 160.0), with_vt(30, 30, (0.5, 15.5))])
    assert "at 0:00:24 for 21.0 s, at about 130 /min" in summary
