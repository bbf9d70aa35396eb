"""Loads windows for the rules, each with what is known about the device that sent it."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection, fetch_all, fetch_optional_value
from vasomon.domain.findings import Code, Findings
from vasomon.domain.rules import WINDOW_RULES
from vasomon.domain.rules.window_rule import Sender, Window
from vasomon.domain.signals import MAX_RECORDING_S, MIN_WINDOW_S, WINDOW_S, ChannelKind
from vasomon.pipeline.batches import as_json
from vasomon_notify.episodes.history import only_having
from vasomon_notify.life_cycle.events import Upload

CODES = sorted({code for rule in WINDOW_RULES.values() for code in rule.codes})
_FINDINGS = msgspec.json.Decoder(Findings)
_LONGEST_WINDOW = timedelta(seconds=WINDOW_S + MIN_WINDOW_S + 1)
_FIRST_PAGE, _LONGEST_PAGE = timedelta(minutes=3), timedelta(hours=6)


class WindowRow(NamedTuple):
    """`findings` is JSON text, so that it is decoded straight into its struct."""

    patient_id: UUID
    recording_id: UUID
    started_at: datetime
    ended_at: datetime
    findings: str
    is_judged: bool
    late: bool
    device_id: UUID | None
    upload_id: UUID | None
    upload_ended_at: datetime | None
    uploaded_at: datetime | None
    interval_s: float
    recording_s: float
    ends_recording: bool
    repeats_samples: bool
    usual_kinds: list[str]
    other_device_ids: list[UUID]

    def upload(self) -> Upload | None:
        if self.upload_id and self.upload_ended_at and self.uploaded_at:
            return Upload(self.upload_id, self.upload_ended_at, self.uploaded_at)
        return None

    def window(self, *, late: bool) -> Window:
        sender = Sender(
            self.device_id,
            self.interval_s,
            self.recording_s,
            frozenset(map(ChannelKind, self.usual_kinds)),
            self.repeats_samples,
            frozenset(self.other_device_ids),
        )
        findings = _FINDINGS.decode(self.findings)
        known = self.recording_id, self.started_at, self.ended_at, findings
        return Window(*known, late=late, sender=sender, ends_recording=self.ends_recording)


_MEASUREMENTS = """
    SELECT coalesce(json_agg(json_build_object(
        'code', code, 'value', value, 'unit', unit, 'method', method, 'evidence', evidence,
        'site', site, 'label', label, 'model_version', model_version, 'explanation', explanation,
        'calibration_age_s', calibration_age_s, 'missing', coalesce(missing, '{}'),
        'interval', CASE WHEN interval_low IS NOT NULL THEN ARRAY[interval_low, interval_high] END
    ) ORDER BY id), '[]')
    FROM measurements WHERE patient_id = w.patient_id AND code = ANY(%(codes)s::text[])
      AND measured_at = w.started_at AND measured_at >= %(first)s AND measured_at < %(last)s
      AND recording_id = w.recording_id AND superseded_at IS NULL
"""
# A stuck device may go round a few buffers, so a recording is compared with several before it.
_EARLIER_RECORDINGS = """
    SELECT max(started_at) AS started_at, bool_or(content_hash = r.content_hash) AS has_same_samples FROM (
        SELECT started_at, content_hash FROM recordings
        WHERE device_id = r.device_id AND started_at < r.started_at
          AND started_at > r.started_at - interval '2 days' AND started_at > %(first)s - interval '3 days'
          AND started_at < %(last)s
        ORDER BY started_at DESC LIMIT 8) newest
"""
# A device that sends more often than it was registered to is judged by the time since its last recording.
_WINDOWS = f"""
    SELECT w.patient_id, w.recording_id, w.started_at, w.ended_at, r.device_id,
           json_build_object('measurements', ({_MEASUREMENTS}), 'withheld', '[]'::json,
                             'events', w.events, 'quality', w.quality)::text AS findings,
           NOT EXISTS (SELECT FROM pending WHERE recording_id = w.recording_id AND task = 'recording')
               AS is_judged,
           coalesce(r.late, false) AS late, u.id AS upload_id, u.ended_at AS upload_ended_at,
           u.created_at AS uploaded_at, coalesce(earlier.has_same_samples, false) AS repeats_samples,
           least(coalesce(d.expected_interval_s, 0),
                 extract(epoch FROM r.started_at - earlier.started_at))::float8 AS interval_s,
           coalesce(extract(epoch FROM r.ended_at - r.started_at), 0)::float8 AS recording_s,
           coalesce(w.ended_at > coalesce(u.ended_at, r.ended_at) - interval '1 s', true) AS ends_recording,
           ARRAY(SELECT kind FROM device_channels WHERE device_id = r.device_id
                 AND patient_id = w.patient_id AND first_at <= w.started_at) AS usual_kinds,
           ARRAY(SELECT id FROM devices WHERE patient_id = w.patient_id AND id <> r.device_id
                 AND revoked_at IS NULL AND last_seen_at IS NOT NULL AND u.id IS NULL) AS other_device_ids
    FROM json_each(%(spans)s) AS span, LATERAL (
        SELECT patient_id, recording_id, started_at, ended_at, events, quality
        FROM windows WHERE patient_id = key::uuid AND started_at >= %(first)s AND started_at < %(last)s
          AND started_at >= (span.value->>0)::timestamptz AND started_at < (span.value->>1)::timestamptz
        ORDER BY started_at) w
    LEFT JOIN LATERAL (
        SELECT device_id, started_at, ended_at, late, content_hash FROM recordings
        WHERE id = w.recording_id AND started_at > %(first)s - %(longest)s AND started_at < %(last)s
        LIMIT 1) r ON true
    LEFT JOIN LATERAL (SELECT expected_interval_s FROM devices WHERE id = r.device_id LIMIT 1) d ON true
    LEFT JOIN LATERAL (SELECT id, ended_at, created_at FROM uploads WHERE id = r.device_id LIMIT 1) u ON true
    LEFT JOIN LATERAL ({_EARLIER_RECORDINGS}) earlier ON true
"""
_STARTS_HAVING = """
    SELECT measured_at FROM measurements
    WHERE patient_id = %s AND code = %s AND recording_id IS DISTINCT FROM %s AND superseded_at IS NULL
"""


def load_windows(db: Connection, spans: Mapping[UUID, tuple[datetime, datetime]]) -> list[WindowRow]:
    """Returns each patient's windows that start in that patient's span [since, until), oldest first."""
    parameters = {
        "spans": as_json(spans),
        "codes": "{" + ",".join(CODES) + "}",
        "first": min(since for since, _ in spans.values()),
        "last": max(until for _, until in spans.values()),
        "longest": timedelta(seconds=MAX_RECORDING_S + 1),
    }
    return sorted(fetch_all(db, WindowRow, _WINDOWS, parameters), key=lambda row: row.ended_at)


def remember_channels(db: Connection, patient_id: UUID, windows: Sequence[Window]) -> None:
    """Notes the kinds of channel that a device sends, so that one which it later leaves out is missed."""
    for window in windows:
        if kinds := {channel.kind for channel in window.findings.quality} - window.sender.usual_kinds:
            db.execute(
                "INSERT INTO device_channels (device_id, patient_id, kind, first_at)"
                " SELECT id, %s, unnest(%s::text[]), %s FROM devices WHERE id = %s"
                " ON CONFLICT (device_id, patient_id, kind)"
                " DO UPDATE SET first_at = least(device_channels.first_at, excluded.first_at)",
                (patient_id, list(kinds), window.started_at, window.sender.device_id),
            )


class StoredWindows:
    """The windows that notify has judged so far: those of one upload, or else those of devices.

    They are loaded in pages of growing length, as far as they are read. `leave_out` is a recording's id.
    """

    def __init__(
        self, db: Connection, patient_id: UUID, upload_id: UUID | None = None, leave_out: UUID | None = None
    ) -> None:
        self._db, self._patient_id, self._upload_id, self._leave_out = db, patient_id, upload_id, leave_out
        self._page, self._next_start = cache(self._load_page), cache(self._load_next_start)

    def before(self, at: datetime, earliest: datetime, having: Code | None = None) -> Iterator[Window]:
        length = _FIRST_PAGE
        while at > earliest:
            if having:
                if (start := self._previous_start_having(having, at, earliest)) is None:
                    return
                if start + _LONGEST_WINDOW < at:
                    at, length = start + _LONGEST_WINDOW, _FIRST_PAGE
            page = reversed(self._page(at - length, at))
            yield from only_having(having, (window for window in page if window.ended_at >= earliest))
            at, length = at - length, min(4 * length, _LONGEST_PAGE)

    def since(self, at: datetime, having: Code | None = None) -> Iterator[Window]:
        length = _FIRST_PAGE
        while start := self._next_start(at):
            if having:
                if (start := self._next_start_having(having, start)) is None:
                    return
                length = _FIRST_PAGE if start > at else length
            at = max(at, start)
            yield from only_having(having, self._page(at, at + length))
            at, length = at + length, min(4 * length, _LONGEST_PAGE)

    def _load_page(self, since: datetime, until: datetime) -> list[Window]:
        rows = load_windows(self._db, {self._patient_id: (since - _LONGEST_WINDOW, until)})
        return [
            row.window(late=row.late)
            for row in rows
            if since <= row.ended_at < until
            and (row.is_judged and row.upload_id == self._upload_id and row.recording_id != self._leave_out)
        ]

    def _load_next_start(self, at: datetime) -> datetime | None:
        """Returns the start of the first window that ends at or after `at`. Live data has none after it."""
        query = """
            SELECT started_at FROM windows WHERE patient_id = %s AND started_at > %s AND ended_at >= %s
              AND recording_id IS DISTINCT FROM %s ORDER BY started_at LIMIT 1
        """
        parameters = (self._patient_id, at - _LONGEST_WINDOW, at, self._leave_out)
        return fetch_optional_value(self._db, datetime, query, parameters)

    def _previous_start_having(self, code: Code, at: datetime, earliest: datetime) -> datetime | None:
        query = f"{_STARTS_HAVING} AND measured_at >= %s AND measured_at < %s ORDER BY 1 DESC LIMIT 1"
        parameters = (self._patient_id, code, self._leave_out, earliest - _LONGEST_WINDOW, at)
        return fetch_optional_value(self._db, datetime, query, parameters)

    def _next_start_having(self, code: Code, start: datetime) -> datetime | None:
        query = f"{_STARTS_HAVING} AND measured_at >= %s ORDER BY 1 LIMIT 1"
        return fetch_optional_value(
            self._db, datetime, query, (self._patient_id, code, self._leave_out, start)
        )
