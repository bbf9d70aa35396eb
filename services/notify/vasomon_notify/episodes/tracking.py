"""Updates known episodes with one new result, reading only as much of the history as the result can affect.

The outcome is what `find_episodes` gives for the whole history, as long as no value or limit has changed.
Where one has, an episode stays as it was found. Where two devices disagree, it can differ by a few windows.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice, takewhile

from vasomon.domain.alerts import Breach, Episode, Severity
from vasomon.domain.rules.window_rule import Result, WindowRule
from vasomon_notify.episodes import persistence
from vasomon_notify.episodes.finding import breach_of, covers, find_ends, find_episodes
from vasomon_notify.episodes.history import Results

# A run that spans this many of the longest gaps has lasted long enough for any rule.
_GAPS_TO_LOOK_BACK = 3
_FIRST_BATCH = 4


def can_change(episodes: Sequence[Episode], new: Result) -> bool:
    def is_awaited(episode: Episode) -> bool:
        until = episode.ended_at if new.only_looks_clear else episode.recovered_at
        return episode.first_at <= new.at and (until is None or new.at < until)

    return new.severity is not None or any(map(is_awaited, episodes))


def grown(known: Sequence[Episode], new: Result, results: Results) -> list[Episode]:
    """Returns the episodes after `new` has begun, extended, joined or ended some. It is among `results`."""
    later = results.since(new.at)
    near = _near(known, new, results, later, look_back=not _only_goes_on(known, new, results.rule))
    # Anything but a clear result interrupts a recovery that was under way.
    kept = [e if new.clear or new.at < e.latest.at else _without_ends_after(e, new.at) for e in known]
    return _followed_to_their_ends(known, kept, near, later, results, new.at)


def rechecked(known: Sequence[Episode], episode: Episode, results: Results) -> list[Episode]:
    """Returns the episodes after looking again for the recovery of one, whose evidence may have gone."""
    kept = [_without_ends_of(episode, e) for e in known]
    start = episode.latest.at
    return _followed_to_their_ends(known, kept, [], results.since(start), results, start)


def shrunk(episode: Episode, new: Result, results: Results) -> list[Episode]:
    """Returns what is left of an episode that `new` falls into: itself, its parts, or nothing.

    A late result can complete a recovery in the middle, or interrupt a run that had seemed long enough.
    """
    if not (covers(episode, new.at) and _interrupts(episode, new, results)):
        return [episode]
    rule, limits = results.rule, results.limits[results.rule.name]
    inside = list(takewhile(lambda result: result.at <= episode.latest.at, results.since(episode.first_at)))
    without_new = find_episodes(
        rule, limits, [result for result in inside if result.window is not new.window]
    )
    if list(map(_outline, without_new)) != [_outline(episode)]:
        return [episode]
    parts = find_episodes(rule, limits, inside)
    return [
        replace(
            part,
            recovered_at=part.recovered_at or episode.recovered_at,
            eased_at=part.eased_at if part.ended_at else episode.eased_at,
        )
        for part in parts
    ]


def _outline(episode: Episode) -> tuple[Severity, datetime, datetime]:
    return episode.severity, episode.first_at, episode.latest.at


def _interrupts(episode: Episode, new: Result, results: Results) -> bool:
    """This spares reading the whole of a long episode for each result inside it."""
    if new.severity == Severity.URGENT:
        return False
    near = _near([episode], new, results, results.since(new.at))
    if new.clear and find_ends(results.rule, near):
        return True
    index = next(index for index, result in enumerate(near) if result.window is new.window)
    neighbours = (near[:index][-1:], near[index + 1 :][:1])
    return bool(results.rule.context) or all(side and side[0].rank > max(new.rank, -1) for side in neighbours)


def _only_goes_on(known: Sequence[Episode], new: Result, rule: WindowRule) -> bool:
    """Returns whether `new` continues an episode that is as severe already, whatever came just before it."""
    return not (new.clear or rule.context) and any(
        e.ended_at is None
        and e.severity.rank >= new.rank
        and timedelta(0) < new.at - e.latest.at <= rule.max_gap
        for e in known
    )


def _without_ends_after(episode: Episode, at: datetime) -> Episode:
    return _without_ends(episode, lambda end: end > at)


def _without_ends_of(other: Episode, episode: Episode) -> Episode:
    return _without_ends(episode, lambda end: end in (other.eased_at, other.recovered_at))


def _without_ends(episode: Episode, is_in_doubt: Callable[[datetime], bool]) -> Episode:
    ends = (episode.eased_at, episode.recovered_at)
    eased_at, recovered_at = (None if end and is_in_doubt(end) else end for end in ends)
    return replace(episode, eased_at=eased_at, recovered_at=recovered_at)


def _near(
    known: Sequence[Episode],
    new: Result,
    results: Results,
    later: Iterator[Result],
    *,
    look_back: bool = True,
) -> list[Result]:
    """Returns `new` with the results on both sides that can form a run with it."""
    rule = results.rule
    reach = rule.context + _GAPS_TO_LOOK_BACK * persistence.gap_in_run(rule, new.window)
    earlier = (e.latest for e in known if e.first_at <= new.at)
    breach = breach_of(new) if new.severity else max(earlier, key=lambda b: b.at, default=None)
    before = _rest_of_run(results.before(new.at, new.at - reach), new, breach, results) if look_back else []
    return [*reversed(before), *_rest_of_run(later, new, breach, results)]


def _rest_of_run(
    side: Iterator[Result], new: Result, breach: Breach | None, results: Results
) -> list[Result]:
    """Reads away from `new`, past the rule's context, until its run is broken or long enough without it.

    `breach` is the one that a result must be able to contradict in order to count.
    """
    rule, taken, run, is_settled = results.rule, [], list[Result](), False
    for result in side:
        taken.append(result)
        counts = breach is None or result.rank >= breach.severity.rank or rule.can_contradict(result, breach)
        # A recovery that `new` is part of must be long enough without the results that only look clear.
        is_skipped = result.only_looks_clear and new.clear and not new.inconclusive
        if not (is_settled or is_skipped) and result.at != new.at and counts:
            is_member = result.severity is not None if new.severity else new.clear and result.clear
            run.append(result)
            is_settled = not is_member or _is_long_enough(sorted(run, key=lambda r: r.at), results)
            breach = breach_of(result) if result.severity else breach
        if is_settled and (new.clear or abs(result.at - new.at) >= rule.context):
            break
    return taken


def _is_long_enough(run: Sequence[Result], results: Results) -> bool:
    if run[0].clear:
        return persistence.recovered_at(results.rule, run) is not None
    return persistence.is_confirmed(run, Severity.WARNING, results.limits[results.rule.name])


def _followed_to_their_ends(
    before: Sequence[Episode],
    known: Sequence[Episode],
    near: list[Result],
    later: Iterator[Result],
    results: Results,
    start: datetime,
) -> list[Episode]:
    """Reads on while an episode has changed and its recovery may lie further ahead."""

    def find(among: Sequence[Episode]) -> list[Episode]:
        found = find_episodes(results.rule, results.limits[results.rule.name], near, among)
        # Any other episode in the results that were read has an alert already, or was rightly given none.
        return [e for e in found if covers(e, start) or any(covers(e, k.first_at) for k in among)]

    count = _FIRST_BATCH
    while True:
        read_until = near[-1].at if near else start
        found = find([episode for episode in known if episode.first_at <= read_until])
        is_open_ended = any(
            e.recovered_at is None and e not in before and e.latest.at <= read_until for e in found
        )
        if not (is_open_ended and (more := list(islice(later, count)))):
            return find(known)
        near, count = near + more, 2 * count
