"""Seeded traffic that remembers what it was promised, and checks that afterwards."""

import random
import threading
import time
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cache

import httpx

from tests.stack import ago, bearer, eventually
from vasomon_accounts.devices.queries import add_device
from vasomon_accounts.patients.care_team.queries import add_care_link
from vasomon_cli.device.client import pack_recording
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_ingest.recordings.decoding import MSGPACK

PATIENTS, RECORDINGS_EACH = 150, 4
RECOVERY_S = 60
_PAUSE_S = 0.08

_STORED = """
    SELECT id::text, patient_id,
           (SELECT count(*) FROM samples WHERE recording_id = r.id) AS samples,
           (SELECT count(*) FROM features WHERE recording_id = r.id) AS features,
           (SELECT count(*) FROM windows WHERE patient_id = r.patient_id AND recording_id = r.id) AS windows,
           (SELECT count(*) FROM measurements
            WHERE patient_id = r.patient_id AND code = 'heart_rate' AND recording_id = r.id) AS rates,
           (SELECT count(*) FROM audit_log WHERE actor_id = device_id AND subject_id = r.id) AS audits
    FROM recordings r WHERE patient_id = ANY(%s)
"""


@cache
def _signal(racing):
    patient = SimulatedPatient(7)
    physiology = Physiology(heart_rate_bpm=165 if racing else 70)
    return [patient.record(physiology).channels[:1] for _ in range(RECORDINGS_EACH)]


@dataclass
class Traffic:
    """Every other patient has a tachycardia. Recordings come shuffled and twice, with no retry."""

    stack: object
    doctor_id: object
    seed: int
    accepted: dict = field(default_factory=dict)
    refused: list = field(default_factory=list)
    poison_next: bool = False

    def __enter__(self):
        with self.stack.db() as db, db.transaction():
            self.patients = [self._enrol(db) for _ in range(PATIENTS)]
        self._stop, self._surprises = threading.Event(), []
        self._threads = [threading.Thread(target=self._send_all, args=(part,)) for part in range(3)]
        for thread in self._threads:
            thread.start()
        self.wait_for_more()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()

    def wait_for_more(self, count=15):
        wanted = len(self.accepted) + count
        eventually(lambda: len(self.accepted) >= wanted, RECOVERY_S)

    def _enrol(self, db):
        (person,) = db.execute("INSERT INTO people (role, name) VALUES ('patient', 'A') RETURNING id")
        add_care_link(db, self.doctor_id, person.id)
        return person.id, add_device(db, person.id, "test")

    def _send_all(self, part):
        chance = random.Random(f"{self.seed} {part}")
        with httpx.Client(base_url=self.stack.url, timeout=20, trust_env=False) as http:
            for index in range(part, PATIENTS, len(self._threads)):
                first, order = (
                    ago(30 * RECORDINGS_EACH),
                    [*range(RECORDINGS_EACH), chance.randrange(RECORDINGS_EACH)],
                )
                chance.shuffle(order)
                bodies = [
                    self._body(first + timedelta(seconds=30 * n), c) for n, c in enumerate(_signal(index % 2))
                ]
                for n in order:
                    if self._stop.wait(chance.uniform(0, 2 * _PAUSE_S)):
                        return
                    self._send(http, index, n, bodies[n])

    def _body(self, started_at, channels):
        if self.poison_next:
            self.poison_next, channels = False, [replace(channels[0], unit="poison")]
        return pack_recording(started_at, channels)

    def _send(self, http, index, n, body):
        headers = bearer(self.patients[index][1]) | {"Content-Type": MSGPACK}
        try:
            answer = http.post("/v1/recordings", content=body, headers=headers)
        except httpx.TransportError:
            answer = None
        if answer is not None and answer.status_code == 202:
            if self.accepted.setdefault((index, n), answer.json()["id"]) != answer.json()["id"]:
                self._surprises.append("a resend got another id")
            return
        if answer is not None and (answer.status_code != 503 or "retry-after" not in answer.headers):
            self._surprises.append(answer.text)
        self.refused.append((index, n))
        self._stop.wait(0.5)

    def check(self, receiver, fault_ended_s):
        """Call once the traffic has stopped."""
        ids = [patient_id for patient_id, _ in self.patients]

        def in_time(probe):
            return eventually(probe, fault_ended_s + RECOVERY_S - time.monotonic())

        assert self._surprises == []
        with self.stack.db() as db:
            in_time(lambda: not db.execute("SELECT FROM pending WHERE patient_id = ANY(%s)", (ids,)).rowcount)
            stored = db.execute(_STORED, (ids,)).fetchall()
            alerts = db.execute(
                "SELECT * FROM alerts WHERE patient_id = ANY(%s) AND rule <> 'device_silent'",
                (ids,),
            ).fetchall()
            orphans = "SELECT FROM samples WHERE recording_id NOT IN (SELECT id FROM recordings)"
            assert not db.execute(orphans).rowcount
        assert set(self.accepted.values()) <= {row.id for row in stored}
        # One whose answer was lost may be stored too, but then whole.
        assert {row[2:] for row in stored} == {(1, 1, 1, 1, 1)}
        due = {row.patient_id for row in stored} & set(ids[1::2])
        assert due
        assert sorted((a.patient_id, a.rule) for a in alerts) == sorted((id_, "tachycardia") for id_ in due)
        for alert in alerts:
            in_time(
                lambda alert=alert: receiver.about("/app", alert_id=alert.id, recipient_id=self.doctor_id)
            )
