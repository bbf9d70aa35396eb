"""A recording's id is a version 7 UUID that holds its start time, so the id alone finds its partition."""

import secrets
from datetime import UTC, datetime, timedelta
from uuid import UUID

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_LAST_MS = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH) // _MILLISECOND


def new_recording_id(started_at: datetime) -> UUID:
    time_ms = (started_at - _EPOCH) // _MILLISECOND
    return UUID(int=time_ms << 80 | 7 << 76 | secrets.randbits(12) << 64 | 2 << 62 | secrets.randbits(62))


def start_bounds(recording_id: UUID) -> tuple[datetime, datetime]:
    """The millisecond within which a recording with this id started."""
    first = _EPOCH + min(recording_id.int >> 80, _LAST_MS) * _MILLISECOND
    return first, first + _MILLISECOND
