"""What a new installation must be able to do, through its public origin alone."""

from dataclasses import replace
from uuid import uuid4

import numpy as np

from tests.dsp import scenes
from tests.stack import PASSWORD, PIN, User, ago, eventually

PAUSE = [scenes.drawn_ecg([*np.arange(0.5, 12, 0.8), *np.arange(18, 30, 0.8)], 30)]


def first_doctor(origin, accounts_image, accounts_env):
    code, output = accounts_image.run(accounts_env, ["admin", "create", "first"], f"{PASSWORD}\n{PIN}\n")
    assert code == 0, output
    admin = User(origin, None, "first", PASSWORD, None, PIN)
    details = {"name": "Test doctor", "email": "doctor@example.org", "phone": "+447700900123"}
    added = admin.request("POST", "/v1/accounts/doctors", json=details).raise_for_status().json()
    entry = {"code": added["invitation"]["code"], "username": "doctor", "password": PASSWORD}
    origin.http.post("/v1/auth/registration", json=entry).raise_for_status()
    return User(origin, added["doctor"]["id"], "doctor", PASSWORD, None)


def new_patient(doctor):
    """The doctor, with this patient's id and device."""
    details = {"name": f"Test {uuid4().hex}", "date_of_birth": "1950-01-01"}
    added = doctor.request("POST", "/v1/accounts/patients", json=details).raise_for_status().json()
    device = doctor.request(
        "POST", f"/v1/accounts/patients/{added['patient']['id']}/devices", json={"sensor_model": "patch"}
    )
    return replace(doctor, id=added["patient"]["id"], device_token=device.raise_for_status().json()["token"])


def check_that_a_pause_reaches_the_webhook(doctor, receiver):
    patient = new_patient(doctor)
    patient.wait_done(patient.send(ago(30), PAUSE))
    assert "asystole" in [alert["rule"] for alert in patient.own("alerts")]
    return eventually(lambda: receiver.about("/ward", patient_id=patient.id))[0]
