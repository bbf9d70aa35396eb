"""A recording's samples."""

from typing import Any
from uuid import UUID

import msgspec
from fastapi import APIRouter, Response

from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.problems import Problem
from vasomon.store.recording_ids import start_bounds
from vasomon.store.samples import unpack_channels

router = APIRouter(tags=["measurements"])


@router.get("/v1/patients/{patient_id}/waveforms/{recording_id}")
def get_waveform(recording_id: UUID, patient: VisiblePatient, database: AppDatabase) -> Response:
    """`started_at` and `channels`, as a device sends them in JSON."""
    since, until = start_bounds(recording_id)
    with database.transaction() as db:
        row = db.execute(
            """
            SELECT started_at, channels FROM recordings JOIN samples USING (started_at)
            WHERE id = %(id)s AND recording_id = %(id)s AND patient_id = %(patient)s
              AND recordings.started_at >= %(since)s AND recordings.started_at < %(until)s
              AND samples.started_at >= %(since)s AND samples.started_at < %(until)s
            """,
            {"id": recording_id, "patient": patient, "since": since, "until": until},
        ).fetchone()
    if row is None:
        raise Problem(404, "This patient has no recording with this id.")
    body = {"started_at": row.started_at, "channels": plain_channels(row.channels)}
    return Response(msgspec.json.encode(body), media_type="application/json")


def plain_channels(packed: bytes) -> list[dict[str, Any]]:
    """For msgspec's encoder, which writes NaN as null."""
    fields = ("kind", "sample_rate_hz", "site", "unit", "offset_s")
    return [
        {name: getattr(channel, name) for name in fields} | {"samples": channel.samples.tolist()}
        for channel in unpack_channels(packed)
    ]
