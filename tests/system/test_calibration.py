"""Readings entered through the gateway, against the real workers. The signals are simulated."""

from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

import numpy as np
import pytest

from tests.dsp import scenes
from tests.stack import ago, eventually, run_vasomon
from vasomon.domain.signals import split_windows
from vasomon.http.tokens import Role
from vasomon_accounts.devices.queries import add_device


@pytest.fixture(scope="module")
def parts():
    return [
        window.channels for window in split_windows(scenes.record(120, left_leg_stenosis=0.8).channels[:-1])
    ]


def settle(patient):
    with patient.stack.db() as db:
        eventually(
            lambda: not db.execute("SELECT FROM pending WHERE patient_id = %s", (patient.id,)).rowcount
        )


def enter(patient, by=None, **reading):
    response = (by or patient).request("POST", f"/v1/patients/{patient.id}/readings", json=reading)
    assert response.status_code == 201, response.text
    return response.json()


def cuff(site, systolic, at, **more):
    return {
        "kind": "cuff",
        "site": site,
        "systolic": systolic,
        "diastolic": 60,
        "posture": "lying",
        "taken_at": at.isoformat(),
    } | more


def withdraw(patient, reading, by=None):
    return (by or patient).request("DELETE", f"/v1/patients/{patient.id}/readings/{reading['id']}")


def values(patient, code, **filters):
    settle(patient)
    return patient.own("measurements", code=code, **filters)


def send(patient, parts, start, order):
    return {n: patient.send(start + timedelta(seconds=30 * n), parts[n], "lying") for n in order}


def test_cuffs_alone_give_an_abi_in_either_order_and_withdrawing_one_takes_it_back(stack):
    doctor = stack.new_person(Role.DOCTOR)
    patient = stack.new_patient(doctor)
    ankle = enter(patient, **cuff("left_ankle", 98, ago(600)))
    assert values(patient, "abi") == []
    assert "no arm pressure" in patient.own("readings")[0]["withheld"][0]["reason"]
    arm = enter(patient, doctor, **cuff("right_brachial", 140, ago(300)))
    (abi,) = values(patient, "abi")
    assert (abi["value"], abi["label"], abi["evidence"], abi["reading_id"]) == (
        0.7,
        "mild",
        "measured",
        ankle["id"],
    )
    assert [(m["value"], m["method"]) for m in values(patient, "systolic")] == [(140, "cuff"), (98, "cuff")]
    assert values(patient, "pvd_status")[0]["missing"]

    assert [withdraw(patient, arm, doctor).json()["status"] for _ in range(2)] == ["withdrawn"] * 2
    assert values(patient, "abi") == values(patient, "pvd_status") == []
    assert [m["value"] for m in values(patient, "systolic")] == [98]
    assert values(patient, "abi", superseded=True)[0]["superseded_at"]
    assert [reading["status"] for reading in patient.own("readings")] == ["withdrawn", "unpaired"]


@pytest.mark.full
@pytest.mark.parametrize("steps", ["r0123", "0123r", "3r201"])
def test_the_order_of_readings_and_recordings_does_not_change_the_current_values(stack, parts, steps):
    def outcome(patient, steps):
        start, ids = ago(200), {}
        for step in steps:
            if step == "r":
                enter(patient, **cuff("left_brachial", 150, start + timedelta(seconds=40)))
            else:
                ids |= send(patient, parts, start, [int(step)])
            settle(patient)
        (reading,) = patient.own("readings")
        assert (reading["status"], reading["calibrates"]) == (
            "paired",
            [{"site": "left_finger", "recording_id": ids[1]}],
        )
        number = {recording_id: n for n, recording_id in ids.items()}
        return sorted(
            (number.get(m["recording_id"], -1), m["code"], str(m["site"]), m["method"], m["value"])
            for m in patient.own("measurements")
        )

    found = outcome(stack.new_patient(), steps)
    assert [n for n, *rest, _ in found if rest[:2] == ["systolic", "left_finger"]] == [1, 2, 3]
    assert [n for n, *rest, _ in found if rest[:2] == ["rise_time_difference", "ankle"]] == [1, 2, 3]
    assert found == outcome(stack.new_patient(), "01r23")


def test_withdrawing_a_calibration_supersedes_only_what_rested_on_it_and_leaves_alerts(patient):
    fast = [w.channels for w in split_windows(scenes.record(60, heart_rate_bpm=160).channels[:3])]
    start = ago(100)
    send(patient, [scenes.record().channels[:3], *fast], start, range(3))
    reading = enter(patient, kind="oximeter", spo2=93, taken_at=(start + timedelta(seconds=10)).isoformat())
    assert [m["value"] for m in values(patient, "spo2", method="default_curve")] == pytest.approx(
        [93] * 3, abs=1
    )
    alerts = patient.own("alerts")
    withdraw(patient, reading)
    assert [m["value"] for m in values(patient, "spo2")] == pytest.approx([97] * 3, abs=1)
    assert not any(m["superseded_at"] for m in values(patient, "heart_rate", superseded=True))
    assert len(alerts) == 1
    assert [(a["id"], a["state"], a["summary"]) for a in patient.own("alerts")] == [
        (a["id"], "open", a["summary"]) for a in alerts
    ]


def test_a_fitted_curve_serves_its_sensor_model_and_an_offset_only_its_own_device(
    stack, patient, parts, tmp_path
):
    model, ratios = f"model {uuid4()}", np.linspace(0.4, 1.4, 60)
    np.savetxt(
        tmp_path / "pairs.csv",
        np.c_[ratios, 106 - 24 * ratios],
        delimiter=",",
        header="ratio,spo2",
        comments="",
    )
    run = run_vasomon("train", "spo2", tmp_path / "pairs.csv", "--sensor-model", model, **stack.env)
    assert run.returncode == 0, run.stderr
    with stack.db() as db:
        fitted = replace(patient, device_token=add_device(db, patient.id, model))
    (first,) = send(patient, parts, ago(2000), [0]).values()
    enter(patient, kind="oximeter", spo2=99, taken_at=ago(1990).isoformat())
    (second,) = send(fitted, parts, ago(40), [0]).values()
    found = {
        m["recording_id"]: (m["method"], m["value"]) for m in values(patient, "spo2", site="left_finger")
    }
    assert found[first] == ("default_curve", pytest.approx(99, abs=0.7))
    assert found[second] == ("fitted_curve", pytest.approx(106 - 24 * 0.52, abs=0.7))


def test_an_old_reading_is_listed_as_expired_and_calibrates_nothing_new(patient, parts):
    long_ago = ago(15 * 86400)
    send(patient, parts, long_ago, [0])
    enter(patient, **cuff("left_brachial", 150, long_ago))
    send(patient, parts, ago(40), [0])
    assert [m["measured_at"] for m in values(patient, "systolic", site="left_finger")] == [
        long_ago.isoformat().replace("+00:00", "Z")
    ]
    assert patient.own("readings")[0]["status"] == "expired"


def test_entering_a_reading_twice_is_safe_and_contradicting_it_is_refused(patient):
    reading = cuff("brachial", 120, ago(60))
    assert enter(patient, **reading)["id"] == enter(patient, **reading)["id"]
    assert (
        patient.request(
            "POST", f"/v1/patients/{patient.id}/readings", json=reading | {"systolic": 130}
        ).status_code
        == 409
    )
    assert len(values(patient, "systolic")) == 1


def test_nobody_else_can_enter_or_withdraw_a_reading(stack, patient):
    reading, stranger = enter(patient, **cuff("brachial", 120, ago(60))), stack.new_patient()
    attempts = [
        ("POST", f"/v1/patients/{patient.id}/readings"),
        ("DELETE", f"/v1/patients/{patient.id}/readings/{reading['id']}"),
        ("DELETE", f"/v1/patients/{stranger.id}/readings/{reading['id']}"),
    ]
    assert {
        stranger.request(*attempt, json=cuff("brachial", 99, ago(9))).status_code for attempt in attempts
    } == {404}
    assert [r["withdrawn_at"] for r in patient.own("readings")] == [None]


def test_implausible_readings_are_refused_by_field(patient):
    cases = [
        ({"systolic": 400}, "systolic"),
        ({"systolic": 12.0, "diastolic": 8.0}, "systolic"),
        ({"systolic": True}, "systolic"),
        ({"systolic": 80, "diastolic": 120}, "diastolic"),
        ({"diastolic": None}, "diastolic"),
        ({"site": None}, "site"),
        ({"site": "chest"}, "site"),
        ({"spo2": 97}, "spo2"),
        ({"posture": "prone"}, "posture"),
        ({"taken_at": ago(-3600).isoformat()}, "taken_at"),
        ({"taken_at": "0001-01-01T00:00:00+10:00"}, "taken_at"),
        ({"kind": "oximeter", "systolic": None, "diastolic": None, "spo2": 0.97}, "spo2"),
    ]
    for change, field in cases:
        problem = patient.request(
            "POST", f"/v1/patients/{patient.id}/readings", json=cuff("brachial", 120, ago(5)) | change
        ).json()
        assert (problem["status"], problem["field"]) == (422, field), change
    assert patient.own("readings") == []
