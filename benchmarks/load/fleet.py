"""The patients, their devices, and what a device sends: 30 s of ECG and two PPG channels at 250 Hz."""

import os
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import msgspec
import numpy as np
import wfdb

from tests.stack import Stack
from vasomon.domain.signals import Channel, ChannelKind, Site, split_windows
from vasomon_accounts.devices.queries import add_device
from vasomon_accounts.patients.care_team.queries import add_care_link
from vasomon_cli.device.client import pack_recording
from vasomon_cli.device.simulator import Physiology, SimulatedPatient
from vasomon_ingest.recordings.schemas import RecordingBody

RATE_HZ = 250.0
INT16_BYTES = 3 * 7500 * 2

# One patient's consecutive recordings.
Signal = list[tuple[Channel, ...]]


@dataclass
class Device:
    patient_id: UUID
    token: str
    bodies: list[RecordingBody]
    sent: int = 0

    def next_body(self, start_s: float) -> bytes:
        body, self.sent = self.bodies[self.sent % len(self.bodies)], self.sent + 1
        return msgspec.msgpack.encode(
            msgspec.structs.replace(body, started_at=datetime.fromtimestamp(start_s, UTC))
        )


def load_signals(*, both_sides: bool) -> tuple[str, list[Signal]]:
    folder = Path(os.environ.get("VASOMON_TEST_DATA", "")) / "arterial"
    if not folder.is_dir():
        return "simulated", [
            simulated(seed, Physiology(heart_rate_bpm=55 + 2 * seed), 9) for seed in range(20)
        ]
    records = (wfdb.rdrecord(str(header.with_suffix(""))) for header in sorted(folder.glob("*.hea")))
    usable = [
        record for record in records if record.fs == RATE_HZ and {"II", "PLETH"} <= set(record.sig_name)
    ]
    return f"{len(usable)} real records", [_real(record, both_sides) for record in usable]


def simulated(seed: int, physiology: Physiology, count: int = 1) -> Signal:
    patient = SimulatedPatient(seed)
    return [patient.record(physiology).channels[:3] for _ in range(count)]


def _real(record: wfdb.Record, both_sides: bool) -> Signal:
    """No record has two PPG channels, so the one is sent twice: as red and infrared, or as left and right."""
    lead, pleth = (record.sig_name.index(name) for name in ("II", "PLETH"))
    ecg = Channel(ChannelKind.ECG, RATE_HZ, record.p_signal[:, lead].copy(), Site.CHEST, "mV")
    counts = np.rint(record.p_signal[:, pleth] * record.adc_gain[pleth])
    pulse = Channel(ChannelKind.PPG, RATE_HZ, counts, Site.LEFT_FINGER)
    if both_sides:
        pair = [pulse, replace(pulse, site=Site.RIGHT_FINGER)]
    else:
        swing = (counts - np.nanmedian(counts)) * min(1, 2000 / np.ptp(counts[~np.isnan(counts)]))
        light = {ChannelKind.PPG_RED: 24000 - 0.5 * swing, ChannelKind.PPG_IR: 24000 - swing}
        pair = [replace(pulse, kind=kind, samples=np.rint(samples)) for kind, samples in light.items()]
    return [window.channels for window in split_windows([ecg, *pair]) if window.duration_s == 30]


def enrol(stack: Stack, doctor_ids: list[UUID], signals: list[Signal], count: int) -> list[Device]:
    """Writes the patients directly into the database, because hashing their passwords would take minutes."""
    now = datetime.now(UTC)
    packed = [
        [msgspec.msgpack.decode(pack_recording(now, c), type=RecordingBody) for c in s] for s in signals
    ]
    devices = []
    with stack.db() as db, db.transaction():
        for index in range(count):
            (patient_id,) = db.execute(
                "INSERT INTO people (role, name) VALUES ('patient', 'Load') RETURNING id"
            ).fetchone()
            add_care_link(db, doctor_ids[index % len(doctor_ids)], patient_id)
            devices.append(
                Device(patient_id, add_device(db, patient_id, "load"), packed[index % len(packed)])
            )
    return devices
