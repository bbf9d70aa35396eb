"""Decides when a recording was made, and so whose it is."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from vasomon_ingest.clocks.estimate import (
    USUAL_NETWORK_DELAY_S,
    Clock,
    after_arrival,
    after_time_of_sending,
    presumed_live,
)
from vasomon_ingest.clocks.pace import Arrival
from vasomon_ingest.recordings.compression import CompressedRecording


@dataclass(frozen=True)
class Handover:
    """The device's last reassignment that gave it a new token."""

    at: datetime
    has_sent_since: bool


@dataclass(frozen=True)
class Dating:
    """`clock` is what is known after this recording, and `offset_s` is what to subtract from its times.

    If `worn_since` is set, the recording is not of a patient who gave the device up before that time.
    """

    clock: Clock
    offset_s: float
    worn_since: datetime | None


def date_recording(
    recording: CompressedRecording, clock: Clock, handover: Handover | None, late_after_s: float
) -> Dating:
    arrival = Arrival(
        recording.started_at.timestamp(), recording.ended_at.timestamp(), recording.received_at.timestamp()
    )
    if recording.boot_sequence:
        return Dating(clock, 0.0, _worn_since(handover, arrival.own_end_s))
    if recording.sent_at:
        measured_s = (recording.sent_at - recording.received_at) / timedelta(seconds=1)
        clock = after_time_of_sending(clock, measured_s)
        return Dating(clock, clock.offset_s or 0.0, _worn_since(handover, arrival.own_end_s - measured_s))
    clock = after_arrival(clock, arrival)
    if handover and _shows_slow_clock(arrival, clock, handover, late_after_s):
        clock = presumed_live(arrival)
    # Nothing here can show that the recording is older than the token, so the token says whose it is.
    return Dating(clock, clock.offset_s or 0.0, handover.at if handover else None)


def _worn_since(handover: Handover | None, true_end_s: float) -> datetime | None:
    """A recording that is known to have ended before the handover is the previous patient's."""
    if handover is None or true_end_s < handover.at.timestamp() - USUAL_NETWORK_DELAY_S:
        return None
    return handover.at


def _shows_slow_clock(arrival: Arrival, clock: Clock, handover: Handover, late_after_s: float) -> bool:
    """Whether the new patient's first recording is dated before they had the device, and would be late."""
    end_s = arrival.own_end_s - (clock.offset_s or 0.0)
    is_late = arrival.received_s - end_s > late_after_s
    return is_late and not handover.has_sent_since and end_s < handover.at.timestamp()
