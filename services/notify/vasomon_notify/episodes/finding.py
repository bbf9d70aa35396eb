"""The definition of an episode.

An episode begins with a run of breaches that lasts long enough. It takes in every later breach, until a
recovery or a long gap comes between. Inconclusive values that look like a recovery only ease the episode:
it takes in no later breach, but it has not recovered. `recurring` has the definition for a condition that
comes and goes.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from vasomon.domain.alerts import Breach, Episode, Severity
from vasomon.domain.rules import Limits
from vasomon.domain.rules.window_rule import Result, WindowRule
from vasomon_notify.episodes import persistence

CLOCK_JITTER = timedelta(seconds=3)


class _Piece(NamedTuple):
    """Unless it is `confirmed`, a piece continues an episode, but begins none and sets no severity."""

    episode: Episode
    confirmed: bool


def find_episodes(
    rule: WindowRule, limits: Limits, results: Sequence[Result], known: Sequence[Episode] = ()
) -> list[Episode]:
    """Returns the episodes in one subject's results. Both are in time order.

    `known` episodes stand in for results that are not passed. They can grow and join, but never shrink.
    """
    results = rule.in_sequence(list(_counting(rule, results, known)))
    recoveries = sorted([*_recoveries(rule, results), *(e.recovered_at for e in known if e.recovered_at)])
    ends = sorted([*recoveries, *find_ends(rule, results), *(e.eased_at for e in known if e.eased_at)])
    pieces = [*(_Piece(episode, True) for episode in known), *_pieces(rule, limits, results)]
    found: list[Episode] = []
    for piece in sorted(pieces, key=lambda piece: (piece.episode.first_at, not piece.confirmed)):
        if found and _continues(rule, found[-1], piece.episode.first_at, ends):
            severity = piece.episode.severity if piece.confirmed else found[-1].severity
            found[-1] = joined(found[-1], replace(piece.episode, severity=severity))
        elif piece.confirmed:
            found.append(piece.episode)
    return [_with_its_end(episode, ends, recoveries) for episode in found]


def find_ends(rule: WindowRule, results: Sequence[Result]) -> list[datetime]:
    """Returns the times at which clear results, conclusive or not, have lasted long enough."""
    clear_runs = persistence.runs(rule, results, lambda result: result.clear)
    return [at for run in clear_runs if (at := persistence.recovered_at(rule, run))]


def _recoveries(rule: WindowRule, results: Sequence[Result]) -> list[datetime]:
    """A clear result that is inconclusive neither counts towards a recovery nor interrupts one."""
    return find_ends(rule, [result for result in results if not result.only_looks_clear])


def _with_its_end(episode: Episode, ends: Sequence[datetime], recoveries: Sequence[datetime]) -> Episode:
    ended_at, recovered_at = (_first_after(times, episode.latest.at) for times in (ends, recoveries))
    return replace(
        episode, recovered_at=recovered_at, eased_at=None if ended_at == recovered_at else ended_at
    )


def covers(episode: Episode, at: datetime) -> bool:
    return episode.first_at <= at <= episode.latest.at


def breach_of(result: Result) -> Breach:
    window = result.window
    assert result.severity
    return Breach(
        measured_at=window.started_at,
        at=result.at,
        ended_at=result.ended_at,
        severity=result.severity,
        summary=result.summary,
        level=result.level,
        values=result.values,
        recording_id=None if window.is_reading else window.origin_id,
        reading_id=window.origin_id if window.is_reading else None,
        late=window.late,
        device_id=window.sender.device_id,
        interval_s=window.sender.interval_s,
        rate_bpm=result.rate_bpm,
    )


def episode_of(result: Result, severity: Severity | None = None) -> Episode:
    """Returns the episode that consists of this one breach."""
    breach = breach_of(result)
    return Episode(severity or breach.severity, result.started_at, result.at, breach, breach, breach.late)


def _counting(rule: WindowRule, results: Sequence[Result], known: Sequence[Episode]) -> Iterator[Result]:
    """Drops the results that say nothing against the breach before them.

    A window that overlaps that breach is not clear. Nor is one inside a known episode, although its value or
    the limits may have changed since it was judged.
    """
    last: Breach | None = None
    for result in results:
        earlier = [e.latest for e in known if e.latest.at < result.at and (not last or last.at < e.latest.at)]
        last = max(earlier, key=lambda breach: breach.at) if earlier else last
        is_milder = last is not None and result.rank < last.severity.rank
        if last and is_milder and not rule.can_contradict(result, last):
            continue
        if result.severity:
            last = breach_of(result)
        overlaps = last is not None and last.at - result.window.started_at > CLOCK_JITTER
        is_doubtful = result.clear and (overlaps or any(e.first_at < result.at <= e.latest.at for e in known))
        yield replace(result, clear=False) if is_doubtful else result


def _pieces(rule: WindowRule, limits: Limits, results: Sequence[Result]) -> Iterator[_Piece]:
    for run in persistence.runs(rule, results, lambda result: result.severity is not None):
        severity = _confirmed_severity(rule, limits, run)
        for result in run:
            yield _Piece(episode_of(result, severity), confirmed=severity is not None)


def _confirmed_severity(rule: WindowRule, limits: Limits, run: Sequence[Result]) -> Severity | None:
    urgent_runs = persistence.runs(rule, run, lambda result: result.severity == Severity.URGENT)
    if any(persistence.is_confirmed(part, Severity.URGENT, limits) for part in urgent_runs):
        return Severity.URGENT
    mildest = Severity.NOTICE if run[0].severity == Severity.NOTICE else Severity.WARNING
    return mildest if persistence.is_confirmed(run, mildest, limits) else None


def _continues(rule: WindowRule, episode: Episode, at: datetime, ends: Sequence[datetime]) -> bool:
    end = _first_after(ends, episode.latest.at)
    gap = persistence.allowed_gap(rule.max_gap, episode.latest.interval_s)
    return at - episode.latest.at <= gap and (end is None or at < end)


def joined(episode: Episode, other: Episode) -> Episode:
    """`other` begins no earlier than `episode`. The result has no recovery."""
    return Episode(
        severity=max(episode.severity, other.severity, key=lambda severity: severity.rank),
        started_at=min(episode.started_at, other.started_at),
        first_at=episode.first_at,
        # Of equally bad breaches the earliest is the worst, so that a steady patient's alert does not change.
        worst=max(episode.worst, other.worst, key=lambda b: (b.severity.rank, b.level, -b.at.timestamp())),
        latest=max(episode.latest, other.latest, key=lambda b: (b.at, b.severity.rank, b.level)),
        late=episode.late and other.late,
    )


def _first_after(times: Sequence[datetime], at: datetime) -> datetime | None:
    index = bisect_right(times, at)
    return times[index] if index < len(times) else None
