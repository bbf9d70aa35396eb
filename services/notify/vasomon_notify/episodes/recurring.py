"""The episodes of a rule for a condition that comes and goes, and how one new result changes them.

Such an episode can last for months, so nothing here reads the whole of one. A clear result after the last
breach, which is what most windows give, reads no history at all.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice, takewhile

from vasomon.domain.alerts import Episode
from vasomon.domain.rules.recurring_rule import RecurringRule
from vasomon.domain.rules.window_rule import Result
from vasomon_notify.episodes import persistence
from vasomon_notify.episodes.finding import CLOCK_JITTER, covers, episode_of, joined
from vasomon_notify.episodes.history import Results, order_of

# An episode with more results than this is not judged again when a late one falls into it.
_MOST_RESULTS_TO_REVISE = 100
_LONGEST_LOOK_BACK = timedelta(days=30)


class RecurringEpisodes:
    """Has the functions of `tracking`, for one rule and subject."""

    def __init__(self, rule: RecurringRule, results: Results) -> None:
        self._rule, self._results, self._limits = rule, results, results.limits[rule.name]

    def in_whole_history(self, since: datetime) -> list[Episode]:
        """The definition, which `grown` and `shrunk` reproduce one result at a time."""
        return [self._with_recovery(e) for e in self._episodes(list(self._results.since(since)))]

    def grown(self, known: Sequence[Episode], new: Result) -> list[Episode]:
        if not new.severity:
            return [replace(e, recovered_at=new.at) if self._ends(e, new) else e for e in known]
        later = self._side(new, self._results.since(new.at))
        if not later and self._only_goes_on(known, new):
            return self._joined([*known, episode_of(new)])
        found = self._episodes(self._around(new, later), known)
        is_newest = not later and next(self._results.since(new.at + CLOCK_JITTER), None) is None
        return [e if is_newest or e in known else self._with_recovery(e) for e in found]

    def shrunk(self, episode: Episode, new: Result) -> list[Episode]:
        """A late clear result can come between the breaches that had confirmed each other."""
        if not (new.clear and self._rule.needs_confirmation and covers(episode, new.at)):
            return [episode]
        near = self._around(new, self._side(new, self._results.since(new.at)))
        if self._confirmed_at(near) == self._confirmed_at([r for r in near if r is not new]):
            return [episode]
        everything = takewhile(lambda r: r.at <= episode.latest.at, self._results.since(episode.first_at))
        inside = list(islice(everything, _MOST_RESULTS_TO_REVISE + 1))
        without_new = self._episodes([result for result in inside if result.window is not new.window])
        # If it was not these results that gave the episode, a value or a limit has changed since.
        as_found = [(e.first_at, e.latest.at) for e in without_new] == [(episode.first_at, episode.latest.at)]
        if len(inside) > _MOST_RESULTS_TO_REVISE or not as_found:
            return [episode]
        return [self._with_recovery(part) for part in self._episodes(inside)]

    def _side(self, new: Result, side: Iterable[Result]) -> list[Result]:
        others = (result for result in side if result.window is not new.window)
        return self._rule.within_reach(new, others, self._limits)

    def _around(self, new: Result, later: Sequence[Result]) -> list[Result]:
        earliest = new.at - (self._rule.context or _LONGEST_LOOK_BACK)
        return sorted([*self._side(new, self._results.before(new.at, earliest)), new, *later], key=order_of)

    def _confirmed_at(self, results: Sequence[Result]) -> list[datetime]:
        return [result.at for result in self._rule.confirmed(results, self._limits)]

    def _only_goes_on(self, known: Sequence[Episode], new: Result) -> bool:
        """A breach that directly follows a confirmed one is confirmed too."""
        return not self._rule.context and any(
            abs(new.window.started_at - episode.latest.at) <= CLOCK_JITTER for episode in known
        )

    def _episodes(self, results: Sequence[Result], known: Sequence[Episode] = ()) -> list[Episode]:
        return self._joined([*known, *map(episode_of, self._rule.confirmed(results, self._limits))])

    def _joined(self, pieces: Sequence[Episode]) -> list[Episode]:
        found: list[Episode] = []
        for piece in sorted(pieces, key=lambda piece: piece.first_at):
            if not found or piece.first_at > self._quiet_at(found[-1]):
                found.append(piece)
                continue
            whole, recoveries = joined(found[-1], piece), (found[-1].recovered_at, piece.recovered_at)
            valid = (at for at in recoveries if at and at > self._quiet_at(whole))
            found[-1] = replace(whole, recovered_at=min(valid, default=None))
        return found

    def _quiet_at(self, episode: Episode) -> datetime:
        """After this time a breach begins a new episode, and a clear result ends this one."""
        return episode.latest.at + persistence.allowed_gap(self._rule.max_gap, episode.latest.interval_s)

    def _ends(self, episode: Episode, new: Result) -> bool:
        return new.clear and self._quiet_at(episode) < new.at <= (episode.recovered_at or new.at)

    def _with_recovery(self, episode: Episode) -> Episode:
        quiet_at = self._quiet_at(episode)
        clear_at = (r.at for r in self._results.since(quiet_at) if r.clear and r.at > quiet_at)
        return replace(episode, recovered_at=next(clear_at, None))
