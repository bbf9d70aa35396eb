"""Tells a steady stream of recordings from a back-fill, by the pace at which they arrive.

A recording's lag is the server's time at its arrival minus the device's time at its end. In a live stream
the lag is constant, however wrong the clock is. In a back-fill it changes from one recording to the next.
"""

from typing import NamedTuple, Self

from msgspec import Struct

# A run is steady if its lags differ by at most this share of the time that it has lasted.
_MAX_PACE_ERROR = 0.02
# Two recordings can arrive at the right pace by chance, as when a retry falls between them. Over a long
# interval that is unlikely, and a third would be long in coming.
_MIN_COUNT, _MIN_SPAN_S = 3, 18.0
_MIN_SPAN_OF_TWO_S = 600.0
# A run whose lags differ by this much may yet become steady, because the network's delay varies.
_JITTER_S = 5.0
# A long run ends once its lags differ by this much, so that the next run measures a drifting clock anew.
_MAX_DRIFT_S = 20.0
# A device that rounds its times to seconds makes consecutive recordings overlap a little.
_MAX_OVERLAP_S = 1.0


class Arrival(NamedTuple):
    """Times in seconds since 1970. The first two are by the device's clock."""

    own_start_s: float
    own_end_s: float
    received_s: float

    @property
    def lag_s(self) -> float:
        return self.received_s - self.own_end_s


class Run(Struct, frozen=True):
    """Recordings that followed each other and arrived with about the same lag."""

    count: int
    first_received_s: float
    span_s: float
    own_end_s: float
    least_lag_s: float
    most_lag_s: float

    @classmethod
    def of(cls, arrival: Arrival) -> Self:
        return cls(1, arrival.received_s, 0.0, arrival.own_end_s, arrival.lag_s, arrival.lag_s)

    @property
    def spread_s(self) -> float:
        return self.most_lag_s - self.least_lag_s

    @property
    def is_steady(self) -> bool:
        min_span_s = _MIN_SPAN_S if self.count >= _MIN_COUNT else _MIN_SPAN_OF_TWO_S
        return self.span_s >= min_span_s and self.spread_s <= _MAX_PACE_ERROR * self.span_s

    def precedes(self, arrival: Arrival) -> bool:
        return arrival.own_end_s > self.own_end_s and arrival.own_start_s >= self.own_end_s - _MAX_OVERLAP_S


class Pace(Struct, frozen=True, omit_defaults=True):
    """`newest` ends with the recording that is the latest by the device's clock.

    `older` has the recordings since then that are dated before it. They are usually a back-fill. If they
    keep a steady pace while nothing newer comes, the clock has been set back.
    """

    newest: Run | None = None
    older: Run | None = None


def pace_after(pace: Pace, arrival: Arrival) -> Pace:
    if pace.newest is None or pace.newest.precedes(arrival):
        return Pace(_run_after(pace.newest, arrival))
    older = _run_after(pace.older, arrival)
    return Pace(older) if older.is_steady else Pace(pace.newest, older)


def _run_after(run: Run | None, arrival: Arrival) -> Run:
    """Extends the run, or starts a new one if the recording does not fit."""
    if run is None or not run.precedes(arrival):
        return Run.of(arrival)
    longer = Run(
        count=run.count + 1,
        first_received_s=run.first_received_s,
        span_s=arrival.received_s - run.first_received_s,
        own_end_s=arrival.own_end_s,
        least_lag_s=min(run.least_lag_s, arrival.lag_s),
        most_lag_s=max(run.most_lag_s, arrival.lag_s),
    )
    return longer if longer.spread_s <= _allowed_spread_s(longer) else Run.of(arrival)


def _allowed_spread_s(run: Run) -> float:
    interval_s = run.span_s / (run.count - 1)
    return max(_JITTER_S, min(_MAX_PACE_ERROR * run.span_s, _MAX_DRIFT_S), _MAX_PACE_ERROR * interval_s)
