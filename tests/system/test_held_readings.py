"""A patient's reading that would lift a value out of an alert, through the API and the real workers."""

import json
from dataclasses import replace
from functools import cache

import pytest

from tests.dsp import scenes
from tests.gateway.fhir.reading import observations
from tests.stack import ago, eventually
from tests.system.test_calibration import cuff, enter, settle, values
from vasomon.http.tokens import Role
from vasomon_accounts.devices.queries import add_device

pytestmark = pytest.mark.full


@pytest.fixture
def doctor(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture
def patient(stack, doctor):
    return stack.new_patient(doctor)


@cache
def oximeter(percent):
    return scenes.record(spo2_percent=percent).channels[:3]


def sense(patient, percent, *ages_s):
    for age_s in ages_s:
        patient.send(ago(age_s), oximeter(percent))
    settle(patient)


def type_in(patient, percent, age_s=0, by=None):
    reading = enter(patient, by, kind="oximeter", spo2=percent, taken_at=ago(age_s).isoformat())
    return now(patient, reading)


def now(patient, reading):
    settle(patient)
    return next(item for item in patient.own("readings") if item["id"] == reading["id"])


def act(person, method, patient, reading, action=""):
    return person.request(method, f"/v1/patients/{patient.id}/readings/{reading['id']}{action}")


def summary(patient):
    return patient.get(f"/v1/patients/{patient.id}/summary").json()


def shown(patient, code):
    return next(value for value in summary(patient)["latest"] if value["code"] == code)


def alert_states(patient):
    settle(patient)
    return [alert["state"] for alert in patient.own("alerts") if alert["rule"] == "low_spo2"]


def sensed(patient):
    return [m["value"] for m in values(patient, "spo2", method="default_curve")]


def test_a_mistyped_reading_calibrates_nothing_until_a_doctor_confirms_it(stack, doctor, patient):
    sense(patient, 83, 90, 60, 30)
    reading = type_in(patient, 93, 10)
    assert (reading["status"], reading["calibrates"]) == ("held", [])
    assert "this reading says 93 %" in reading["hold"]["reason"]
    assert sensed(patient) == pytest.approx([83] * 3, abs=1)
    assert shown(patient, "spo2")["method"] == "default_curve"
    assert shown(patient, "health_status")["label"] == "critical"
    assert [item["held_readings"] for item in doctor.items("/v1/summaries")] == [1]
    assert [(m["value"], m["label"]) for m in values(patient, "spo2", method="oximeter")] == [
        (93, "unconfirmed")
    ]
    trends = patient.get(f"/v1/patients/{patient.id}/trends", code="spo2").json()
    assert [series["method"] for series in trends["series"]] == ["default_curve"]
    assert observations(patient, "code=59408-5&category=measured")[0]["status"] == "preliminary"
    assert act(patient, "POST", patient, reading, "/confirmation").status_code == 403
    assert alert_states(patient) == ["open"]

    first, again = (act(doctor, "POST", patient, reading, "/confirmation").json() for _ in range(2))
    assert first["hold"] == again["hold"]
    assert (first["hold"]["confirmed_by"], now(patient, reading)["status"]) == (str(doctor.id), "paired")
    sense(patient, 83, 0)
    assert sensed(patient)[:2] == pytest.approx([93] * 2, abs=1)
    assert [(m["value"], m["label"]) for m in values(patient, "spo2", method="oximeter")] == [(93, None)]
    assert summary(patient)["held_readings"] == 0

    lines = map(json.loads, patient.get(f"/v1/patients/{patient.id}/export").text.splitlines())
    (exported,) = (line for line in lines if line["type"] == "reading_hold")
    assert (exported["reason"], exported["confirmed_by"]) == (reading["hold"]["reason"], str(doctor.id))
    refusal = act(patient, "DELETE", patient, reading)
    assert (refusal.status_code, "A doctor confirmed" in refusal.text) == (403, True)
    assert act(doctor, "DELETE", patient, reading).json()["status"] == "withdrawn"
    with stack.db() as db:
        assert db.execute("SELECT erase_patient(%s)", (patient.id,)).fetchone()[0]


def test_a_reading_is_held_when_the_window_arrives_after_it_and_reaches_notify_again(stack, patient):
    earlier, reading = type_in(patient, 84, 7200), type_in(patient, 93, 20)
    assert (reading["status"], shown(patient, "spo2")["value"]) == ("unpaired", 93)
    notify = stack.child("notify")
    notify.suspend()
    try:
        patient.send(ago(45), oximeter(83))
        with stack.db() as db:
            query = "SELECT FROM pending WHERE recording_id = %s AND stage = 'notify' AND task = 'reading'"
            eventually(lambda: db.execute(query, (reading["id"],)).rowcount)
    finally:
        notify.resume()
    assert now(patient, reading)["status"] == "held"
    assert [
        m["value"] for m in values(patient, "spo2", method="default_curve", superseded=True)
    ] == pytest.approx([83], abs=1)
    assert [value["reading_id"] for value in summary(patient)["latest"] if value["code"] == "spo2"] == [
        None,
        earlier["id"],
    ]


def test_a_calibration_that_was_in_use_is_taken_back_when_its_reading_becomes_held(patient):
    sense(patient, 93, 200)
    reading = type_in(patient, 97, 40)
    assert (reading["status"], sensed(patient)) == ("paired", pytest.approx([97], abs=1))
    sense(patient, 83, 50)
    assert (now(patient, reading)["status"], sensed(patient)) == ("held", pytest.approx([83, 93], abs=1))


@pytest.mark.parametrize("window_first", [True, False])
def test_a_device_that_seldom_sends_holds_a_reading_that_pairs_with_nothing(stack, patient, window_first):
    with stack.db() as db:
        seldom = replace(patient, device_token=add_device(db, patient.id, "test", 3600))
    sense(seldom, 83, *[1800] * window_first)
    reading = type_in(patient, 93)
    sense(seldom, 83, *[1800] * (not window_first))
    assert now(patient, reading)["status"] == "held"


def test_a_backdated_reading_cannot_lift_the_present_value(patient):
    sense(patient, 93, 3600)
    sense(patient, 87, 30)
    assert "would change it" in type_in(patient, 99, 3590)["hold"]["reason"]
    assert sensed(patient) == pytest.approx([87, 93], abs=1)


@pytest.mark.parametrize(("systolic", "diastolic"), [(70, 45), (200, 100)])
def test_a_cuff_is_held_against_a_pressure_line_and_enters_no_abi(patient, systolic, diastolic):
    patient.send(ago(40), scenes.record(systolic_mmhg=systolic, diastolic_mmhg=diastolic).channels[-1:])
    arm, ankle = (enter(patient, **cuff(site, 120, ago(5))) for site in ("right_brachial", "left_ankle"))
    assert (now(patient, arm)["status"], now(patient, ankle)["status"]) == ("held", "unpaired")
    assert shown(patient, "systolic")["value"] == pytest.approx(systolic, abs=3)
    assert values(patient, "abi") == []


def test_the_patients_own_limits_decide(doctor, patient):
    path = f"/v1/patients/{patient.id}/thresholds/low_spo2"
    doctor.request(
        "PATCH", path, json={"limit": 84, "urgent_limit": 80, "note": "Known lung disease"}
    ).raise_for_status()
    sense(patient, 88, 30)
    assert type_in(patient, 93, 10)["status"] == "paired"


def test_a_doctors_reading_calibrates_at_once_and_only_a_doctor_withdraws_it(doctor, patient):
    sense(patient, 83, 30)
    reading = type_in(patient, 93, 10, by=doctor)
    assert (reading["status"], reading["hold"], sensed(patient)) == (
        "paired",
        None,
        pytest.approx([93], abs=1),
    )
    assert act(doctor, "POST", patient, reading, "/confirmation").status_code == 409
    refusal = act(patient, "DELETE", patient, reading)
    assert (refusal.status_code, "A doctor entered" in refusal.text) == (403, True)
    assert now(patient, reading)["status"] == "paired"
    assert act(doctor, "DELETE", patient, reading).json()["status"] == "withdrawn"


def test_a_patient_can_withdraw_a_held_reading_and_it_then_cannot_be_confirmed(doctor, patient):
    sense(patient, 83, 30)
    reading = type_in(patient, 93)
    assert act(patient, "DELETE", patient, reading).json()["status"] == "withdrawn"
    assert act(doctor, "POST", patient, reading, "/confirmation").status_code == 409
    assert (summary(patient)["held_readings"], values(patient, "spo2", method="oximeter")) == (0, [])


def test_a_reading_from_before_the_upgrade_is_never_held(stack, patient):
    reading = type_in(patient, 93, 20)
    with stack.db() as db:
        db.execute("INSERT INTO exempt_readings VALUES (%s)", (reading["id"],))
    sense(patient, 83, 30)
    assert (now(patient, reading)["status"], sensed(patient)) == ("paired", pytest.approx([93], abs=1))
