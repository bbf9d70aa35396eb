"""Refuses a recording whose corrected time is in the future or too long ago."""

from datetime import timedelta

from vasomon.http.problems import Problem
from vasomon_ingest.recordings.compression import CompressedRecording
from vasomon_ingest.recordings.schemas import MAX_CLOCK_LEAD_S, MAX_END_LEAD_S


class DatedInFuture(Problem):
    pass


class DatedTooLongAgo(Problem):
    pass


def time_refusal(recording: CompressedRecording, offset_s: float, max_age: timedelta) -> Problem | None:
    """Returns None if the recording's times are possible once the clock's offset is subtracted."""
    field, now = "age_s" if recording.boot_sequence else "started_at", recording.received_at
    start_lead_s = (recording.started_at - now).total_seconds() - offset_s
    if start_lead_s > MAX_CLOCK_LEAD_S:
        return DatedInFuture(422, _future_start_detail(recording), field=field)
    if -start_lead_s > max_age.total_seconds():
        detail = f"The recording starts more than {max_age.days} days ago. Check the device's clock."
        return DatedTooLongAgo(422, detail, field=field)
    if (recording.ended_at - now).total_seconds() - offset_s > MAX_END_LEAD_S:
        detail = "The recording would end in the future. This field must refer to its first sample."
        return DatedInFuture(422, detail, field=field)
    return None


def _future_start_detail(recording: CompressedRecording) -> str:
    if recording.sent_at:
        return "The recording starts after sent_at. Read both from the same clock."
    now = recording.received_at
    return (
        f"The recording starts in the future; the server's time is {now:%Y-%m-%dT%H:%M:%SZ}. "
        "Set the device's clock, add sent_at, or send boot_id, sequence and age_s instead."
    )
