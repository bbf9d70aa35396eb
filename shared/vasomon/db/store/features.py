"""Stores the features of a recording, as one compressed row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple
from uuid import UUID

import zstandard
from msgspec import msgpack, structs

from vasomon.db.connections import Connection, fetch_all
from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import MAX_RECORDING_S, Posture
from vasomon.pipeline.batches import AT_ITS_START, JOBS, job_parameters
from vasomon.pipeline.jobs import Job

_DECODER = msgpack.Decoder(list[WindowFeatures])


class _FeaturesRow(NamedTuple):
    recording_id: UUID
    windows: bytes


class _NeighbourRow(NamedTuple):
    """The features of a recording that starts `shift` after the recording `recording_id`."""

    recording_id: UUID
    shift: timedelta
    windows: bytes
    was_expected: bool


class _AnalysedRow(NamedTuple):
    """The features of the recording `id`, which starts `shift` after the recording `recording_id`."""

    recording_id: UUID
    shift: timedelta
    id: UUID
    device_id: UUID
    posture: str | None
    windows: bytes


def save_features(db: Connection, found: Mapping[Job, list[WindowFeatures]]) -> None:
    packed = [zstandard.compress(msgpack.encode(windows), 1) for windows in found.values()]
    db.execute(
        """
        INSERT INTO features (recording_id, patient_id, started_at, windows) SELECT * FROM ROWS FROM (
            json_to_recordset(%(jobs)s) AS (recording_id uuid, patient_id uuid, started_at timestamptz),
            unnest(%(packed)b::bytea[]))
        ON CONFLICT (recording_id, started_at) DO UPDATE SET windows = excluded.windows
        WHERE features.windows <> excluded.windows
        """,
        job_parameters(list(found)) | {"packed": packed},
    )


def load_features(db: Connection, jobs: Sequence[Job]) -> dict[UUID, list[WindowFeatures]]:
    rows = fetch_all(
        db,
        _FeaturesRow,
        f"SELECT job.recording_id, windows FROM {JOBS}, LATERAL (SELECT windows FROM features"
        f" WHERE recording_id = job.recording_id AND {AT_ITS_START} LIMIT 1) own",
        job_parameters(jobs),
        binary=True,
    )
    return {row.recording_id: unpack_features(row.windows) for row in rows}


Neighbours = tuple[WindowFeatures | None, WindowFeatures | None]
_IN_REACH = "BETWEEN %(first)s - %(back)s AND %(last)s + %(longest)s + %(ahead)s"
# A recording follows the one before as expected if it is the next of a device that sends at most every three
# hours, or if it is live and arrived as soon after it. The second holds when a slow clock has been corrected.
_WAS_EXPECTED = """
    least(job.started_at - r.ended_at, CASE WHEN NOT own.late THEN own.received_at - r.received_at END)
    <= greatest(%(memory)s, (SELECT make_interval(secs => 1.5 * expected_interval_s) FROM devices
                             WHERE id = own.device_id AND expected_interval_s <= 10800))
"""
_LONGEST_CLOCK_JUMP = timedelta(days=35)
_NEAREST = f"""
    SELECT r.started_at - job.started_at AS shift, windows, {_WAS_EXPECTED} AS was_expected
    FROM recordings r, LATERAL (
        SELECT windows FROM features WHERE recording_id = r.id AND started_at = r.started_at
        AND started_at {_IN_REACH} LIMIT 1) analysed
    WHERE r.device_id = own.device_id AND r.patient_id = job.patient_id AND r.started_at {_IN_REACH}
"""


def load_neighbours(
    db: Connection, jobs: Sequence[Job], reach_s: tuple[float, float]
) -> dict[UUID, Neighbours]:
    """Returns the same device's nearest analysed window before each recording, and the nearest after it.

    Their times count from the start of that recording. `reach_s` limits the search: the earlier window may
    end that long before the recording starts, and the later one may start that long after it ends. A window
    from further back that the recording follows as expected is given as if it had ended at that limit.
    """
    longest, before, ahead = (timedelta(seconds=time_s) for time_s in (MAX_RECORDING_S, *reach_s))
    rows = fetch_all(
        db,
        _NeighbourRow,
        f"""
        SELECT job.recording_id, near.* FROM {JOBS},
        LATERAL (SELECT device_id, ended_at, received_at, late FROM recordings
                 WHERE id = job.recording_id AND {AT_ITS_START} LIMIT 1) own,
        LATERAL (
            ({_NEAREST} AND r.started_at < job.started_at AND r.started_at >= job.started_at - %(back)s
             ORDER BY r.started_at DESC LIMIT 1)
            UNION ALL ({_NEAREST} AND r.started_at > job.started_at
                       AND r.started_at <= own.ended_at + %(ahead)s ORDER BY r.started_at LIMIT 1)) near
        """,
        job_parameters(jobs)
        | {"longest": longest, "memory": before, "back": _LONGEST_CLOCK_JUMP, "ahead": ahead},
        binary=True,
    )
    found: dict[UUID, Neighbours] = dict.fromkeys((job.recording_id for job in jobs), (None, None))
    for row in rows:
        shift_s, windows = row.shift.total_seconds(), unpack_features(row.windows)
        earlier, later = found[row.recording_id]
        if shift_s >= 0:
            found[row.recording_id] = earlier, _shifted(windows[0], shift_s)
        elif row.was_expected:
            # The margin keeps rounding from putting the window beyond the limit.
            shift_s = max(shift_s, 1 - reach_s[0] - windows[-1].end_s)
            found[row.recording_id] = _shifted(windows[-1], shift_s), later
    return found


@dataclass(frozen=True)
class AnalysedWindow:
    recording_id: UUID
    device_id: UUID
    posture: Posture | None
    window: WindowFeatures


def load_analysed(
    db: Connection, jobs: Sequence[Job], span_s: tuple[float, float]
) -> dict[UUID, list[AnalysedWindow]]:
    """For each job, returns the patient's windows that overlap the span, oldest first.

    The span and the windows' times count from the start of the job's recording.
    """
    since, until = (timedelta(seconds=time_s) for time_s in span_s)
    in_reach = "started_at > %(first)s + %(earliest)s AND started_at < %(last)s + %(until)s"
    rows = fetch_all(
        db,
        _AnalysedRow,
        f"""
        SELECT job.recording_id, near.started_at - job.started_at AS shift, id, device_id, posture, windows
        FROM {JOBS}, LATERAL (
            SELECT id, device_id, posture, started_at FROM recordings
            WHERE patient_id = job.patient_id AND ended_at > job.started_at + %(since)s AND {in_reach}
              AND started_at > job.started_at + %(earliest)s AND started_at < job.started_at + %(until)s
            ORDER BY started_at) near,
        LATERAL (SELECT windows FROM features
                 WHERE recording_id = near.id AND started_at = near.started_at AND {in_reach} LIMIT 1) own
        """,
        job_parameters(jobs)
        | {"since": since, "until": until, "earliest": since - timedelta(seconds=MAX_RECORDING_S)},
        binary=True,
    )
    found: dict[UUID, list[AnalysedWindow]] = {job.recording_id: [] for job in jobs}
    for row in sorted(rows, key=lambda row: row.shift):
        windows = (_shifted(window, row.shift.total_seconds()) for window in unpack_features(row.windows))
        found[row.recording_id] += [
            AnalysedWindow(row.id, row.device_id, Posture(row.posture) if row.posture else None, window)
            for window in windows
            if window.end_s > span_s[0] and window.start_s < span_s[1]
        ]
    return found


def unpack_features(stored: bytes) -> list[WindowFeatures]:
    return _DECODER.decode(zstandard.decompress(stored))


def _shifted(window: WindowFeatures, by_s: float) -> WindowFeatures:
    return structs.replace(window, start_s=window.start_s + by_s, end_s=window.end_s + by_s)
