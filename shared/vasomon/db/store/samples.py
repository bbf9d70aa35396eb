"""Stores all the channels of a recording in one row."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple
from uuid import UUID

from msgspec import Struct, msgpack

from vasomon.db.connections import Connection, fetch_all, fetch_optional
from vasomon.db.store.codec import Encoded, decode_samples, encode_samples
from vasomon.domain.signals import Channel, ChannelKind, Site
from vasomon.pipeline.batches import AT_ITS_START, JOBS, job_parameters
from vasomon.pipeline.jobs import Job


class _StoredChannel(Struct, array_like=True):
    """The fields are stored by position, so a new field must go last and have a default."""

    kind: ChannelKind
    sample_rate_hz: float
    samples: Encoded
    site: Site | None
    unit: str | None
    offset_s: float


class _SamplesRow(NamedTuple):
    recording_id: UUID
    channels: bytes


def pack_channels(channels: Sequence[Channel]) -> bytes:
    return msgpack.encode(
        [
            _StoredChannel(c.kind, c.sample_rate_hz, encode_samples(c.samples), c.site, c.unit, c.offset_s)
            for c in channels
        ]
    )


def unpack_channels(packed: bytes) -> list[Channel]:
    return [
        Channel(c.kind, c.sample_rate_hz, decode_samples(c.samples), c.site, c.unit, c.offset_s)
        for c in msgpack.decode(packed, type=list[_StoredChannel])
    ]


def load_channels(db: Connection, recording_id: UUID, started_at: datetime) -> list[Channel]:
    row = fetch_optional(
        db,
        _SamplesRow,
        "SELECT recording_id, channels FROM samples WHERE recording_id = %s AND started_at = %s",
        (recording_id, started_at),
        binary=True,
    )
    if row is None:
        raise LookupError("the recording has no samples")
    return unpack_channels(row.channels)


def load_packed_channels(db: Connection, jobs: Sequence[Job]) -> dict[UUID, bytes]:
    """Returns the channels by recording id, still packed: a batch of large ones would unpack to gigabytes."""
    rows = fetch_all(
        db,
        _SamplesRow,
        f"SELECT job.recording_id, channels FROM {JOBS}, LATERAL (SELECT channels FROM samples"
        f" WHERE recording_id = job.recording_id AND {AT_ITS_START} LIMIT 1) own",
        job_parameters(jobs),
        binary=True,
    )
    return dict(rows)
