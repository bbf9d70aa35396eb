from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.gateway.arrest import ending_in_arrest
from tests.notify.stored import add_alert
from tests.stack import ago, eventually
from vasomon.http.tokens import Role
from vasomon_accounts.devices.queries import add_device


def summary(patient):
    return patient.get(f"/v1/patients/{patient.id}/summary").raise_for_status().json()


def shown(patient, code):
    return next((value for value in summary(patient)["latest"] if value["code"] == code), {})


def is_stale(value):
    return datetime.fromisoformat(value["stale_at"]) <= datetime.now(UTC)


def enter_cuff(patient, age_s, site, systolic):
    reading = {"kind": "cuff", "site": site, "systolic": systolic, "diastolic": 70, "posture": "lying"}
    body = reading | {"taken_at": ago(age_s).isoformat()}
    return patient.request("POST", f"/v1/patients/{patient.id}/readings", json=body).raise_for_status().json()


def test_a_new_patient_has_an_empty_summary(patient):
    found = summary(patient)
    assert [found[name] for name in ("urgency", "window", "last_seen_at")] == [None] * 3
    assert found["latest"] == found["alerts"] == []


def test_the_newest_rate_is_shown_and_goes_stale_when_the_signal_is_lost(patient, ecg_channel):
    newest, older = (patient.send(ago(age_s), [ecg_channel]) for age_s in (60, 200))
    patient.wait_done(newest, older)
    assert shown(patient, "heart_rate")["recording_id"] == newest
    assert not is_stale(shown(patient, "heart_rate"))
    assert shown(patient, "systolic") == {}, "a pressure from the heart rate alone"
    patient.wait_done(patient.send(ago(30), [replace(ecg_channel, samples=np.zeros(9000))]))
    assert is_stale(shown(patient, "heart_rate"))
    assert summary(patient)["window"]["quality"][0]["advice"]


@pytest.mark.parametrize("from_daily_device", [False, True])
def test_a_value_is_current_by_the_interval_of_its_own_device(stack, patient, ecg_channel, from_daily_device):
    with stack.db() as db:
        daily = replace(patient, device_token=add_device(db, patient.id, "daily", 86400))
    sender = daily if from_daily_device else patient
    sender.wait_done(sender.send(ago(20 * 3600), [ecg_channel]))
    (listed,) = patient.items("/v1/summaries")
    for latest in (listed["latest"], summary(patient)["latest"]):
        assert {is_stale(value) for value in latest} == {not from_daily_device}
    sending = {device["expected_interval_s"]: bool(device["last_seen_at"]) for device in listed["devices"]}
    assert sending == {30: not from_daily_device, 86400: from_daily_device}


def test_nothing_measured_before_an_arrest_passes_for_the_present(stack):
    doctor = stack.new_person(Role.DOCTOR)
    patient = stack.new_patient(doctor)
    patient.wait_done(patient.send(ago(30), ending_in_arrest()))
    (listed,) = doctor.items("/v1/summaries")
    assert [alert["rule"] for alert in listed["alerts"]] == ["asystole"]
    for latest in (listed["latest"], summary(patient)["latest"]):
        assert "heart_rate" in {value["code"] for value in latest}
        assert all(map(is_stale, latest))


def test_blood_pressure_is_the_arms_and_goes_back_when_a_reading_is_withdrawn(patient):
    enter_cuff(patient, 2 * 86400, "left_brachial", 130)
    wrong = enter_cuff(patient, 120, "left_brachial", 150)
    enter_cuff(patient, 60, "left_ankle", 120)
    eventually(lambda: shown(patient, "abi"))
    assert (shown(patient, "systolic")["value"], shown(patient, "abi")["value"]) == (150, 0.8)
    assert not is_stale(shown(patient, "systolic"))
    patient.request("DELETE", f"/v1/patients/{patient.id}/readings/{wrong['id']}").raise_for_status()
    eventually(lambda: shown(patient, "systolic")["value"] == 130)
    assert is_stale(shown(patient, "systolic"))
    assert shown(patient, "abi") == {}


def test_a_doctors_list_has_the_most_urgent_first_on_every_page(stack):
    doctor, far_off = stack.new_person(Role.DOCTOR), datetime(2999, 1, 1, tzinfo=UTC)
    most_urgent_first = [
        {"rule": "asystole", "severity": "urgent", "state": "resolved", "escalate_at": far_off},
        {"rule": "tachycardia", "severity": "urgent", "state": "acknowledged"},
        {"rule": "low_spo2", "severity": "warning"},
        {"rule": "low_spo2", "severity": "warning", "state": "acknowledged"},
        {"rule": "signal_unusable", "severity": "warning"},
        {"rule": "bilateral_screen", "severity": "notice"},
        {"rule": "asystole", "severity": "urgent", "state": "resolved"},
    ]
    patients = [stack.new_patient(doctor) for _ in most_urgent_first]
    with stack.db() as db:
        for patient, alert in zip(patients, most_urgent_first, strict=True):
            add_alert(db, patient.id, **alert)
        add_alert(db, patients[0].id, "signal_unusable", severity="warning")
    listed = doctor.items("/v1/summaries", limit=2)
    assert [item["id"] for item in listed] == [str(patient.id) for patient in patients]
    assert [item["urgency"] for item in listed] == [*["urgent"] * 2, *["warning"] * 3, "notice", None]
    assert [alert["rule"] for alert in listed[0]["alerts"]] == ["asystole", "signal_unusable"]
    assert doctor.get("/v1/summaries", cursor="x").json()["field"] == "cursor"
