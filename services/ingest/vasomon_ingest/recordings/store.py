"""Turns a batch of requests into committed recordings, all in one transaction."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import structlog

from vasomon.db.connections import Connection, Database
from vasomon.http.auth import unknown_token
from vasomon.http.problems import Problem
from vasomon.pipeline.batches import tune_for_batches
from vasomon.pipeline.bus import Waker
from vasomon.pipeline.jobs import Stage
from vasomon.settings import Settings
from vasomon_ingest.clocks.dating import Dating, date_recording
from vasomon_ingest.clocks.queries import save_clocks
from vasomon_ingest.recordings import queries
from vasomon_ingest.recordings.admission import Admission
from vasomon_ingest.recordings.compression import CompressedRecording, compress
from vasomon_ingest.recordings.decoding import decode_body
from vasomon_ingest.recordings.identity import find_original
from vasomon_ingest.recordings.packing import PackedRecording, pack
from vasomon_ingest.recordings.queries import SameOwnStart, SendingDevice
from vasomon_ingest.recordings.time_limits import time_refusal
from vasomon_ingest.recordings.validation import validate
from vasomon_ingest.recordings.write_once import Receipt, resend_or_conflict, write_recordings
from vasomon_ingest.refusals.causes import cause_of
from vasomon_ingest.refusals.queries import clear_refusals, save_refusals

log = structlog.get_logger()

Outcome = Receipt | Problem


@dataclass(frozen=True)
class RecordingRequest:
    """A device's request as it arrived. The body is not parsed yet.

    A request that has a `refusal` already is submitted only so that the refusal is noted.
    """

    token_hash: bytes
    body: bytes
    content_type: str
    content_encoding: str
    received_at: datetime
    refusal: Problem | None = None


@dataclass(frozen=True)
class _Dated:
    recording: CompressedRecording
    dating: Dating


@dataclass(frozen=True)
class RecordingStore:
    settings: Settings
    database: Database
    admission: Admission
    waker: Waker

    def commit(self, requests: Sequence[RecordingRequest], lock_timeout_ms: int = 0) -> list[Outcome]:
        """Takes at most one request for each token, and returns their outcomes in the same order.

        If this raises, none of the recordings is stored.
        """
        try:
            outcomes = self._transact(requests, lock_timeout_ms)
        except Problem as problem:
            if len(requests) > 1:
                raise
            # This refusal rolled its transaction back, so it is noted in another.
            outcomes = self._transact([replace(requests[0], refusal=problem)], lock_timeout_ms)
        for receipt in (outcome for outcome in outcomes if isinstance(outcome, Receipt)):
            if receipt.lane:
                self.waker.wake(Stage.DSP, receipt.lane)
            log.info("recording accepted", recording_id=receipt.id, resend=receipt.lane is None)
        return outcomes

    def _transact(self, requests: Sequence[RecordingRequest], lock_timeout_ms: int) -> list[Outcome]:
        by_token = {request.token_hash: request for request in requests}
        with self.database.transaction() as db:
            tune_for_batches(db, durable=True, lock_timeout_ms=lock_timeout_ms)
            devices = queries.lock_sending_devices(db, list(by_token))
            read = {device: self._read(by_token[device.token_hash], device) for device in devices}
            dated = {device: item for device, item in read.items() if isinstance(item, _Dated)}
            unreadable = {device: item for device, item in read.items() if isinstance(item, Problem)}
            outcomes = self._write(db, dated) | unreadable
            _note_clocks(db, dated, outcomes)
            _note_refusals(db, outcomes)
        answers = {device.token_hash: outcome for device, outcome in outcomes.items()}
        return [answers.get(token_hash) or unknown_token() for token_hash in by_token]

    def _read(self, request: RecordingRequest, device: SendingDevice) -> _Dated | Problem:
        if request.refusal:
            return request.refusal
        try:
            body = decode_body(request.body, request.content_type, request.content_encoding)
            recording = compress(validate(body, request.received_at))
        except Problem as problem:
            return problem
        dating = date_recording(recording, device.clock, device.handover, self.settings.late_after_s)
        return _Dated(recording, dating)

    def _write(self, db: Connection, batch: Mapping[SendingDevice, _Dated]) -> dict[SendingDevice, Outcome]:
        # Where no time was ever corrected, the key of the table `recordings` finds a resend by itself.
        own_starts = {
            device.id: dated.recording.started_at
            for device, dated in batch.items()
            if (dated.dating.offset_s or device.was_corrected) and not dated.recording.boot_sequence
        }
        earlier = queries.load_with_same_own_start(db, own_starts) if own_starts else []
        prepared = {
            device: self._prepare(db, device, dated, [row for row in earlier if row.device_id == device.id])
            for device, dated in batch.items()
        }
        stored = write_recordings(
            db, [item for item in prepared.values() if isinstance(item, PackedRecording)]
        )
        return {
            device: stored[device.id] if isinstance(item, PackedRecording) else item
            for device, item in prepared.items()
        }

    def _prepare(
        self, db: Connection, device: SendingDevice, dated: _Dated, earlier: Sequence[SameOwnStart]
    ) -> PackedRecording | Outcome:
        recording, offset_s = dated.recording, dated.dating.offset_s
        # A resend is recognised first, because its time may be impossible now that the clock has been set.
        if original := find_original(recording, offset_s, earlier):
            return resend_or_conflict(original, recording.content_hash, "started_at")
        if refusal := time_refusal(recording, offset_s, timedelta(days=self.settings.max_recording_age_days)):
            return refusal
        packed = pack(db, device.id, recording, dated.dating, self.settings.late_after_s)
        return self.admission.refusal(device, packed.row.lane) or packed


def _note_clocks(
    db: Connection, batch: Mapping[SendingDevice, _Dated], outcomes: Mapping[SendingDevice, Outcome]
) -> None:
    """A resend says nothing about the clock. A refused recording does: a reset clock is found that way."""
    resent = {device for device, item in outcomes.items() if isinstance(item, Receipt) and item.lane is None}
    save_clocks(db, {device: dated.dating.clock for device, dated in batch.items() if device not in resent})


def _note_refusals(db: Connection, outcomes: Mapping[SendingDevice, Outcome]) -> None:
    causes = {device: cause_of(item) for device, item in outcomes.items() if isinstance(item, Problem)}
    save_refusals(db, {device: cause for device, cause in causes.items() if cause})
    clear_refusals(db, [device for device, item in outcomes.items() if isinstance(item, Receipt)])
