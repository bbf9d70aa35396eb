import json

import numpy as np
import pytest

from tests.stack import run_vasomon


@pytest.fixture(scope="module")
def csv_file(toy_ecg, tmp_path_factory):
    ecg, fs = toy_ecg
    file = tmp_path_factory.mktemp("files") / "ecg.csv"
    table = np.column_stack([np.arange(70 * fs) / fs, ecg[: 70 * fs]])
    np.savetxt(file, table, fmt="%.6f", delimiter=",", header="time_s,ecg", comments="")
    return file


def test_analyze_prints_the_fixed_json_and_goes_on_after_a_bad_file(csv_file):
    run = run_vasomon("analyze", "missing.csv", csv_file, "--json")
    assert run.returncode == 1
    assert "missing.csv" in run.stderr
    assert "Traceback" not in run.stderr
    result = json.loads(run.stdout)
    assert result["file"] == str(csv_file)
    assert result["channels"] == [
        {"name": "ecg", "kind": "ecg", "site": None, "sample_rate_hz": pytest.approx(360)}
    ]
    assert [(w["start_s"], w["end_s"]) for w in result["windows"]] == [(0, 30), (30, 60), (60, 70)]
    assert set(result["windows"][0]) == {"start_s", "end_s", "measurements", "withheld", "events", "quality"}
    assert set(result["windows"][0]["measurements"][0]) >= {
        "code",
        "value",
        "unit",
        "site",
        "method",
        "evidence",
    }


@pytest.mark.full
def test_analyze_summarises_for_people_by_default(csv_file):
    run = run_vasomon("analyze", csv_file)
    assert "0:01:10 in 3 windows" in run.stdout
    assert "Heart rate " in run.stdout


@pytest.mark.full
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--token", "vsd_wrong"], "401: The token is unknown"),
        (["--url", "localhost"], "--url localhost is not an address"),
        (["--started-at", "2026-01-01 10:00"], "not a time with a zone"),
        (["--started-at", "2999-01-01T10:00Z"], "started_at: The recording starts in the future"),
    ],
)
def test_send_names_the_cause_of_a_failure(stack, patient, csv_file, flags, cause):
    run = run_vasomon("send", csv_file, "--url", stack.url, "--token", patient.device_token, *flags)
    assert (run.returncode, run.stdout) == (1, "")
    assert cause in run.stderr
    assert "Traceback" not in run.stderr


@pytest.mark.full
@pytest.mark.parametrize(
    ("env", "cause"),
    [
        ({}, "VASOMON_DATABASE_URL is not set"),
        ({"VASOMON_DATABASE_URL": "sqlite:///hunter2"}, "VASOMON_DATABASE_URL is not of the form"),
        ({"VASOMON_MAX_ATTEMPTS": "many"}, "VASOMON_MAX_ATTEMPTS: Input should be a valid integer"),
    ],
)
def test_a_bad_setting_is_named(env, cause):
    run = run_vasomon("migrate", **env)
    assert run.returncode == 1
    assert run.stderr.startswith(f"vasomon: {cause}")
    assert "hunter2" not in run.stderr
