"""From requests to committed recordings, many in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import structlog

from vasomon.db.connections import Connection, Database
from vasomon.http.auth import unknown_token
from vasomon.http.problems import Problem
from vasomon.pipeline.batches import tune_for_batches
from vasomon.pipeline.bus import Waker
from vasomon.pipeline.jobs import Stage
from vasomon.settings import Settings
from vasomon_ingest.recordings.admission import Admission, load_senders
from vasomon_ingest.recordings.decoding import decode_body
from vasomon_ingest.recordings.queries import Packed, Receipt, pack, store_recordings
from vasomon_ingest.recordings.validation import validate

log = structlog.get_logger()


@dataclass(frozen=True)
class Parcel:
    token_hash: bytes
    body: bytes
    content_type: str
    content_encoding: str
    received_at: datetime


@dataclass(frozen=True)
class Depot:
    settings: Settings
    database: Database
    admission: Admission
    waker: Waker

    def commit(self, parcels: Sequence[Parcel], lock_timeout_ms: int = 0) -> list[Receipt | Problem]:
        """At most one of each token. When this raises, none is stored."""
        with self.database.transaction() as db:
            tune_for_batches(db, durable=True, lock_timeout_ms=lock_timeout_ms)
            senders = load_senders(db, [parcel.token_hash for parcel in parcels])
            opened = [self._open(db, parcel, senders.get(parcel.token_hash)) for parcel in parcels]
            stored = store_recordings(db, [item for item in opened if isinstance(item, Packed)])
        for receipt in (outcome for outcome in stored.values() if isinstance(outcome, Receipt)):
            if receipt.lane:
                self.waker.wake(Stage.DSP, receipt.lane)
            log.info("recording accepted", recording_id=receipt.id, resend=receipt.lane is None)
        return [stored[item.row.device_id] if isinstance(item, Packed) else item for item in opened]

    def _open(self, db: Connection, parcel: Parcel, sender: Any) -> Packed | Problem:
        if sender is None:
            return unknown_token()
        try:
            body = decode_body(parcel.body, parcel.content_type, parcel.content_encoding)
            recording = validate(
                body, parcel.received_at, timedelta(days=self.settings.max_recording_age_days)
            )
        except Problem as problem:
            return problem
        packed = pack(db, sender.id, recording, self.settings.late_after_s)
        return self.admission.refusal(sender, packed.row.lane) or packed
