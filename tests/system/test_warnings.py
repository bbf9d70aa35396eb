"""From a simulated patient to a message in a real mailbox or webhook receiver, and back to the gateway."""

import json
import threading
from contextlib import closing
from datetime import timedelta
from uuid import uuid4

import pytest
from standardwebhooks import Webhook

from tests.dsp import scenes
from tests.notify.receivers import SECRET, MailServer, WebReceiver
from tests.stack import Stack, ago, bearer, eventually, open_folder, run_vasomon
from vasomon.http.tokens import Role
from vasomon_accounts.patients.care_team.queries import add_care_link

pytestmark = pytest.mark.full


@pytest.fixture(scope="module")
def mail():
    with closing(MailServer()) as server:
        yield server


@pytest.fixture(scope="module")
def web():
    with closing(WebReceiver()) as receiver:
        yield receiver


@pytest.fixture(scope="module")
def stack(mail, web):
    destinations = [
        {
            "name": "email",
            "url": f"smtp://127.0.0.1:{mail.port}",
            "sender": "vasomon@example.org",
            "default": True,
        },
        {"name": "sms", "url": f"json://{web.address}/sms?:to={{phone}}"},
        *map(web.webhook, ("app", "flaky", "slow")),
        web.webhook("pager", on_call=True),
    ]
    env = {
        "DESTINATIONS": json.dumps(destinations),
        "ESCALATE_AFTER_S": "3600",
        "WATCH_INTERVAL_S": "0.2",
        "CLAIM_LEASE_S": "12",
    }
    with (
        open_folder() as folder,
        Stack(folder / "data", env={f"VASOMON_{k}": v for k, v in env.items()}) as running,
    ):
        yield running


def with_email(user, prefix=""):
    user.email = f"{prefix}{uuid4().hex}@example.org"
    with user.stack.db() as db:
        db.execute("UPDATE people SET email = %s WHERE id = %s", (user.email, user.id))
    return user


def choose(user, *destinations, least="warning"):
    contacts = [{"destination": name, "least_severity": least} for name in destinations]
    return user.request("PUT", "/v1/contacts", json={"contacts": contacts})


@pytest.fixture
def doctor(stack):
    return with_email(stack.new_person(Role.DOCTOR))


@pytest.fixture
def patient(stack, doctor):
    return with_email(stack.new_patient(doctor))


def settle(patient):
    with patient.stack.db() as db:
        eventually(
            lambda: not db.execute("SELECT FROM pending WHERE patient_id = %s", (patient.id,)).rowcount
        )


def send_rates(patient, *rates_bpm, age_s=280):
    start = ago(age_s)
    for n, rate_bpm in enumerate(rates_bpm):
        patient.send(start + timedelta(seconds=30 * n), scenes.ecg_and_ppg(heart_rate_bpm=rate_bpm)[:1])
        settle(patient)
    return patient.own("alerts")


def let_time_pass(stack, alert, column):
    """Brings a deadline forward, and returns once notify has acted on it."""
    with stack.db() as db:
        assert db.execute(
            f"UPDATE alerts SET {column} = now() WHERE id = %s AND {column} IS NOT NULL", (alert["id"],)
        ).rowcount
        eventually(
            lambda: (
                not db.execute(
                    f"SELECT FROM alerts WHERE id = %s AND {column} <= now()", (alert["id"],)
                ).rowcount
            )
        )


def occasions(user):
    return [delivery["occasion"] for delivery in user.items("/v1/deliveries")][::-1]


@pytest.mark.parametrize(
    ("scenario", "count", "expected"),
    [
        ("resting", 6, []),
        ("tachycardia", 6, [("tachycardia", "urgent", "open")]),
        ("pause", 7, [("asystole", "urgent", "resolved")]),
        ("desaturation", 8, [("low_spo2", "urgent", "open")]),
        ("stenosis", 10, [("abi_worsening", "warning", "open"), ("bilateral_screen", "notice", "open")]),
        ("sensor_off", 12, [("signal_unusable", "warning", "open")]),
        ("device_silent", 3, [("device_silent", "warning", "open")]),
    ],
)
def test_each_scenario_gives_exactly_its_alerts_and_they_reach_doctor_and_patient(
    stack, mail, web, doctor, patient, scenario, count, expected
):
    choose(doctor, "app")
    if scenario == "device_silent":
        doctor.request("PATCH", f"/v1/patients/{patient.id}/thresholds/device_silent", json={"limit": 1})
        with stack.db() as db:
            db.execute("UPDATE devices SET expected_interval_s = 1 WHERE patient_id = %s", (patient.id,))
    tokens = {"VASOMON_DEVICE_TOKEN": patient.device_token, "VASOMON_ACCESS_TOKEN": patient.token}
    run = run_vasomon(
        "simulate", "--url", stack.url, "--scenario", scenario, "--count", count, "--fast", **tokens
    )
    assert run.returncode == 0, run.stderr
    settle(patient)
    eventually(lambda: len(patient.own("alerts")) >= len(expected))
    alerts = patient.own("alerts")
    assert sorted((alert["rule"], alert["severity"], alert["state"]) for alert in alerts) == expected
    for alert in (alert for alert in alerts if alert["kind"] != "review"):
        call = eventually(
            lambda alert=alert: web.about("/app", alert_id=alert["id"], recipient_id=doctor.id)
        )[0]
        assert Webhook(SECRET).verify(call["body"], call["headers"])["data"]["link"].endswith(alert["id"])
        text = eventually(lambda: mail.to(patient.email))[0].get_content()
        assert f"{stack.url}/#/alerts/{alert['id']}" in text
        assert alert["kind"] == ("technical" if scenario in ("sensor_off", "device_silent") else "clinical")
    assert all(alert["subject"] in ("left_ankle", "ankle") for alert in alerts if scenario == "stenosis")


def test_a_healthy_run_gives_warnings_that_end_by_themselves_and_nothing_urgent(stack, patient):
    options = ("--scenario", "exercise", "--count", 24, "--fast")
    run = run_vasomon("simulate", "--url", stack.url, *options, VASOMON_DEVICE_TOKEN=patient.device_token)
    assert run.returncode == 0, run.stderr
    settle(patient)
    assert sorted((alert["rule"], alert["severity"], alert["state"]) for alert in patient.own("alerts")) == [
        ("oximeter_off", "warning", "resolved"),
        ("tachycardia", "warning", "resolved"),
    ]


def test_an_alert_links_to_its_values_and_its_waveform(doctor, patient):
    (alert,) = send_rates(patient, 70, 165)
    assert [(value["code"], round(value["value"])) for value in alert["values"]] == [("heart_rate", 165)]
    (channel,) = doctor.get(alert["waveform_url"]).json()["channels"]
    assert channel["samples"] == scenes.ecg_and_ppg(heart_rate_bpm=165)[0].samples.tolist()


def test_an_acknowledgement_holds_until_the_alert_worsens_or_recurs(doctor, patient):
    (alert,) = send_rates(patient, 135, 135, 135, 135)
    path = f"/v1/alerts/{alert['id']}"
    taken = doctor.request("POST", f"{path}/acknowledgement", json={"note": "Called.\n<b>Fine</b>"}).json()
    assert (taken["state"], taken["acknowledged_by"], taken["note"]) == (
        "acknowledged",
        str(doctor.id),
        "Called.\n<b>Fine</b>",
    )
    assert [a["state"] for a in send_rates(patient, 136, age_s=160)] == ["acknowledged"]
    assert occasions(doctor) == ["opened"]
    (worse,) = send_rates(patient, 170, age_s=130)
    assert (worse["id"], worse["state"], worse["severity"], worse["acknowledged_by"]) == (
        alert["id"],
        "open",
        "urgent",
        None,
    )
    doctor.request("POST", f"{path}/acknowledgement")
    assert [a["state"] for a in send_rates(patient, 70, 70, 70, 70, 170, age_s=100)] == ["open", "resolved"]
    assert occasions(doctor) == ["opened", "worsened", "opened"]
    history = [change["change"] for change in doctor.get(path).json()["history"]]
    assert history == ["opened", "acknowledged", "worsened", "acknowledged", "resolved"]


def test_the_clock_escalates_to_the_team_and_on_call_until_someone_takes_it(
    stack, mail, web, doctor, patient
):
    colleague = with_email(stack.new_person(Role.DOCTOR))
    with stack.db() as db:
        add_care_link(db, colleague.id, patient.id)
    (alert,) = send_rates(patient, 165, 70, 70, 70, 70, 70)
    assert (alert["state"], occasions(doctor), occasions(colleague)) == ("resolved", ["opened"], [])
    assert [waiting["id"] for waiting in colleague.items("/v1/alerts", waiting=True)] == [alert["id"]]
    let_time_pass(stack, alert, "escalate_at")
    eventually(lambda: mail.to(colleague.email))
    assert not web.about("/pager", alert_id=alert["id"])
    for round_ in (1, 2):
        let_time_pass(stack, alert, "escalate_at")
        eventually(lambda round_=round_: len(web.about("/pager", alert_id=alert["id"])) == round_)
    assert (
        colleague.request("POST", f"/v1/alerts/{alert['id']}/acknowledgement").json()["escalate_at"] is None
    )
    assert colleague.items("/v1/alerts", waiting=True) == []
    assert occasions(patient) == ["opened"]


def test_a_snooze_ends_by_the_clock(stack, doctor, patient):
    (alert,) = send_rates(patient, 165)
    path = f"/v1/alerts/{alert['id']}"
    assert doctor.request("POST", f"{path}/snooze", json={"minutes": 120}).json()["field"] == "minutes"
    snoozed = doctor.request("POST", f"{path}/snooze", json={"minutes": 30}).json()
    assert (snoozed["state"], snoozed["escalate_at"]) == ("snoozed", None)
    let_time_pass(stack, alert, "snoozed_until")
    woken = doctor.get(path).json()
    assert (woken["state"], bool(woken["escalate_at"]), occasions(doctor)) == (
        "open",
        True,
        ["opened", "reminder"],
    )


def test_a_receiver_that_is_down_loses_nothing_and_the_next_contact_is_told_meanwhile(
    stack, mail, web, doctor, patient
):
    choose(doctor, "flaky", "email")
    web.status["/flaky"] = 307
    (alert,) = send_rates(patient, 165)
    eventually(lambda: mail.to(doctor.email))
    failing = stack.demo_user(stack.demo["admin"]).items("/v1/deliveries", failing=True)
    assert [(d["state"], d["error"]) for d in failing if d["alert_id"] == alert["id"]] == [
        ("pending", "HTTP 307")
    ]
    del web.status["/flaky"]
    eventually(lambda: web.about("/flaky", alert_id=alert["id"])[-1]["status"] == 200)
    assert len({call["headers"]["webhook-id"] for call in web.about("/flaky", alert_id=alert["id"])}) == 1
    assert not [call for call in web.calls if call["path"] == "/elsewhere"]


def test_a_doctor_who_cannot_be_reached_is_passed_over_at_once(stack, mail, web):
    gone, colleague = (
        with_email(stack.new_person(Role.DOCTOR), "gone"),
        with_email(stack.new_person(Role.DOCTOR)),
    )
    patient = stack.new_patient(gone)
    with stack.db() as db:
        add_care_link(db, colleague.id, patient.id)
    send_rates(patient, 165)
    eventually(lambda: mail.to(colleague.email))
    assert (gone.items("/v1/deliveries")[-1]["state"], gone.items("/v1/deliveries")[-1]["error"]) == (
        "failed",
        "SMTP 550 for the address",
    )


@pytest.mark.parametrize("fault", ["mailbox gone", "no address", "wants only urgent"])
def test_a_warning_that_misses_the_doctor_goes_to_their_colleagues(stack, mail, doctor, fault):
    first = stack.new_person(Role.DOCTOR)
    if fault != "no address":
        with_email(first, "gone" * (fault == "mailbox gone"))
    if fault == "wants only urgent":
        choose(first, "email", least="urgent")
    patient = stack.new_patient(first)
    with stack.db() as db:
        add_care_link(db, doctor.id, patient.id)
    reading = {"kind": "cuff", "site": "brachial", "systolic": 190, "diastolic": 100}
    patient.request("POST", f"/v1/patients/{patient.id}/readings", json=reading)
    assert eventually(lambda: mail.to(doctor.email), 15)[0]["Subject"] == "Vasomon: warning alert"
    assert len(occasions(doctor)) == 1


def test_an_escalation_that_is_still_unsent_ends_with_the_acknowledgement(stack, web, doctor, patient):
    choose(doctor, "flaky")
    (alert,) = send_rates(patient, 165)
    eventually(lambda: doctor.items("/v1/deliveries")[0]["state"] == "sent")
    web.status["/flaky"] = 503
    let_time_pass(stack, alert, "escalate_at")
    eventually(lambda: doctor.items("/v1/deliveries")[0]["error"])
    doctor.request("POST", f"/v1/alerts/{alert['id']}/acknowledgement")
    del web.status["/flaky"]
    eventually(lambda: doctor.items("/v1/deliveries")[0]["state"] != "pending")
    assert doctor.items("/v1/deliveries")[0]["state"] == "cancelled"


def test_a_message_stuck_at_a_hanging_destination_goes_to_the_next_contact(stack, mail, web, doctor, patient):
    choose(doctor, "slow", "email")
    web.gates["/slow"] = gate = threading.Event()
    (alert,) = send_rates(patient, 165)
    with stack.db() as db:
        older = "UPDATE deliveries SET created_at = created_at - interval '1 minute' WHERE alert_id = %s"
        db.execute(older, (alert["id"],))
    eventually(lambda: mail.to(doctor.email))
    attempts = doctor.items("/v1/deliveries")[-1]["attempts"]
    gate.set()
    assert attempts < 3


def test_a_slow_channel_holds_up_no_other_and_a_killed_worker_loses_no_message(
    stack, mail, web, doctor, patient
):
    choose(doctor, "slow")
    web.gates["/slow"] = gate = threading.Event()
    for _ in range(4):
        assert doctor.request("POST", "/v1/contacts/test", json={"destination": "slow"}).status_code == 202
    eventually(lambda: len(web.about("/slow", recipient_id=doctor.id)) >= 3)
    (alert,) = send_rates(patient, 165)
    eventually(lambda: mail.to(patient.email))
    stack.child("notify").kill()
    gate.set()
    eventually(lambda: not [d for d in doctor.items("/v1/deliveries") if d["state"] == "pending"])
    sent = {d["id"] for d in doctor.items("/v1/deliveries")}
    assert {call["headers"]["webhook-id"] for call in web.about("/slow", recipient_id=doctor.id)} == sent
    assert [d["state"] for d in doctor.items("/v1/deliveries") if d["alert_id"] == alert["id"]][-1] == "sent"


def test_people_choose_only_among_the_operators_destinations_and_can_test_them(stack, web, doctor):
    assert doctor.get("/v1/contacts").json()["available"] == ["email", "app", "flaky", "slow"]
    assert {choose(doctor, name).status_code for name in ("sms", "pager", f"http://{web.address}/mine")} == {
        422
    }
    with stack.db() as db:
        db.execute("UPDATE people SET phone = '+15555550123' WHERE id = %s", (doctor.id,))
    statuses = [
        doctor.request("POST", "/v1/contacts/test", json={"destination": "sms"}).status_code for _ in range(6)
    ]
    assert statuses == [202] * 5 + [429]
    call = eventually(lambda: [call for call in web.calls if call["path"].startswith("/sms")])[0]
    assert json.loads(call["body"])["title"] == "Vasomon: test"
    assert b"15555550123" in call["body"]


def test_a_doctor_changes_a_threshold_and_its_history_is_kept(doctor, patient):
    path = f"/v1/patients/{patient.id}/thresholds"
    for change, field in (
        ({"limit": 150}, "urgent_limit"),
        ({"limit": 20}, "limit"),
        ({"spo2_scale": 2}, "spo2_scale"),
    ):
        assert doctor.request("PATCH", f"{path}/tachycardia", json=change).json()["field"] == field
    doctor.request(
        "PATCH", f"{path}/tachycardia", json={"limit": 170, "urgent_limit": 190, "note": "Exercise test"}
    )
    assert send_rates(patient, 165) == []
    doctor.request("DELETE", f"{path}/tachycardia")
    assert len(send_rates(patient, 165, age_s=100)) == 1
    history = [
        (change["limits"] and change["limits"]["limit"], change["note"])
        for change in patient.items(f"{path}/history")
    ]
    assert history == [(None, None), (170, "Exercise test")]


def test_a_cuff_alone_alerts_and_withdrawing_it_annotates_the_alert(patient):
    path = f"/v1/patients/{patient.id}/readings"
    reading = patient.request(
        "POST", path, json={"kind": "cuff", "site": "brachial", "systolic": 225, "diastolic": 120}
    ).json()
    (alert,) = eventually(lambda: patient.own("alerts"))
    assert (alert["rule"], alert["severity"], alert["reading_id"]) == (
        "high_pressure",
        "urgent",
        reading["id"],
    )
    patient.request("DELETE", f"{path}/{reading['id']}")
    settle(patient)
    assert [(a["state"], "superseded" in a["annotation"]) for a in patient.own("alerts")] == [("open", True)]


def test_an_always_late_device_and_an_expired_calibration_alert_until_they_are_mended(stack, doctor, patient):
    def open_rules():
        return sorted(alert["rule"] for alert in patient.own("alerts", state="open"))

    def record_with_cuff(age_s):
        patient.send(ago(age_s), scenes.ecg_and_ppg())
        reading = {
            "kind": "cuff",
            "site": "brachial",
            "systolic": 120,
            "diastolic": 80,
            "taken_at": ago(age_s).isoformat(),
        }
        patient.request("POST", f"/v1/patients/{patient.id}/readings", json=reading)

    record_with_cuff(15 * 86400)
    with stack.db() as db:
        db.execute(
            "UPDATE devices SET late_since = late_since - interval '31 minutes' WHERE patient_id = %s",
            (patient.id,),
        )
    eventually(lambda: open_rules() == ["calibration_expired", "device_late"])
    record_with_cuff(30)
    eventually(lambda: open_rules() == [])


def events(user, last_id=None):
    headers = bearer(user.token) | ({"Last-Event-ID": last_id} if last_id else {})
    text = user.stack.http.get("/v1/events", params={"wait_s": 0}, headers=headers).text
    blocks = [
        dict(line.split(": ", 1) for line in block.splitlines()) for block in text.split("\n\n") if block
    ]
    return [(block["event"], json.loads(block["data"])) for block in blocks if "event" in block], blocks[-1][
        "id"
    ]


def test_the_stream_resumes_on_another_process_without_loss_or_other_peoples_events(stack, doctor, patient):
    start = events(doctor)
    assert start[0] == []
    send_rates(stack.new_patient(), 165)
    send_rates(patient, 70)
    first, position = events(doctor, start[1])
    assert [(kind, data["patient_id"]) for kind, data in first] == [("measurements", str(patient.id))]
    (alert,) = send_rates(patient, 165, age_s=100)
    web_id = stack.child_id("web")
    stack.child("web").kill()
    eventually(lambda: stack.child_id("web") != web_id)
    second, _ = events(doctor, position)
    assert [kind for kind, _ in second] == ["measurements", "alert"]
    assert second[1][1]["id"] == alert["id"]
    assert events(doctor, str(10**12))[0] == [("reset", {})]


def test_an_open_stream_gets_events_as_they_happen_and_ends_with_the_sign_in(stack, doctor, patient):
    with stack.http.stream("GET", "/v1/events", headers=bearer(doctor.token)) as response:
        lines = response.iter_lines()
        assert next(lines).startswith("id: ")
        send_rates(patient, 165)
        assert "event: alert" in lines
        doctor.request("POST", "/v1/auth/sign-out")
        assert "event: alert" not in list(lines)
