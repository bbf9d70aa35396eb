"""Stores something of every kind in a release's installation, through its API and its commands."""

from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np
import pyotp

from tests.promises.installation import WORKERS
from tests.stack import PASSWORD, ago, eventually
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

SENSOR_MODEL = "patch-2"
_ALERT_RATES_BPM = {"open": 165, "acknowledged": 34, "snoozed": 165, "resolved": 165}


@dataclass
class Person:
    id: str
    username: str
    tokens: dict
    device_token: str = ""
    device_id: str = ""
    recordings: list = field(default_factory=list)

    @property
    def token(self):
        return self.tokens["access_token"]

    @property
    def path(self):
        return f"/v1/patients/{self.id}"


class Clinic:
    """The people and their secrets.

    `patient` has the most data. Each of `alerted` has one alert, in the state that is its key. Each of
    `waiting` has a recording that the release leaves in front of the worker that is its key.
    """

    def __init__(self, site):
        self._site = site
        self.demo = {key: value for key, value in site.stack.demo.items() if key != "url"}
        admin = self.demo["admin"]
        form = {"username": admin["username"], "password": admin["password"], "otp": admin["pin"]}
        self.admin = Person(admin["id"], admin["username"], site.sign_in(**form))
        self.doctor, self.colleague = self._add_doctor(1), self._add_doctor(2)
        self.patient = self._add_patient(
            "Zoë Müller", "main", date_of_birth="1950-04-02", phone="+12025550101"
        )
        self.alerted = {state: self._add_patient(f"Alert {state}", state) for state in _ALERT_RATES_BPM}
        self.waiting = {name: self._add_patient(f"Waiting for {name}", name) for name in reversed(WORKERS)}
        self.patients = [self.patient, *self.alerted.values()]

    def fill(self, folder):
        self._add_second_factor()
        self._share_patients()
        self._change_devices()
        self._set_contacts_and_thresholds()
        self._fit_spo2_curve(folder)
        self._add_recordings()
        self._add_readings()
        self._raise_alerts()
        self._site.wait_for_analysis(*(patient.id for patient in self.patients))
        self._wait_for_deliveries_and_rollups()

    def _add_doctor(self, number):
        details = {
            "name": f"Doctor {number}",
            "email": f"{number}@example.org",
            "phone": f"+1202555011{number}",
        }
        invited = self._site.write(self.admin.token, "POST", "/v1/accounts/doctors", **details)
        return self._register(invited["doctor"]["id"], f"doctor{number}", invited["invitation"])

    def _add_patient(self, name, username, **details):
        invited = self._site.write(self.doctor.token, "POST", "/v1/accounts/patients", name=name, **details)
        patient = self._register(invited["patient"]["id"], f"patient.{username}", invited["invitation"])
        device = self._add_device(patient)
        patient.device_id, patient.device_token = device["id"], device["token"]
        return patient

    def _register(self, person_id, username, invitation):
        form = {"code": invitation["code"], "username": username, "password": PASSWORD}
        return Person(person_id, username, self._site.write(None, "POST", "/v1/auth/registration", **form))

    def _add_device(self, patient):
        # The long interval keeps the device from being reported as silent during the test.
        device = {"sensor_model": SENSOR_MODEL, "expected_interval_s": 86400}
        return self._site.write(
            self.doctor.token, "POST", f"/v1/accounts/patients/{patient.id}/devices", **device
        )

    def _add_second_factor(self):
        site, token = self._site, self.colleague.token
        offer = site.write(token, "POST", "/v1/accounts/me/totp", current_password=PASSWORD)
        self.totp = pyotp.TOTP(offer["secret"])
        site.write(token, "PUT", "/v1/accounts/me/totp", code=self.totp.now())
        mistyped = site.stack.http.post("/v1/auth/token", data={"username": "nobody", "password": PASSWORD})
        assert mistyped.is_client_error

    def _share_patients(self):
        site, patients = self._site, "/v1/accounts/patients"
        site.write(self.doctor.token, "PUT", f"{patients}/{self.patient.id}/doctors/{self.colleague.id}")
        emergency = f"{patients}/{self.alerted['open'].id}/emergency-access"
        site.write(self.colleague.token, "POST", emergency, reason="Admitted to the emergency room")
        self.unused_invitation = site.write(self.doctor.token, "POST", patients, name="Invited")["invitation"]

    def _change_devices(self):
        site, devices = self._site, f"/v1/accounts/patients/{self.patient.id}/devices"
        revoked, moved = self._add_device(self.patient), self._add_device(self.patient)
        site.write(self.doctor.token, "DELETE", f"{devices}/{revoked['id']}")
        move = f"{devices}/{moved['id']}/reassignment"
        site.write(self.doctor.token, "POST", move, to_patient_id=self.alerted["open"].id)
        self.revoked_device_token = revoked["token"]

    def _set_contacts_and_thresholds(self):
        site, token = self._site, self.doctor.token
        contacts = [{"destination": "gone"}, {"destination": "pager", "least_severity": "urgent"}]
        site.write(token, "PUT", "/v1/contacts", contacts=contacts)
        site.write(
            token, "PATCH", f"{self.patient.path}/thresholds/tachycardia", limit=125, note="After surgery"
        )
        site.write(token, "PATCH", f"{self.patient.path}/thresholds/low_spo2", enabled=False)
        site.write(token, "DELETE", f"{self.patient.path}/thresholds/low_spo2")

    def _fit_spo2_curve(self, folder):
        pairs = "".join(f"{ratio:.3f},{109 - 24 * ratio:.2f}\n" for ratio in np.linspace(0.45, 1.5, 60))
        (folder / "pairs.csv").write_text(f"ratio,spo2\n{pairs}")
        self._site.vasomon("train", "spo2", folder / "pairs.csv", "--sensor-model", SENSOR_MODEL)

    def _add_recordings(self):
        patient, self._calibrated_at = self.patient, ago(240)
        self.send(patient, simulated_channels(), started_at=self._calibrated_at.isoformat(), posture="lying")
        self.send(patient, _unusual_channels(), boot_id="first boot", sequence=7, age_s=150)
        # A recording from hours ago is late, and its hour is rolled up.
        self.send(patient, simulated_channels("chest"), started_at=ago(5 * 3600).isoformat())
        (ecg,) = simulated_channels("chest", heart_rate_bpm=165)
        self.upload = self._site.request(
            patient.token,
            "POST",
            f"/v1/uploads?patient_id={patient.id}",
            files={"files": ("holter.csv", "\n".join(map(str, ["ECG", *ecg["samples"]])))},
            data={"fs": "250", "started_at": ago(10 * 86400).isoformat()},
        ).json()

    def _add_readings(self):
        taken_at = self._calibrated_at + timedelta(seconds=15)
        self.enter_reading(self.patient, taken_at, kind="oximeter", spo2=96)
        for site, systolic in {"left_brachial": 124, "left_ankle": 110, "right_ankle": 190}.items():
            cuff = {"kind": "cuff", "site": site, "posture": "lying", "systolic": systolic, "diastolic": 78}
            reading = self.enter_reading(self.patient, taken_at, **cuff)
        self._site.wait_for_analysis(self.patient.id)
        self._site.write(self.doctor.token, "DELETE", f"{self.patient.path}/readings/{reading['id']}")

    def _raise_alerts(self):
        site, token = self._site, self.doctor.token
        start = ago(270)
        for state, patient in self.alerted.items():
            ecg = simulated_channels("chest", heart_rate_bpm=_ALERT_RATES_BPM[state])
            self.send(patient, ecg, started_at=start.isoformat())
        for step in range(1, 7):
            started_at = start + timedelta(seconds=30 * step)
            self.send(
                self.alerted["resolved"], simulated_channels("chest"), started_at=started_at.isoformat()
            )
        site.wait_for_analysis(*(patient.id for patient in self.alerted.values()))
        alerts = {state: f"/v1/alerts/{self.alert_of(site, state)['id']}" for state in self.alerted}
        site.write(token, "POST", f"{alerts['acknowledged']}/acknowledgement", note="Called the patient.")
        site.write(token, "POST", f"{alerts['snoozed']}/snooze", minutes=60)
        assert [site.get(token, path)["state"] for path in alerts.values()] == list(alerts)

    def alert_of(self, site, state):
        (alert,) = site.items(self.doctor.token, f"{self.alerted[state].path}/alerts")
        return alert

    def _wait_for_deliveries_and_rollups(self):
        def delivery_states():
            people = [self.doctor, *self.patients]
            return {d["state"] for person in people for d in self._site.items(person.token, "/v1/deliveries")}

        eventually(lambda: delivery_states() == {"sent", "failed"})
        with self._site.stack.db() as db:
            eventually(
                lambda: db.execute("SELECT FROM rollups WHERE patient_id = %s", (self.patient.id,)).rowcount
            )

    def send(self, patient, channels, **fields):
        answer = self._site.write(patient.device_token, "POST", "/v1/recordings", channels=channels, **fields)
        patient.recordings.append(answer["id"])

    def enter_reading(self, patient, taken_at, **reading):
        path = f"{patient.path}/readings"
        return self._site.write(patient.token, "POST", path, taken_at=taken_at.isoformat(), **reading)

    def leave_work_waiting(self):
        """Stops the installation with a message unsent, and with work waiting in front of each worker.

        Every recording shows a racing heart, so that it raises an alert once it has passed all the workers.
        """
        site, stack = self._site, self._site.stack
        site.write(self.colleague.token, "PUT", "/v1/contacts", contacts=[{"destination": "busy"}])
        suspended = []
        try:
            for name, patient in self.waiting.items():
                suspended.append(stack.child(name))
                suspended[-1].suspend()
                self.send(
                    patient, simulated_channels("chest", heart_rate_bpm=165), started_at=ago(30).isoformat()
                )
                self._wait_until_in_front_of(name, patient.recordings[0])
            cuff = {"kind": "cuff", "site": "left_brachial", "systolic": 131, "diastolic": 78}
            self.enter_reading(self.waiting["dsp"], ago(10), **cuff)
            site.write(self.colleague.token, "POST", "/v1/contacts/test", destination="busy")
            self.empty_tables = self._empty_tables()
            stack.process.terminate()
            # Once this file is gone, `vasomon up` is stopping and restarts no worker.
            eventually(lambda: not (stack.data_dir / "env.sh").exists())
        finally:
            for worker in suspended:
                worker.kill()

    def _wait_until_in_front_of(self, worker, recording_id):
        with self._site.stack.db() as db:
            query = "SELECT FROM pending WHERE recording_id = %s AND stage = %s"
            eventually(lambda: db.execute(query, (recording_id, worker)).rowcount)

    def _empty_tables(self):
        with self._site.stack.db() as db:
            tables = db.execute(
                "SELECT relname FROM pg_class WHERE relkind IN ('r', 'p') AND NOT relispartition"
                " AND relnamespace = current_schema()::regnamespace"
            ).fetchall()
            assert len(tables) > 30
            return [name for (name,) in tables if not db.execute(f"SELECT FROM {name} LIMIT 1").rowcount]


def simulated_channels(*sites, **physiology):
    """30 s in the API's JSON: ECG, red and infrared PPG at the fingers and ankles, and arterial pressure."""
    return [
        {name: getattr(channel, name) for name in ("kind", "site", "unit", "sample_rate_hz")}
        | {"samples": channel.samples.tolist()}
        for channel in SimulatedPatient(1).record(Physiology(**physiology)).channels
        if not sites or channel.site in sites
    ]


def _unusual_channels():
    """Lost samples, a plain PPG, an offset, and values that are stored as 32-bit and as 64-bit floats."""
    ecg, _, infrared = simulated_channels("chest", "left_finger")
    ecg["samples"][1000:1100] = [None] * 100
    noisy = np.array(infrared["samples"]) / 1000 + np.random.default_rng(0).normal(0, 1e-4, 7500)
    ppg = {"kind": "ppg", "sample_rate_hz": 250}
    return [
        ecg,
        ppg | {"site": "left_wrist", "samples": noisy.tolist()},
        ppg
        | {"sample_rate_hz": 62.5, "offset_s": 0.25, "samples": noisy[:7400:4].astype(np.float32).tolist()},
    ]
