"""A device with a clock of its own, which sends through the real API."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import msgspec

from tests.stack import User

PATIENTS = "/v1/accounts/patients"


@dataclass
class ClockedDevice:
    patient: User
    offset_s: float = 0.0
    tells_time: bool = True

    def own(self, moment):
        return moment + timedelta(seconds=self.offset_s)

    def post(self, own_start, *, duration_s=30, sample=1, media_type="json"):
        channel = {"kind": "ppg", "sample_rate_hz": 25, "samples": [sample] * (25 * duration_s)}
        body = {"started_at": own_start, "channels": [channel]}
        body |= {"sent_at": self.own(datetime.now(UTC))} if self.tells_time else {}
        content = getattr(msgspec, media_type).encode(body)
        return self.patient.post_recording({"Content-Type": f"application/{media_type}"}, content=content)

    def send(self, true_start, **options):
        """Returns the stored recording."""
        answer = self.post(self.own(true_start), **options)
        assert answer.status_code == 202, answer.text
        with self.patient.stack.db() as db:
            return db.execute("SELECT * FROM recordings WHERE id = %s", (answer.json()["id"],)).fetchone()

    def listed(self):
        """The patient's oldest device, as the API shows it."""
        return self.patient.items(f"{PATIENTS}/{self.patient.id}/devices")[-1]

    def reassigned(self, doctor, to_patient, **options):
        path = f"{PATIENTS}/{self.patient.id}/devices/{self.listed()['id']}/reassignment"
        answer = doctor.request("POST", path, json={"to_patient_id": str(to_patient.id), **options})
        token = answer.raise_for_status().json()["token"] or self.patient.device_token
        return replace(self, patient=replace(to_patient, device_token=token))


def is_near(stored, true_time):
    """The margin allows for a busy machine."""
    return abs(stored - true_time) < timedelta(seconds=15)
