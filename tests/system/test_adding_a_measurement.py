"""Applies the examples of docs/develop/adding-a-measurement.md to a copy of the source, and runs that."""

import csv
import io
import json
import re
import shutil
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from tests.dsp import scenes
from tests.gateway.fhir.reading import codes, observations
from tests.gateway.web.browser import Visitor, chromium
from tests.stack import Stack, ago, eventually, open_folder, run_vasomon
from vasomon.http.tokens import Role

pytestmark = pytest.mark.full

ROOT = Path(__file__).resolve().parents[2]
PAGE = ROOT / "docs/develop/adding-a-measurement.md"
PACKAGE_FOLDERS = ("shared", "services/inference")
GLUCOSE = {"kind": "glucose", "mmol_per_l": 5.4}


def apply_examples(copy):
    for path, diff in re.findall(
        r"^```diff\n--- (\S+)\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE
    ):
        lines = diff.splitlines(keepends=True)
        before, after = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
        source = (copy / path).read_text()
        assert source.count(before) == 1, f"{path} does not have this once: {before}"
        (copy / path).write_text(source.replace(before, after))


@pytest.fixture(scope="module")
def changed_source():
    """The environment in which a process imports the changed copy."""
    with open_folder() as copy:
        for folder in PACKAGE_FOLDERS:
            shutil.copytree(ROOT / folder, copy / folder)
        apply_examples(copy)
        yield {"PYTHONPATH": ":".join(str(copy / folder) for folder in PACKAGE_FOLDERS)}


@pytest.fixture(scope="module")
def stack(changed_source):
    with open_folder() as folder, Stack(folder / "data", env=changed_source) as running:
        yield running


@pytest.fixture(scope="module")
def doctor(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture(scope="module")
def monitored(stack, doctor):
    """A patient with a recording at 75 beats a minute, and a glucose reading."""
    patient = stack.new_patient(doctor)
    patient.wait_done(patient.send(ago(40), [scenes.ecg_and_ppg(heart_rate_bpm=75)[0]]))
    enter(patient, GLUCOSE).raise_for_status()
    eventually(lambda: patient.own("measurements", code="glucose"))
    return patient


def enter(patient, reading):
    return patient.request("POST", f"/v1/patients/{patient.id}/readings", json=reading)


@pytest.mark.parametrize(
    ("code", "value", "unit", "method", "title"),
    [
        ("beat_interval", pytest.approx(800, rel=0.03), "ms", "ecg", "Beat interval"),
        ("glucose", 5.4, "mmol/L", "glucose", "Blood glucose"),
    ],
)
def test_a_new_code_comes_out_of_every_route(monitored, code, value, unit, method, title):
    own = f"/v1/patients/{monitored.id}"
    (listed,) = monitored.own("measurements", code=code)
    assert (listed["value"], listed["unit"], listed["method"]) == (value, unit, method)

    (latest,) = (item for item in monitored.get(f"{own}/summary").json()["latest"] if item["code"] == code)
    assert latest["value"] == value

    (series,) = monitored.get(f"{own}/trends", code=code).json()["series"]
    assert (series["unit"], [bucket["median"] for bucket in series["buckets"]]) == (unit, [value])

    table = csv.DictReader(io.StringIO(monitored.get(f"{own}/measurements.csv").text))
    assert [(float(row["value"]), row["unit"]) for row in table if row["code"] == code] == [(value, unit)]

    (observation,) = observations(monitored, f"code={code}")
    assert observation["code"]["text"] == title
    assert (observation["valueQuantity"]["value"], observation["valueQuantity"]["code"]) == (value, unit)


def test_the_catalogue_gives_the_standard_codes_and_the_staleness(monitored):
    (observation,) = observations(monitored, "code=http://loinc.org|15074-8&category=laboratory")
    assert codes(observation) == ["15074-8", "glucose"]
    latest = monitored.get(f"/v1/patients/{monitored.id}/summary").json()["latest"]
    (glucose,) = (item for item in latest if item["code"] == "glucose")
    measured_at, stale_at = (datetime.fromisoformat(glucose[name]) for name in ("measured_at", "stale_at"))
    assert stale_at - measured_at == timedelta(hours=4)


def test_a_new_kind_of_reading_is_checked(patient):
    cases = [
        (GLUCOSE | {"mmol_per_l": 97}, "mmol_per_l"),
        (GLUCOSE | {"mmol_per_l": "5.4"}, "mmol_per_l"),
        ({"kind": "glucose"}, "mmol_per_l"),
        (GLUCOSE | {"spo2": 97}, "spo2"),
        (GLUCOSE | {"systolic": 120}, "systolic"),
        (GLUCOSE | {"kind": "oximeter", "spo2": 97}, "mmol_per_l"),
        (GLUCOSE | {"kind": "cuff", "site": "ankle", "systolic": 120}, "mmol_per_l"),
    ]
    responses = [enter(patient, reading) for reading, _ in cases]
    assert [(r.status_code, r.json()["field"]) for r in responses] == [(422, field) for _, field in cases]
    assert patient.own("readings") == []


def test_a_new_kind_of_reading_is_stored_once_exported_withdrawn_and_erased(stack, patient):
    reading = GLUCOSE | {"taken_at": ago(60).isoformat()}
    stored = enter(patient, reading).raise_for_status().json()
    assert (stored["mmol_per_l"], stored["spo2"]) == (5.4, None)
    assert enter(patient, reading).json()["id"] == stored["id"]
    assert enter(patient, reading | {"mmol_per_l": 6.0}).status_code == 409
    eventually(lambda: patient.own("measurements"))

    lines = map(json.loads, patient.get(f"/v1/patients/{patient.id}/export").text.splitlines())
    assert {"type": "reading_value", "reading_id": stored["id"], "value": 5.4} in lines

    withdrawn = patient.request("DELETE", f"/v1/patients/{patient.id}/readings/{stored['id']}").json()
    assert (withdrawn["status"], withdrawn["mmol_per_l"]) == ("withdrawn", 5.4)
    eventually(lambda: not patient.own("measurements"))
    assert [item["value"] for item in patient.own("measurements", superseded=True)] == [5.4]
    assert patient.get(f"/v1/patients/{patient.id}/summary").json()["latest"] == []

    with stack.db() as db:
        db.execute("SELECT erase_patient(%s)", (patient.id,))
        assert db.execute("SELECT FROM reading_values WHERE reading_id = %s", (stored["id"],)).rowcount == 0


def test_analyze_prints_and_charts_a_new_code(changed_source, tmp_path):
    file, report = tmp_path / "ecg.csv", tmp_path / "report.html"
    np.savetxt(file, scenes.ecg_and_ppg(60, heart_rate_bpm=75)[0].samples, header="ecg", comments="")
    run = run_vasomon("analyze", file, "--fs", scenes.FS, "--report", report, **changed_source)
    median_ms = re.search(r"^ +Beat interval +([\d.]+) ms", run.stdout, re.MULTILINE)[1]
    assert float(median_ms) == pytest.approx(800, rel=0.03)
    assert 'aria-label="Beat interval against time"' in report.read_text("utf-8")


def test_the_web_app_shows_new_codes_and_takes_a_new_kind_of_reading(stack, doctor, monitored):
    with chromium() as browser:
        patient = Visitor(browser, stack.url, "phone")
        patient.sign_in(stack.new_patient(), "/readings")
        patient.press("Enter a glucose reading")
        patient.fill({"Blood glucose in mmol/L": 97})
        patient.press("Save")
        patient.sees("97 is outside 1-40 mmol/L")
        patient.was_refused(422)
        patient.fill({"Blood glucose in mmol/L": 9})
        patient.press("Save")
        patient.sees("Blood glucose 9 mmol/L")
        patient.check("new-reading")
        patient.follow("My health")
        for text in ("Blood sugar", "9.0 mmol/L", "This is high."):
            patient.sees(text)
        patient.check("new-home")

        ward = Visitor(browser, stack.url, "desktop")
        ward.sign_in(doctor)
        ward.sees("5.4 mmol/L")
        ward.check("new-ward")
        ward.open(f"/patients/{monitored.id}")
        for title, unit in (("Beat interval", "ms"), ("Blood glucose", "mmol/L")):
            assert unit in ward.page.locator(".tile", has_text=title).inner_text()
            ward.page.get_by_label(f"Chart of {title}").wait_for()
        ward.check("new-overview")
