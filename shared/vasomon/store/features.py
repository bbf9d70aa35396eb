"""A recording's features, as one row."""

import zstandard
from msgspec import msgpack

from vasomon.database import Connection
from vasomon.features import WindowFeatures
from vasomon.pipeline.jobs import Job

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
    return _DECODER.decode(zstandard.decompress(row.windows))
