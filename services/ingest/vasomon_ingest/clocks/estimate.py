"""Estimates a clock's offset, which is the device's time minus the server's. A slow clock's is negative.

An estimate is kept until it is clearly wrong. Consecutive recordings are then moved by the same amount, and
still meet exactly.
"""

from msgspec import Struct

from vasomon_ingest.clocks.pace import Arrival, Pace, Run, pace_after
from vasomon_ingest.recordings.schemas import MAX_END_LEAD_S

# A request may take this long to arrive, so a smaller difference says nothing about the clock.
MAX_NETWORK_DELAY_S = 30.0
USUAL_NETWORK_DELAY_S = 5.0
# A device with a good clock may also wait a while between the end of a recording and sending it.
_MAX_PROMPT_LAG_S = 60.0
# A steady stream replaces the estimate if it differs by more than this.
_MAX_ERROR_S = 10.0


class Clock(Struct, frozen=True):
    """`offset_s` is None while it is unknown. `is_presumed` means that it rests on too few recordings."""

    offset_s: float | None = None
    pace: Pace = Pace()
    is_presumed: bool = False


def after_time_of_sending(clock: Clock, measured_s: float) -> Clock:
    """`measured_s` is the device's time of sending minus the server's time of arrival."""
    if abs(measured_s) <= USUAL_NETWORK_DELAY_S:
        return Clock(0.0)
    for kept_s in (clock.offset_s, 0.0):
        if kept_s is not None and abs(measured_s - kept_s) <= MAX_NETWORK_DELAY_S:
            return Clock(kept_s)
    return Clock(measured_s)


def after_arrival(clock: Clock, arrival: Arrival) -> Clock:
    """For a recording with no time of sending. This finds only slow clocks."""
    if clock.offset_s and clock.offset_s > 0:
        clock = Clock()
    if clock.offset_s and arrival.lag_s < -MAX_END_LEAD_S:
        # This recording will be refused, and one stray time should not cost the estimate.
        return clock
    if arrival.lag_s < -MAX_NETWORK_DELAY_S:
        return Clock()
    # The lower limit for a clock that is being corrected keeps one near the limit from going to and fro.
    if arrival.lag_s < (MAX_NETWORK_DELAY_S if clock.offset_s else _MAX_PROMPT_LAG_S):
        return Clock(0.0)
    pace = pace_after(clock.pace, arrival)
    # The recording is part of the newest run unless it went to the older one.
    run = None if pace.older else pace.newest
    if run and run.is_steady:
        return Clock(_offset_of_stream_s(run, clock.offset_s), pace)
    if _is_disproved(clock, arrival, run):
        return Clock(None, pace)
    return Clock(clock.offset_s, pace, clock.is_presumed)


def presumed_live(arrival: Arrival) -> Clock:
    """Takes one recording as live. The estimate lasts only while the next ones keep its pace."""
    return Clock(-arrival.lag_s, Pace(Run.of(arrival)), is_presumed=True)


def _offset_of_stream_s(run: Run, kept_s: float | None) -> float:
    if kept_s is not None and abs(kept_s + run.least_lag_s) <= _MAX_ERROR_S:
        return kept_s
    return -run.least_lag_s


def _is_disproved(clock: Clock, arrival: Arrival, run: Run | None) -> bool:
    keeps_pace = run is not None and run.count > 1
    ends_in_future = arrival.lag_s + (clock.offset_s or 0.0) < -MAX_NETWORK_DELAY_S
    return ends_in_future or (clock.is_presumed and not keeps_pace)
