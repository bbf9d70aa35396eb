"""The route that returns a recording's samples, with what the analysis found in them."""

from typing import Annotated
from uuid import UUID

import msgspec
from fastapi import APIRouter, Query, Response

from vasomon.db.store.features import unpack_features
from vasomon.db.store.samples import unpack_channels
from vasomon.domain.signals import ChannelKind
from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.problems import Problem
from vasomon_gateway.recordings.waveforms import queries
from vasomon_gateway.recordings.waveforms.schemas import RecordingWaveform, present_channel
from vasomon_gateway.recordings.windows.queries import windows_of_recording
from vasomon_gateway.recordings.windows.schemas import Window

router = APIRouter(tags=["measurements"])


@router.get("/v1/patients/{patient_id}/waveforms/{recording_id}", response_model=RecordingWaveform)
def get_waveform(
    recording_id: UUID,
    patient: VisiblePatient,
    database: AppDatabase,
    kind: Annotated[
        list[ChannelKind] | None, Query(description="Only these channels; may be repeated")
    ] = None,
    max_points: Annotated[
        int | None,
        Query(
            ge=10,
            description="Thins each channel to at most this many samples, keeping its peaks and troughs",
        ),
    ] = None,
) -> Response:
    """Returns the samples as they were sent, with beats, events and signal quality.

    Acceleration comes after the other channels, and is in g.
    """
    with database.transaction() as db:
        row = queries.find_recording(db, patient, recording_id)
        if row is None:
            raise Problem(404, "This patient has no recording with this id.")
        if row.channels is None:
            raise Problem(410, "This recording's samples have been deleted. Its measurements are kept.")
        windows = windows_of_recording(db, patient, recording_id, row.started_at, row.ended_at)
    features = unpack_features(row.features) if row.features else []
    # The sort keeps the order of the other channels, which is their order in the features.
    channels = sorted(unpack_channels(row.channels), key=lambda channel: channel.kind.is_acceleration)
    body = {
        "id": recording_id,
        "started_at": row.started_at,
        "ended_at": row.ended_at,
        "channels": [
            present_channel(index, channel, features, max_points)
            for index, channel in enumerate(channels)
            if not kind or channel.kind in kind
        ],
        "windows": [Window.model_validate(window).model_dump() for window in windows],
    }
    return Response(msgspec.json.encode(body), media_type="application/json")
