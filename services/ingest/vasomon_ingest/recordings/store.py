"""Turns a batch of requests into committed recordings, all in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from vasomon.db.connections import Connection, Database
from vasomon.http.auth import unknown_token
from vasomon.http.problems import Problem
from vasomon.pipeline.batches import tune_for_batches
from vasomon.pipeline.bus import Waker
from vasomon.pipeline.jobs import Stage
from vasomon.settings import Settings
from vasomon_ingest.recordings.admission import Admission
from vasomon_ingest.recordings.decoding import decode_body
from vasomon_ingest.recordings.packing import PackedRecording, pack
from vasomon_ingest.recordings.queries import SendingDevice, load_sending_devices
from vasomon_ingest.recordings.validation import validate
from vasomon_ingest.recordings.write_once import Receipt, write_recordings

log = structlog.get_logger()


@dataclass(frozen=True)
class RecordingRequest:
    """A device's request as it arrived. The body is not parsed yet."""

    token_hash: bytes
    body: bytes
    content_type: str
    content_encoding: str
    received_at: datetime


@dataclass(frozen=True)
class RecordingStore:
    settings: Settings
    database: Database
    admission: Admission
    waker: Waker

    def commit(
        self, requests: Sequence[RecordingRequest], lock_timeout_ms: int = 0
    ) -> list[Receipt | Problem]:
        """Takes at most one request for each token, and returns their outcomes in the same order.

        If this raises, none of the recordings is stored.
        """
        with self.database.transaction() as db:
            tune_for_batches(db, durable=True, lock_timeout_ms=lock_timeout_ms)
            devices = load_sending_devices(db, [request.token_hash for request in requests])
            prepared = [self._prepare(db, request, devices.get(request.token_hash)) for request in requests]
            stored = write_recordings(db, [item for item in prepared if isinstance(item, PackedRecording)])
        for receipt in (outcome for outcome in stored.values() if isinstance(outcome, Receipt)):
            if receipt.lane:
                self.waker.wake(Stage.DSP, receipt.lane)
            log.info("recording accepted", recording_id=receipt.id, resend=receipt.lane is None)
        return [
            stored[item.row.device_id] if isinstance(item, PackedRecording) else item for item in prepared
        ]

    def _prepare(
        self, db: Connection, request: RecordingRequest, device: SendingDevice | None
    ) -> PackedRecording | Problem:
        if device is None:
            return unknown_token()
        try:
            body = decode_body(request.body, request.content_type, request.content_encoding)
            recording = validate(
                body, request.received_at, timedelta(days=self.settings.max_recording_age_days)
            )
        except Problem as problem:
            return problem
        packed = pack(db, device.id, recording, self.settings.late_after_s)
        return self.admission.refusal(device, packed.row.lane) or packed
