"""The pressure that is estimated from the heart rate alone is given only to someone who asks for it."""

import numpy as np
import pytest

from tests.dsp import scenes
from tests.gateway.fhir.reading import observations
from tests.stack import ago, bearer, run_vasomon


@pytest.fixture(scope="module")
def hypertensive(stack):
    """The patient, and the position in the event stream before their recording."""
    patient = stack.new_patient()
    with stack.db() as db:
        (position,) = db.execute("SELECT coalesce(max(position), 0) FROM changes").fetchone()
    channels = scenes.record(60, systolic_mmhg=200, diastolic_mmhg=100).channels
    patient.wait_done(patient.send(ago(70), [channels[0], channels[-1]]))
    return patient, position


@pytest.mark.parametrize("route", ["measurements", "measurements.csv", "trends"])
def test_a_list_has_it_only_when_asked(hypertensive, route):
    patient, _ = hypertensive

    def methods(**query):
        text = patient.get(f"/v1/patients/{patient.id}/{route}", code="systolic", **query).text
        return {
            method for method in ("pressure", "type2_fuzzy") if f'"{method}"' in text or f",{method}," in text
        }

    assert methods() == {"pressure"}
    assert methods(method="type2_fuzzy") == {"type2_fuzzy"}
    assert methods(include_type2=True) == {"pressure", "type2_fuzzy"}


def test_the_event_stream_has_it_only_when_asked_and_the_export_always(stack, hypertensive):
    patient, position = hypertensive
    headers = bearer(patient.token) | {"Last-Event-ID": str(position)}
    plain, asked = (
        stack.http.get("/v1/events", params={"wait_s": 0} | query, headers=headers).text
        for query in ({}, {"include_type2": True})
    )
    assert ("systolic" in plain, "type2_fuzzy" in plain, "type2_fuzzy" in asked) == (True, False, True)
    assert "type2_fuzzy" in patient.get(f"/v1/patients/{patient.id}/export").text


def test_fhir_has_it_only_when_its_code_is_named(hypertensive):
    patient, _ = hypertensive
    for query in ("", "category=experimental", "code=urn:vasomon:code|", "code=85354-9&_count=1"):
        assert "type2_fuzzy" not in str(observations(patient, query)), query
    assert len(observations(patient, "code=85354-9&_count=1")) == 2
    assert "type2_fuzzy" in str(observations(patient, "code=experimental_blood_pressure"))


@pytest.mark.full
@pytest.mark.parametrize(
    ("flags", "printed", "reported"),
    [([], False, False), (["--json"], True, False), (["--include-type2"], True, True)],
)
def test_analyze_shows_it_to_people_only_when_asked(tmp_path, flags, printed, reported):
    file, report = tmp_path / "ecg.csv", tmp_path / "report.html"
    np.savetxt(file, scenes.ecg_and_ppg(60)[0].samples, header="ecg", comments="")
    run = run_vasomon("analyze", file, "--fs", scenes.FS, "--report", report, *flags)
    assert ("type2_fuzzy" in run.stdout, "type2_fuzzy" in report.read_text("utf-8")) == (printed, reported)
