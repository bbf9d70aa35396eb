from dataclasses import replace

import numpy as np
import pytest

from tests.stack import ago


@pytest.mark.parametrize("what", ["measurements", "windows"])
def test_pages_hold_every_item_once_newest_first(patient, ecg_channel, what):
    ids = [patient.send(ago(age_s), [ecg_channel]) for age_s in (90, 30, 150, 60, 120)]
    patient.wait_done(*ids)
    paged = patient.own(what, limit=3)
    assert paged == patient.own(what)
    assert list(dict.fromkeys(item["recording_id"] for item in paged)) == [ids[n] for n in (1, 3, 0, 4, 2)]


def test_a_bad_signal_gives_a_reason_and_no_number(patient, ecg_channel):
    patient.wait_done(patient.send(ago(30), [replace(ecg_channel, samples=np.zeros(9000))]))
    assert patient.own("measurements") == patient.own("alerts") == []
    (window,) = patient.own("windows")
    assert next(w["reason"] for w in window["withheld"] if w["code"] == "heart_rate")


@pytest.mark.parametrize(
    ("field", "value"),
    [("cursor", "abc"), ("cursor", "é"), ("cursor", "W10"), ("limit", 0), ("code", "pulse")],
)
def test_a_bad_parameter_is_named(patient, field, value):
    problem = patient.get(f"/v1/patients/{patient.id}/measurements", **{field: value}).json()
    assert (problem["status"], problem["field"].split(".")[0]) == (422, field)


def test_an_unknown_path_or_method_gets_problem_details(stack):
    for response, status in ((stack.http.get("/v1/nothing"), 404), (stack.http.delete("/v1/patients"), 405)):
        assert (response.headers["content-type"], response.json()["status"]) == (
            "application/problem+json",
            status,
        )
