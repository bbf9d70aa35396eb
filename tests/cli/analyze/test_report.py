"""What `vasomon analyze` shows people: the summary, the report and the progress bar."""

import io
import json
import re
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pytest

from tests.stack import run_vasomon
from vasomon.domain.findings import Code, Event, EventKind, Evidence, Measurement
from vasomon.domain.signals import Channel, ChannelKind
from vasomon.errors import UserError
from vasomon_cli.analyze import aggregates
from vasomon_cli.analyze.progress import progress_bar
from vasomon_cli.analyze.report import strips, trends
from vasomon_cli.analyze.report.page import Report
from vasomon_cli.analyze.result import FileAnalysis, WindowAnalysis
from vasomon_cli.analyze.summary import as_text

CHANNEL = "ECG <b>&amp</b> [mV]"


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data

    def paths(self, kind):
        return [attrs["d"] for _, attrs in self.elements if attrs.get("class") == kind]


def points(path):
    return np.array(path.replace("M", "").split(), dtype=float).reshape(-1, 2)


@pytest.fixture(scope="module")
def reported(toy_ecg, tmp_path_factory):
    """An ECG of 40 s with a second lost, and a file that does not exist."""
    ecg, fs = toy_ecg
    ecg = ecg[: 40 * fs].copy()
    ecg[34 * fs : 35 * fs] = np.nan
    file = tmp_path_factory.mktemp("report") / "<img src=x>.csv"
    top = f"Name,Erika Muster\nDate of Birth,3 Feb 1961\ntime_s,{CHANNEL}"
    np.savetxt(file, np.column_stack([np.arange(len(ecg)) / fs, ecg]), "%.6f", ",", header=top, comments="")
    run = run_vasomon("analyze", file, "absent.csv", "--json", "--report", file.with_name("report.html"))
    return run, file.with_name("report.html").read_text("utf-8"), ecg, fs


def test_the_report_is_self_contained_and_names_stay_text(reported):
    run, html, _, _ = reported
    page = Page(html)
    assert (run.returncode, len(json.loads(run.stdout)["windows"])) == (1, 2)
    for text in (
        "<img src=x>.csv",
        CHANNEL,
        "Not read: there is no such file",
        aggregates.NOTICE,
        "No site has",
    ):
        assert text in page.text
    assert not {tag for tag, _ in page.elements} & {"script", "img", "link", "iframe"}
    assert not re.search(r"https?:|@import|url\([^#]", html)
    assert not re.search("Erika|Muster|Feb 1961", html + run.stdout + run.stderr)
    assert "\x1b" not in run.stderr


def test_the_ecg_is_drawn_to_scale_with_its_beats_and_its_gap(reported):
    run, html, ecg, fs = reported
    page = Page(html)
    curves = page.paths("curve")[1::2]
    assert [curve.count("M") for curve in curves] == [1, 1, 1, 2]
    x_mm, y_mm = points(curves[0]).T
    assert x_mm.max() == pytest.approx(250, abs=0.2)
    assert np.ptp(y_mm) == pytest.approx(10 * np.ptp(ecg[: 10 * fs]), abs=0.02)
    beats_mm = np.array([float(path[1:].split()[0]) for path in page.paths("beat")])
    assert np.abs(beats_mm[: np.argmax(np.diff(beats_mm) < 0) + 1] - x_mm[y_mm.argmin()]).min() < 0.5
    rate = json.loads(run.stdout)["windows"][0]["measurements"][0]
    assert 60 * 25 / np.median(np.diff(beats_mm)) == pytest.approx(rate["value"], rel=0.05)


def test_thinning_keeps_a_peak_one_sample_wide():
    samples = np.zeros(20_000)
    samples[777] = 1
    path = strips._curve(Channel(ChannelKind.ECG, 2000, samples), samples)
    assert len(points(path)) < 2600
    assert points(path)[:, 1].max() == 1


@pytest.mark.parametrize("name", ["r.hea", "r.dat", "link.html", "absent/report.html", "."])
def test_the_report_replaces_nothing_but_a_page(tmp_path, name):
    (tmp_path / "r.hea").write_text("r 1 250 1\nr.dat 16\n")
    (tmp_path / "r.dat").write_bytes(b"\1\2")
    (tmp_path / "link.html").symlink_to("r.dat")
    with pytest.raises(UserError, match="--report"):
        Report(tmp_path / name, [tmp_path / "r.hea"])


def test_an_earlier_report_can_be_replaced(reported, tmp_path):
    (tmp_path / "report.html").write_text(reported[1], "utf-8")
    Report(tmp_path / "report.html", [])
    with pytest.raises(UserError, match="one of the files to analyse"):
        Report(tmp_path / "report.html", [tmp_path / "report.html"])


@pytest.mark.full
def test_the_report_is_written_though_stdout_is_closed(reported, tmp_path):
    command = [sys.executable, "-m", "vasomon_cli", "analyze", json.loads(reported[0].stdout)["file"]]
    with subprocess.Popen([*command, "--report", tmp_path / "r.html"], stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert "Heart rate" in (tmp_path / "r.html").read_text("utf-8")


def day():
    """Fast beats for the first 45 s of every 10 minutes, one asystole, and an hour with no value."""
    windows = []
    for index in range(2880):
        start_s = 30.0 * index
        grade = Evidence.MEASURED if index < 2000 else Evidence.ESTIMATED
        values = [Measurement(Code.HEART_RATE, 70, "/min", None, "ecg", grade)] * (index // 120 != 5)
        fast = Event(EventKind.TACHYCARDIA, start_s, start_s + 30 / (1 + index % 20), 150 + index % 20)
        events = [fast] * (index % 20 < 2) + [Event(EventKind.ASYSTOLE, 86105, 86111)] * (index == 2870)
        windows.append(WindowAnalysis(start_s, start_s + 30, values, [], events, []))
    return windows


def test_a_day_fits_one_screen_with_the_gravest_event_first():
    text = as_text(FileAnalysis("day\x1b.edf", [], day(), []))
    assert len(text.splitlines()) < 24
    assert text.startswith("day?.edf: 24:00:00")
    assert text.index("at 23:55:05 for 6.0 s") < text.index("Tachycardia: 144 episodes, 108 min in all")
    assert "for 45.0 s, reaching 151 /min" in text


def test_strips_of_a_day_include_a_rare_event():
    starts_s = strips.choose_starts_s(86400, aggregates.episodes_of(day()))
    assert 86102 in starts_s
    assert len(starts_s) <= 16


def test_a_trend_breaks_at_a_gap_and_between_grades():
    (chart,) = trends.draw_charts(aggregates.series_of(day()), day())
    assert [(line.evidence, line.path.count("M")) for line in chart.lines] == [
        ("measured", 2),
        ("estimated", 1),
    ]


@pytest.mark.parametrize("is_terminal", [True, False])
def test_the_bar_shows_only_on_a_terminal_and_leaves_stdout_alone(monkeypatch, capsys, is_terminal):
    class Stderr(io.StringIO):
        def isatty(self):
            return is_terminal

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stderr := Stderr())
    with progress_bar("Sending [/b].csv") as progress:
        progress(0.5)
        print("an id")
    assert capsys.readouterr().out == "an id\n"
    assert (
        all(part in stderr.getvalue() for part in ("[/b].csv", "50%"))
        if is_terminal
        else not stderr.getvalue()
    )
