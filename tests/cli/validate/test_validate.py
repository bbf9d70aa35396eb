import json
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from uuid import uuid4
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from tests.stack import ago
from vasomon.errors import UserError
from vasomon_cli.validate import app
from vasomon_cli.validate.statistics import bland_altman, pearson_within

# Bland and Altman, Lancet 1986: peak flow on two meters.
WRIGHT = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
MINI = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
SVG = "{http://www.w3.org/2000/svg}"


def run(*args, **env):
    result = CliRunner().invoke(app, list(map(str, args)), env=env, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def run_both(*args, **env):
    return json.loads(run(*args, "--json", **env)), " ".join(run(*args, **env).split())


@pytest.fixture
def table(tmp_path):
    def save(**columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (path := tmp_path / "table.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path

    return save


def test_the_commands_load_without_the_numerical_libraries():
    check = "import sys, vasomon_cli.validate; assert not {'numpy', 'scipy', 'psycopg'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


def test_bland_and_altmans_example(table):
    found, text = run_both("pairs", table(mini=MINI, big=WRIGHT), "--reference", "Mini", "--device", "big")
    agreement = found["device"]["agreement"]
    assert (agreement["bias"]["value"], agreement["sd"]["value"]) == pytest.approx((-2.1, 38.8), abs=0.05)
    assert agreement["bias"]["interval"] == pytest.approx(stats.ttest_rel(WRIGHT, MINI).confidence_interval())
    # The exact interval of a normal quantile comes from the noncentral t.
    exact = -2.118 + 38.765 * stats.nct.ppf([0.025, 0.975], 16, 1.96 * 17**0.5) / 17**0.5
    assert agreement["upper_limit"]["interval"] == pytest.approx(exact, abs=0.01)
    assert (found["pearson"]["r"]["value"], found["pearson"]["p"]) == pytest.approx(
        stats.pearsonr(WRIGHT, MINI)
    )
    assert "Lower limit of agreement -78.10" in text
    assert "ISO" not in text


@pytest.mark.parametrize("between_sd", [0, 3, 10])
def test_intervals_cover_the_truth_when_subjects_repeat(between_sd):
    random = np.random.default_rng(0)
    subjects = np.repeat(np.arange(15), random.integers(1, 12, 15))
    sd = np.hypot(between_sd, 3)
    covered = []
    for _ in range(600):
        found = bland_altman(
            random.normal(2, between_sd, 15)[subjects] + random.normal(0, 3, len(subjects)), subjects
        )
        truths = (found.bias, 2), (found.sd, sd), (found.lower_limit, 2 - 1.96 * sd)
        covered.append([one.interval[0] <= truth <= one.interval[1] for one, truth in truths])
    print(between_sd, coverage := np.mean(covered, axis=0))
    assert coverage == pytest.approx([0.95] * 3, abs=0.04)


def test_r_within_subjects_is_the_slope_test_of_a_regression_with_subject_offsets():
    random = np.random.default_rng(1)
    subjects = np.repeat(np.arange(6), 4)
    x = 10 * subjects + random.normal(size=24)
    y = 20 * subjects - x + random.normal(size=24)
    offsets = np.eye(6)[subjects]
    without, with_x = (
        np.linalg.lstsq(design, y)[1][0] for design in (offsets, np.column_stack([offsets, x]))
    )
    found = pearson_within(x, y, subjects)
    assert found.r.value == pytest.approx(-np.sqrt(1 - with_x / without))
    assert found.p == pytest.approx(stats.f.sf((without - with_x) / (with_x / 17), 1, 17))


@pytest.mark.parametrize(
    ("errors", "met", "grade"),
    [
        ([5, 5, 5], True, "A"),
        ([-5.1, -5.1, -5.1], False, "B"),
        ([-8, 0, 8], True, "B"),
        ([-10, 0, 10], False, "C"),
        ([7.1, 7.1, 7.1], False, "D"),
    ],
)
def test_the_criteria_for_pressure_at_their_limits(table, errors, met, grade):
    reference = np.array([123.3, 124.3, 126.3])
    path = table(reference=reference, device=(reference + errors).round(1), subject="aab")
    found, text = run_both("pairs", path, "--quantity", "systolic")
    assert (found["device"]["iso_81060_2_figures_met"], found["device"]["ieee_1708_grade"]) == (met, grade)
    assert "no certification. ISO 81060-2 needs 85 subjects and 255 pairs; this file has 2 subject(s)" in text


def test_a_device_that_echoes_its_calibration_is_shown_up(table):
    path = table(
        reference=[120, 124, 90, 99, 130], device=[121, 121, 95, 95, ""], calibration=[121, 121, 95, "", 1e2]
    )
    found, text = run_both("pairs", path, "--quantity", "systolic")
    assert (found["pairs"], found["incomplete_rows"], found["baseline"]["pairs"]) == (4, 1, 3)
    assert found["baseline"]["agreement"]["mean_absolute_error"] == 3
    assert "no more accurate than repeating the calibration" in text
    assert "covers only the 3 pairs" in text


def test_unlike_quantities_get_only_a_correlation(table, tmp_path):
    systolic, ptt_s = [110, 125, 131, 150], [0.31, 0.29, 0.30, 0.25]
    command = "pairs", table(reference=systolic, ptt=ptt_s), "--device", "ptt", "--quantity", "systolic"
    found, text = run_both(*command, "--unlike", "--plot", tmp_path / "plot.svg")
    assert found["pearson"]["p"] == pytest.approx(stats.pearsonr(systolic, ptt_s).pvalue)
    assert found["device"] is None
    assert "Bias" not in text + (tmp_path / "plot.svg").read_text()
    assert "--unlike" in run(*command)


@pytest.mark.parametrize("device", [[0, 0, 0], [97, 97, 97], [96, 97, 99]])
@pytest.mark.parametrize("unlike", [[], ["--unlike"]])
def test_readings_that_never_change_have_no_r(table, tmp_path, device, unlike):
    path = table(reference=[97] * 3, device=device, subject="aab")
    found, text = run_both("pairs", path, "--plot", tmp_path / "plot.svg", *unlike)
    assert found["pearson"] is None
    assert "undefined" in text
    assert "nan" not in text + (tmp_path / "plot.svg").read_text()


def test_the_plot_places_each_pair_and_keeps_names_as_text(table, tmp_path):
    name = "<b>&\x07</b>"
    path = table(reference=[100, 110, 120], **{name: [98, 110, 122]})
    run("pairs", path, "--device", name, "--plot", tmp_path / "plot.svg")
    svg = ElementTree.parse(tmp_path / "plot.svg").getroot()
    texts = {text.text: text for text in svg.iter(f"{SVG}text")}
    assert "Mean of <b>& </b> and reference" in texts
    points = [(float(point.get("cx")), float(point.get("cy"))) for point in svg.iter(f"{SVG}circle")]
    assert points[1] == pytest.approx((float(texts["110"].get("x")), float(texts["0"].get("y")) - 4))
    assert points[0][0] < points[2][0]
    assert points[0][1] > points[2][1]


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"device": [1, 2, ""]}, [], r"2 row\(s\) have both"),
        ({"device": [1, 2, 1e300]}, [], "line 4, column 'device'.*outside"),
        ({"reference": [120, 16, 99]}, ["--quantity", "systolic"], "line 3.*'16' is outside 30 to 350 mmHg"),
        ({"subject": ["a", "", "b"]}, [], "line 3.*names nobody"),
        ({}, ["--subject", "who"], "no column named 'who'"),
        ({}, ["--device", "Reference"], "different columns"),
        ({}, ["--plot", "plot.png"], r"End its name with \.svg"),
        ({}, ["--plot", "no/folder.svg"], "No such file"),
    ],
)
def test_bad_pairs_are_refused_with_the_cause(table, columns, flags, message):
    with pytest.raises(UserError, match=message):
        run("pairs", table(**{"reference": [1, 2, 3], "device": [1, 2, 4]} | columns), *flags)


@pytest.mark.parametrize(("mean_s", "verdict"), [(30, "consistent"), (30.3, "differs")])
@pytest.mark.parametrize("form", ["seconds", "milliseconds", "iso"])
def test_the_interval_test_matches_scipy(table, mean_s, verdict, form):
    times_s = np.random.default_rng(2).normal(mean_s, 0.2, 40).cumsum().round(3)
    start = datetime(2026, 12, 31, 23, 55, tzinfo=UTC)
    columns = {
        "seconds": {"Timestamp": times_s + 1.8e9},
        "milliseconds": {"time (ms)": (1000 * times_s).round()},
        "iso": {"time": [(start + timedelta(seconds=s)).isoformat() for s in times_s[::-1]]},
    }
    (clock,) = run_both("interval", table(**columns[form]))[0]["clocks"]
    expected = stats.ttest_1samp(np.diff(times_s), 30)
    assert (clock["regular"]["t"], clock["regular"]["p"]) == pytest.approx(expected, rel=1e-4)
    assert clock["verdict"] == verdict


def test_outages_and_bursts_are_reported(table):
    found, text = run_both("interval", table(n=range(16), time=[*range(0, 390, 30), 660, 661, ""]))
    (clock,) = found["clocks"]
    assert [clock[key] for key in ("outages", "outage_s", "bursts", "empty_times")] == [1, 270, 1, 1]
    assert (clock["regular"]["count"], clock["all_intervals"]["count"]) == (12, 14)
    assert "apart from 1 outage(s) and 1 burst(s)" in text


@pytest.mark.parametrize(
    ("step_s", "expected_s", "verdict"),
    [(30, 30, "consistent"), (30.1, 30.1, "consistent"), (31, 30, "differs"), (60, 30, "irregular")],
)
def test_a_perfect_clock_is_judged_without_a_t_test(table, step_s, expected_s, verdict):
    found, text = run_both("interval", table(time=1.8e9 + step_s * np.arange(9)), "--expected", expected_s)
    assert (found["clocks"][0]["verdict"], found["clocks"][0]["all_intervals"]["p"]) == (verdict, None)
    assert "no t-test" in text


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        ({"time": [0, 30]}, [], r"has 2 time\(s\)"),
        ({"when": [0, 30, 60]}, [], "no column named 'received_at' or"),
        ({"time": ["01/02/2026 08:00:00"]}, [], "line 2.*not an ISO 8601 time"),
        ({"time": ["2026-01-02T08:00Z", "2026-01-02T08:01"]}, [], "line 3.*zone with all or with none"),
        ({"time": [0, 30, 60]}, ["--expected", "nan"], "give the interval in seconds"),
        ({"time": [0, 30, 60]}, ["--device", uuid4()], "either a FILE"),
    ],
)
def test_bad_times_are_refused_with_the_cause(table, columns, flags, message):
    with pytest.raises(UserError, match=message):
        run("interval", table(**columns), *flags)


def test_a_devices_history_is_judged_on_both_clocks(stack, patient, ecg_channel):
    env = {"VASOMON_DATABASE_URL": stack.env["VASOMON_DATABASE_URL"]}
    with stack.db() as db:
        device_id = db.execute("SELECT id FROM devices WHERE patient_id = %s", [patient.id]).fetchone().id
    with pytest.raises(UserError, match=r"has 0 recording\(s\)"):
        run("interval", "--device", device_id, **env)
    with pytest.raises(UserError, match="No device has the id"):
        run("interval", "--device", patient.id, **env)
    start = ago(3600)
    for offset_s in (0, 150, 180, 210, 240, 270, 300):
        patient.send(start + timedelta(seconds=offset_s), [ecg_channel])
    found, text = run_both("interval", "--device", device_id, **env)
    received, started = found["clocks"]
    assert (started["verdict"], started["outages"], started["outage_s"]) == ("consistent", 1, 120)
    assert (received["verdict"], received["bursts"]) == ("irregular", 6)
    assert "7 recording(s) arrived late" in text
    assert run_both("interval", "--device", device_id, "--last", 6, **env)[0]["clocks"][1]["outages"] == 0


def test_a_database_with_no_schema_is_named(empty_database_url):
    with pytest.raises(UserError, match="Run vasomon migrate"):
        run("interval", "--device", uuid4(), VASOMON_DATABASE_URL=empty_database_url)
