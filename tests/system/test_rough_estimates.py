"""An unfitted SpO2 curve and a cuffless pressure, from a device to a mailbox. The signals are simulated."""

import json
from contextlib import closing
from datetime import timedelta

import pytest

from tests.dsp import scenes
from tests.notify.receivers import MailServer
from tests.stack import Stack, ago, eventually, open_folder
from tests.system.test_calibration import enter, settle, values
from tests.system.test_held_readings import oximeter, sense, type_in
from tests.system.test_warnings import occasions, with_email
from vasomon.http.tokens import Role

pytestmark = pytest.mark.full


@pytest.fixture(scope="module")
def mail():
    with closing(MailServer()) as server:
        yield server


@pytest.fixture(scope="module")
def stack(mail):
    email = {
        "name": "email",
        "url": f"smtp://127.0.0.1:{mail.port}",
        "sender": "v@example.org",
        "default": True,
    }
    env = {"VASOMON_DESTINATIONS": json.dumps([email])}
    with open_folder() as folder, Stack(folder / "data", env=env) as running:
        yield running


@pytest.fixture
def doctor(stack):
    return with_email(stack.new_person(Role.DOCTOR))


@pytest.fixture
def patient(stack, doctor):
    return with_email(stack.new_patient(doctor))


def told(patient):
    settle(patient)
    alerts = sorted(patient.own("alerts"), key=lambda alert: alert["started_at"])
    return [f"{alert['rule']} {alert['severity']} {alert['state']}" for alert in alerts]


def test_an_unfitted_curve_clears_nothing_sends_each_fall_and_yields_to_an_oximeter(doctor, patient):
    start = ago(290)

    def send(percent, *numbers):
        for number in numbers:
            patient.send(start + timedelta(seconds=30 * number), oximeter(percent))
        return told(patient)

    assert send(83, 0, 1) == ["low_spo2 urgent open"]
    (alert,) = patient.own("alerts")
    assert "understates a fall" in alert["summary"]
    doctor.request("POST", f"/v1/alerts/{alert['id']}/acknowledgement", json={}).raise_for_status()
    assert send(97, 2, 3, 4, 5) == ["low_spo2 urgent acknowledged"]
    assert send(83, 6, 7) == ["low_spo2 urgent acknowledged", "low_spo2 urgent open"]
    assert occasions(doctor) == ["opened", "opened"]
    sense(patient, 97, 45)
    assert type_in(patient, 97)["status"] == "paired"
    assert told(patient) == ["low_spo2 urgent resolved"] * 2


def test_a_cuffless_pressure_asks_only_the_patient_and_does_not_hold_the_answer(mail, doctor, patient):
    def wear(systolic, *ages_s):
        for age_s in ages_s:
            patient.send(
                ago(age_s), scenes.ecg_and_ppg(systolic_mmhg=systolic, diastolic_mmhg=0.55 * systolic)
            )

    def measure(systolic, age_s, site="left_brachial"):
        pressures = {"systolic": systolic, "diastolic": round(0.55 * systolic)}
        enter(patient, kind="cuff", site=site, taken_at=ago(age_s).isoformat(), **pressures)

    for hours, systolic in enumerate((170, 140, 175, 150, 165, 178), start=1):
        wear(systolic, 3600 * hours)
        measure(systolic, 3600 * hours)
    settle(patient)
    wear(200, 240, 210, 180)
    newest = values(patient, "systolic", method="ptt")[0]
    assert newest["value"] > 180
    assert (newest["evidence"], "own slope" in newest["explanation"]) == ("experimental", True)
    assert told(patient) == ["cuff_reading_needed notice open"]
    assert patient.own("alerts")[0]["id"] in eventually(lambda: mail.to(patient.email))[0].get_content()

    measure(131, 140, "right_brachial")
    assert told(patient) == ["cuff_reading_needed notice resolved"]
    wear(200, 120, 90, 60)
    assert told(patient) == ["cuff_reading_needed notice resolved"]
    assert (occasions(patient), occasions(doctor)) == (["opened"], [])
    measure(225, 10, "right_brachial")
    assert told(patient) == ["cuff_reading_needed notice resolved", "high_pressure urgent open"]
