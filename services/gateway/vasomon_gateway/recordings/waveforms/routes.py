"""A recording's samples, with what was found in them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any
from uuid import UUID

import msgspec
import numpy as np
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.db.store.features import unpack_features
from vasomon.db.store.recording_ids import start_bounds
from vasomon.db.store.samples import unpack_channels
from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import Channel, ChannelKind, Site
from vasomon.http.access import VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.problems import Problem
from vasomon_gateway.recordings.waveforms.thinning import thinned_indices
from vasomon_gateway.recordings.windows.routes import Window

router = APIRouter(tags=["measurements"])


class Beat(BaseModel):
    time_s: float = Field(description="Of the R peak or the systolic peak, after the recording's start")
    sure: bool = Field(description="False where it may be noise")


class AveragedPulse(BaseModel):
    sample_rate_hz: float
    samples: list[float] = Field(description="Foot to foot and upright, in the channel's unit")
    beat_count: int


class ChannelWaveform(BaseModel):
    index: int = Field(description="Its place in the recording, and in each window's `quality`")
    kind: ChannelKind
    site: Site | None
    unit: str | None
    sample_rate_hz: float = Field(description="As recorded, also when thinned")
    offset_s: float
    samples: list[float | None] = Field(description="Null marks a lost sample")
    times_s: list[float] | None = Field(description="Only when thinned: each sample's time after the start")
    beats: list[Beat]
    averaged_pulse: AveragedPulse | None = Field(description="Of the last window that has one")


class RecordingWaveform(BaseModel):
    id: UUID
    started_at: datetime
    ended_at: datetime
    channels: list[ChannelWaveform]
    windows: list[Window] = Field(description="With events and quality; empty until it has been analysed")


@router.get("/v1/patients/{patient_id}/waveforms/{recording_id}", response_model=RecordingWaveform)
def get_waveform(
    recording_id: UUID,
    patient: VisiblePatient,
    database: AppDatabase,
    kind: Annotated[
        list[ChannelKind] | None, Query(description="Only these channels; may be repeated")
    ] = None,
    max_points: Annotated[
        int | None, Query(ge=10, description="Thins each channel, keeping each stretch's lowest and highest")
    ] = None,
) -> Response:
    """The samples as they were sent, with beats, events and quality."""
    with database.transaction() as db:
        row = _recording(db, patient, recording_id)
        windows = db.execute(
            "SELECT * FROM windows WHERE patient_id = %s AND started_at BETWEEN %s AND %s"
            " AND recording_id = %s ORDER BY started_at",
            (patient, row.started_at, row.ended_at, recording_id),
        ).fetchall()
    features = unpack_features(row.features) if row.features else []
    channels = [
        _samples(channel, max_points) | _found(index, features)
        for index, channel in enumerate(unpack_channels(row.channels))
        if not kind or channel.kind in kind
    ]
    body = {"id": recording_id, "started_at": row.started_at, "ended_at": row.ended_at, "channels": channels}
    body["windows"] = [Window.model_validate(window).model_dump() for window in windows]
    # Checking each sample against the model would take longer than all the rest.
    return Response(msgspec.json.encode(body), media_type="application/json")


def plain_channels(packed: bytes) -> list[dict[str, Any]]:
    """For msgspec's encoder, which writes NaN as null."""
    return [
        _described(channel) | {"samples": channel.samples.tolist()} for channel in unpack_channels(packed)
    ]


def _recording(db: Connection, patient_id: UUID, recording_id: UUID) -> Any:
    since, until = start_bounds(recording_id)
    when = "started_at >= %(since)s AND started_at < %(until)s"
    row = db.execute(
        f"""
        SELECT started_at, ended_at,
               (SELECT channels FROM samples WHERE recording_id = %(id)s AND {when}) AS channels,
               (SELECT windows FROM features WHERE recording_id = %(id)s AND {when}) AS features
        FROM recordings WHERE id = %(id)s AND patient_id = %(patient)s AND {when}
        """,
        {"id": recording_id, "patient": patient_id, "since": since, "until": until},
        binary=True,
    ).fetchone()
    if row is None:
        raise Problem(404, "This patient has no recording with this id.")
    if row.channels is None:
        raise Problem(410, "This recording's samples are no longer kept. Its measurements are.")
    return row


def _described(channel: Channel) -> dict[str, Any]:
    return {name: getattr(channel, name) for name in ("kind", "sample_rate_hz", "site", "unit", "offset_s")}


def _samples(channel: Channel, max_points: int | None) -> dict[str, Any]:
    if max_points is None or len(channel.samples) <= max_points:
        return _described(channel) | {"samples": channel.samples.tolist(), "times_s": None}
    kept = thinned_indices(channel.samples, max_points)
    times_s = (channel.offset_s + kept / channel.sample_rate_hz).round(4)
    return _described(channel) | {"samples": channel.samples[kept].tolist(), "times_s": times_s.tolist()}


def _found(index: int, windows: Sequence[WindowFeatures]) -> dict[str, Any]:
    beats, averaged = [], None
    for window in windows:
        channel = window.channels[index]
        for time_s, sure in zip(channel.track.beat_times_s, channel.track.sure, strict=True):
            beats.append({"time_s": round(window.start_s + time_s, 4), "sure": bool(sure)})
        if channel.pulse and (beat := channel.pulse.averaged_beat):
            samples = [float(f"{value:.6g}") for value in np.frombuffer(beat.samples, "<f4")]
            averaged = msgspec.structs.asdict(beat) | {"samples": samples}
    return {"index": index, "beats": beats, "averaged_pulse": averaged}
