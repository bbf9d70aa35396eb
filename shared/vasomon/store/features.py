"""A recording's features, as one row."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID

import zstandard
from msgspec import msgpack, structs

from vasomon.database import Connection
from vasomon.features import WindowFeatures
from vasomon.pipeline.jobs import Job
from vasomon.signals import MAX_RECORDING_S, Posture

_DECODER = msgpack.Decoder(list[WindowFeatures])


def save_features(db: Connection, job: Job, windows: list[WindowFeatures]) -> None:
    db.execute(
        "INSERT INTO features (recording_id, started_at, patient_id, windows) VALUES (%s, %s, %s, %b)",
        (job.recording_id, job.started_at, job.patient_id, zstandard.compress(msgpack.encode(windows), 1)),
    )


def load_features(db: Connection, job: Job) -> list[WindowFeatures]:
    row = db.execute(
        "SELECT windows FROM features WHERE recording_id = %s AND started_at = %s",
        (job.recording_id, job.started_at),
        binary=True,
    ).fetchone()
    if row is None:
        raise LookupError("the recording has no features")
    return unpack_features(row.windows)


def load_neighbours(
    db: Connection, job: Job, reach_s: tuple[float, float]
) -> tuple[WindowFeatures | None, WindowFeatures | None]:
    """The same device's nearest analysed windows, on this recording's clock.

    `reach_s` is how long before its start the one may have ended, and how long after it the other may start.
    """
    nearest = """
        SELECT started_at, windows FROM recordings JOIN features USING (started_at, patient_id)
        WHERE recording_id = id AND patient_id = %(patient)s
          AND device_id = (SELECT device_id FROM recordings WHERE id = %(id)s AND started_at = %(start)s)
          AND recordings.started_at BETWEEN %(earliest)s AND %(latest)s
          AND features.started_at BETWEEN %(earliest)s AND %(latest)s
    """
    rows = db.execute(
        f"({nearest} AND started_at < %(start)s ORDER BY started_at DESC LIMIT 1)"
        f" UNION ALL ({nearest} AND started_at > %(start)s ORDER BY started_at LIMIT 1)",
        {
            "id": job.recording_id,
            "patient": job.patient_id,
            "start": job.started_at,
            "earliest": job.started_at - timedelta(seconds=reach_s[0] + MAX_RECORDING_S),
            "latest": job.started_at + timedelta(seconds=reach_s[1]),
        },
        binary=True,
    )
    before = after = None
    for row in rows:
        shift_s, windows = (row.started_at - job.started_at).total_seconds(), unpack_features(row.windows)
        if shift_s < 0:
            before = _shifted(windows[-1], shift_s)
        else:
            after = _shifted(windows[0], shift_s)
    return before, after


@dataclass(frozen=True)
class Analysed:
    recording_id: UUID
    device_id: UUID
    posture: Posture | None
    window: WindowFeatures


def load_analysed(
    db: Connection, patient_id: UUID, origin: datetime, span_s: tuple[float, float]
) -> list[Analysed]:
    """The patient's windows that overlap a span, oldest first. Times count from `origin`."""
    since, until = (origin + timedelta(seconds=time_s) for time_s in span_s)
    rows = db.execute(
        """
        SELECT id, device_id, posture, started_at, windows
        FROM recordings JOIN features USING (started_at, patient_id)
        WHERE recording_id = id AND patient_id = %(patient)s AND ended_at > %(since)s
          AND recordings.started_at > %(earliest)s AND recordings.started_at < %(until)s
          AND features.started_at > %(earliest)s AND features.started_at < %(until)s
        ORDER BY started_at
        """,
        {
            "patient": patient_id,
            "since": since,
            "earliest": since - timedelta(seconds=MAX_RECORDING_S),
            "until": until,
        },
        binary=True,
    )
    found = (
        Analysed(
            row.id,
            row.device_id,
            row.posture and Posture(row.posture),
            _shifted(window, (row.started_at - origin).total_seconds()),
        )
        for row in rows
        for window in unpack_features(row.windows)
    )
    return [item for item in found if item.window.end_s > span_s[0] and item.window.start_s < span_s[1]]


def unpack_features(stored: bytes) -> list[WindowFeatures]:
    return _DECODER.decode(zstandard.decompress(stored))


def _shifted(window: WindowFeatures, by_s: float) -> WindowFeatures:
    return structs.replace(window, start_s=window.start_s + by_s, end_s=window.end_s + by_s)
