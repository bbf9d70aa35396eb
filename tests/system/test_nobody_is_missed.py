"""Patients who are not watched, doctors who are not there, and floods, on a running system."""

import json
from contextlib import closing
from datetime import timedelta

import pytest

from tests.dsp import scenes
from tests.notify.findings import asystole, window
from tests.notify.receivers import WebReceiver
from tests.notify.stored import judge
from tests.stack import Stack, ago, eventually, open_folder
from vasomon.domain.signals import split_windows
from vasomon.http.tokens import Role
from vasomon.pipeline.jobs import Lane
from vasomon_accounts.patients.care_team.queries import add_care_link

pytestmark = pytest.mark.full


@pytest.fixture(scope="module")
def web():
    with closing(WebReceiver()) as receiver:
        yield receiver


@pytest.fixture(scope="module")
def stack(web):
    destinations = [web.webhook("app", default=True), web.webhook("pager", on_call=True)]
    env = {"VASOMON_DESTINATIONS": json.dumps(destinations), "VASOMON_WATCH_INTERVAL_S": "0.2"}
    with open_folder() as folder, Stack(folder / "data", env=env) as running:
        yield running


@pytest.fixture
def doctor(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture
def colleague(stack):
    return stack.new_person(Role.DOCTOR)


@pytest.fixture
def admin(stack):
    return stack.demo_user(stack.demo["admin"])


@pytest.fixture
def patient(stack, doctor):
    return stack.new_patient(doctor)


def enter(person, patient, **reading):
    path = f"/v1/patients/{patient.id}/readings"
    entered = person.request("POST", path, json=reading).raise_for_status().json()
    settle(patient)
    return f"{path}/{entered['id']}"


def settle(patient):
    with patient.stack.db() as db:
        eventually(
            lambda: not db.execute("SELECT FROM pending WHERE patient_id = %s", (patient.id,)).rowcount
        )


def occasions(web, person, patient):
    return [
        call["data"]["occasion"] for call in web.about("/app", recipient_id=person.id, patient_id=patient.id)
    ]


def open_alerts(patient):
    return {alert["rule"]: alert["summary"] for alert in patient.own("alerts", state="open")}


def expect_at_once(doctor, *patients):
    """A device of these patients counts as silent after 2 s, and they have had it for a minute."""
    for patient in patients:
        doctor.request("PATCH", f"/v1/patients/{patient.id}/thresholds/device_silent", json={"limit": 1})
        with patient.stack.db() as db:
            (device,) = db.execute(
                "UPDATE devices SET expected_interval_s = 1, created_at = %s"
                " WHERE patient_id = %s RETURNING id",
                (ago(60), patient.id),
            )
            db.execute("UPDATE past_assignments SET ended_at = %s WHERE device_id = %s", (ago(60), device.id))


def test_a_device_that_never_sent_and_is_then_always_refused_alerts_with_the_cause(web, doctor, patient):
    expect_at_once(doctor, patient)
    assert eventually(lambda: open_alerts(patient)) == {
        "device_silent": "The device has sent nothing for this patient"
    }
    channels = [{"kind": "ecg", "sample_rate_hz": 250, "samples": [0] * 7500}]
    assert (
        patient.post_recording(json={"started_at": ago(-150).isoformat(), "channels": channels}).status_code
        == 422
    )
    eventually(lambda: "refused. Its clock" in open_alerts(patient)["device_silent"])
    assert eventually(lambda: occasions(web, doctor, patient)) == ["opened"]


def test_a_reassignment_leaves_neither_patient_unwatched_in_silence(stack, doctor, patient):
    successor, devices = stack.new_patient(doctor), f"/v1/accounts/patients/{patient.id}/devices"
    with stack.db() as db:
        db.execute("DELETE FROM devices WHERE patient_id = %s", (successor.id,))
    patient.wait_done(patient.send(ago(30), scenes.ecg_and_ppg()))
    (device,) = doctor.items(devices)
    move = {"to_patient_id": str(successor.id)}
    doctor.request("POST", f"{devices}/{device['id']}/reassignment", json=move).raise_for_status()
    expect_at_once(doctor, successor)
    assert "given to another patient" in eventually(lambda: open_alerts(patient))["no_device"]
    assert "has sent nothing" in eventually(lambda: open_alerts(successor))["device_silent"]
    doctor.request("POST", devices, json={"sensor_model": "x"}).raise_for_status()
    eventually(lambda: not open_alerts(patient))


@pytest.mark.parametrize(("dead", "rule"), [(["ecg"], "ecg_off"), (["ppg_red", "ppg_ir"], "oximeter_off")])
def test_one_sensor_that_is_off_alerts_while_the_other_works(patient, dead, rule):
    channels = [c for c in scenes.record(330).channels if c.site in ("chest", "left_finger")]
    channels = [scenes.overwritten(c, 0, 330, scenes.flat) if c.kind in dead else c for c in channels]
    start = ago(330)
    for part in split_windows(channels):
        patient.send(start + timedelta(seconds=part.start_s), part.channels)
    settle(patient)
    assert list(open_alerts(patient)) == [rule]


def test_the_same_samples_again_and_again_alert(patient):
    channels, start = scenes.ecg_and_ppg(), ago(300)
    for number in range(10):
        patient.send(start + timedelta(seconds=30 * number), channels)
    settle(patient)
    assert list(open_alerts(patient)) == ["samples_repeated"]


def test_a_warning_reaches_the_only_doctor_although_they_want_only_urgent_alerts(web, doctor, patient):
    doctor.request(
        "PUT", "/v1/contacts", json={"contacts": [{"destination": "app", "least_severity": "urgent"}]}
    )
    enter(patient, patient, kind="cuff", site="brachial", systolic=178, diastolic=128)
    assert open_alerts(patient) == {"high_diastolic_pressure": "High diastolic pressure: 128 mmHg"}
    assert eventually(lambda: occasions(web, doctor, patient)) == ["opened"]


@pytest.mark.parametrize("reset_first", [True, False])
def test_a_warning_passes_a_doctor_who_is_locked_out(
    stack, web, admin, doctor, colleague, patient, reset_first
):
    with stack.db() as db:
        add_care_link(db, colleague.id, patient.id)
    steps = [
        lambda: admin.request("POST", f"/v1/accounts/doctors/{doctor.id}/reset").raise_for_status(),
        lambda: enter(patient, patient, kind="oximeter", spo2=88),
    ]
    for step in steps if reset_first else reversed(steps):
        step()
    assert len(eventually(lambda: occasions(web, colleague, patient))) == 1


def test_a_warning_goes_to_on_call_when_the_only_doctor_is_locked_out(web, admin, doctor, patient):
    admin.request("POST", f"/v1/accounts/doctors/{doctor.id}/reset").raise_for_status()
    enter(patient, patient, kind="oximeter", spo2=88)
    assert len(eventually(lambda: web.about("/pager", patient_id=patient.id))) == 1


@pytest.mark.parametrize("action", [None, ("acknowledgement", {}), ("snooze", {"minutes": 600})])
def test_a_successor_is_sent_the_alerts_of_a_removed_doctor(web, admin, doctor, colleague, patient, action):
    enter(patient, patient, kind="oximeter", spo2=88)
    (alert,) = patient.own("alerts")
    if action:
        doctor.request("POST", f"/v1/alerts/{alert['id']}/{action[0]}", json=action[1]).raise_for_status()
    removal = admin.request(
        "DELETE", f"/v1/accounts/doctors/{doctor.id}", params={"to_doctor_id": str(colleague.id)}
    )
    assert removal.status_code == 204
    assert eventually(lambda: occasions(web, colleague, patient)) == ["reminder"]
    assert [waiting["id"] for waiting in colleague.items("/v1/alerts", waiting=True)] == [alert["id"]]


def test_a_first_cuff_abi_of_a_third_is_urgent_whichever_limb_comes_first(stack, doctor):
    limbs = [
        {"site": "left_brachial", "systolic": 150, "diastolic": 80},
        {"site": "left_ankle", "systolic": 50},
    ]
    for order in (limbs, limbs[::-1]):
        patient = stack.new_patient(doctor)
        for limb in order:
            enter(doctor, patient, kind="cuff", posture="lying", **limb)
        assert [(a["summary"], a["severity"]) for a in patient.own("alerts")] == [
            ("Low ABI at the left ankle: 0.33", "urgent")
        ]


def test_withdrawing_a_calibration_reopens_the_alert_that_it_cleared(web, doctor, patient):
    channels = [c for c in scenes.record(270, spo2_percent=83).channels if c.site in ("chest", "left_finger")]
    start, parts = ago(280), list(split_windows(channels))

    def send(parts):
        for part in parts:
            patient.send(start + timedelta(seconds=part.start_s), part.channels)
        settle(patient)
        return [(alert["rule"], alert["state"]) for alert in patient.own("alerts")]

    assert send(parts[:3]) == [("low_spo2", "open")]
    reading = enter(
        doctor, patient, kind="oximeter", spo2=93, taken_at=(start + timedelta(seconds=95)).isoformat()
    )
    assert send(parts[3:]) == [("low_spo2", "resolved")]
    doctor.request("DELETE", reading).raise_for_status()
    assert send([]) == [("low_spo2", "open")]
    eventually(lambda: len(occasions(web, doctor, patient)) == 2)


def test_hours_of_late_data_make_one_message_and_every_episode_waits_in_the_inbox(
    stack, web, doctor, patient
):
    start, episodes = ago(4 * 3600), [asystole(5, 18), *[window(heart_rate=170)] * 17]
    with stack.db() as db:
        for number, findings in enumerate(one for episode in episodes for one in (episode, *[window()] * 4)):
            judge(db, patient.id, start + timedelta(seconds=30 * number), findings, Lane.BACKFILL)
    waiting = doctor.items("/v1/alerts", waiting=True)
    (lead,) = (alert for alert in waiting if alert["escalate_at"])
    assert (len(waiting), lead["rule"], {alert["reported_with"] for alert in waiting}) == (
        18,
        "asystole",
        {None, lead["id"]},
    )
    assert len(doctor.items("/v1/deliveries")) == 1
    for alert in waiting:
        doctor.request("POST", f"/v1/alerts/{alert['id']}/acknowledgement")
    assert doctor.items("/v1/alerts", waiting=True) == []
