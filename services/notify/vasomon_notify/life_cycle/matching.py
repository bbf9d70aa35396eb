"""Keeps one alert for each episode, with what doctors did about it, as episodes grow, join and split."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from vasomon.domain.alerts import Alert, Breach, Episode, Seen, Severity
from vasomon.domain.rules.window_rule import WindowRule
from vasomon_notify.episodes.finding import covers
from vasomon_notify.life_cycle import announcing
from vasomon_notify.life_cycle.decision import Decision
from vasomon_notify.life_cycle.events import Upload
from vasomon_notify.life_cycle.worsening import has_worsened

_NEWS_FOR = timedelta(days=1)
# A file that ends this shortly before its upload is treated like late data from a device.
_CURRENT_FILE = timedelta(minutes=30)
_EASED = "reads normal again, which an oximeter reading must confirm"
_RETRACTED = "Recordings that arrived later showed that this did not last long enough to be an episode."


@dataclass(frozen=True)
class RuleAlerts:
    """The alerts of one rule and subject, from one upload or else from devices and readings.

    Those that had recovered before `since` are left out, because nothing from then on can change them.
    """

    decision: Decision
    rule: WindowRule
    subject: str
    upload: Upload | None
    since: datetime

    def current(self) -> list[Alert]:
        key = (self.rule.name, self.subject, self.upload and self.upload.id)
        own = (a for a in self.decision.alerts.values() if (a.rule, a.subject, a.upload_id) == key)
        kept = (a for a in own if not a.closed and (a.episode.recovered_at or self.since) >= self.since)
        return sorted(kept, key=lambda alert: alert.episode.first_at)

    def episodes(self) -> list[Episode]:
        return [alert.episode for alert in self.current()]

    def update(
        self, episodes: Sequence[Episode], new: Breach | None = None, *, reopen_as_new: bool = False
    ) -> None:
        """Takes episodes that have only grown. With `reopen_as_new`, a false recovery is sent as news."""
        alerts = self.current()
        for episode in episodes:
            own = [alert for alert in alerts if covers(episode, alert.episode.first_at)]
            inside = new if new and covers(episode, new.at) else None
            if not own:
                self._open(episode)
            elif len(own) > 1 or own[0].episode != episode or inside:
                self._advance(self._merged(own), episode, inside, reopen_as_new)

    def shrink(self, alert: Alert, parts: Sequence[Episode]) -> None:
        """What a doctor did holds for each part that they had seen. Any other part is a new alert."""
        if list(parts) == [alert.episode]:
            return
        if not parts:
            ended = replace(alert, closed=True, retracted=True, escalate_at=None, reported_with=None)
            self.decision.put(replace(ended, annotation=_RETRACTED), "retracted")
        seen_parts = [part for part in parts if _was_seen(part, alert.seen)] or parts[:1]
        for index, part in enumerate(seen_parts):
            own_id = self.decision.situation.new_id() if index else alert.id
            self._narrow(replace(alert, id=own_id), part, "split" if len(parts) > 1 else "revised")
        for part in parts:
            if part not in seen_parts:
                self._open(part)
        if announcing.is_escalating(alert) and not self.decision.alerts[alert.id].escalate_at:
            announcing.release_followers(self.decision, alert)

    def _narrow(self, alert: Alert, part: Episode, change: str) -> None:
        if part.severity != Severity.URGENT:
            alert = replace(alert, escalate_at=None, reported_with=None)
        if seen := alert.seen:
            worst = seen.worst if covers(part, seen.worst.at) else part.worst
            latest = seen.latest if seen.latest.at < part.latest.at else part.latest
            alert = replace(alert, seen=Seen(max(seen.first_at, part.first_at), worst, latest, seen.by))
        self._report_news(self.decision.put(replace(alert, episode=part), change))

    def _open(self, episode: Episode) -> None:
        situation = self.decision.situation
        upload_id = self.upload.id if self.upload else None
        alert = Alert(situation.new_id(), self.rule.name, self.subject, episode, situation.now, upload_id)
        self._report_news(self.decision.put(alert, "opened", *["resolved"] * alert.is_over))

    def _merged(self, alerts: Sequence[Alert]) -> Alert:
        """The newest alert lives on, with what was done about the most severe.

        Taking a warning must not silence an urgent alert. At equal severity, an alert that was sent goes
        before one that was not, then one that still waits for a doctor, and otherwise the newer one.
        """
        *earlier, newest = alerts
        if not earlier:
            return newest
        for alert in earlier:
            ended = replace(alert, closed=True, merged_into=newest.id, escalate_at=None, reported_with=None)
            self.decision.put(ended, "merged")
        ids = {alert.id for alert in alerts}
        first = max(
            reversed(alerts),
            key=lambda a: (a.episode.severity.rank, a.notified, not a.is_taken, a.reported_with not in ids),
        )
        episode = replace(
            first.episode, recovered_at=newest.episode.recovered_at, eased_at=newest.episode.eased_at
        )
        merged = replace(first, id=newest.id, opened_at=newest.opened_at, episode=episode)
        return self.decision.put(merged, "merged")

    def _advance(self, alert: Alert, episode: Episode, new: Breach | None, reopen_as_new: bool) -> None:
        limits, before = self.decision.situation.limits[self.rule.name], alert.episode
        is_worse = has_worsened(self.rule, limits, alert, episode, new)
        reopens = before.recovered_at is not None and episode.recovered_at is None
        resolves = before.recovered_at is None and episode.recovered_at is not None
        goes_on_after_all = before.ended_at is not None and episode.ended_at is None
        eases = before.eased_at is None and episode.eased_at is not None and episode.recovered_at is None
        if is_worse or (goes_on_after_all and reopen_as_new):
            # An acknowledgement or snooze was given for the milder condition, so it ends here.
            alert = replace(alert.untaken(), notified=False)
        if episode.worst.at != before.worst.at:
            alert = replace(alert, annotation=None)
        changes = (
            ["reopened"] * reopens + ["worsened"] * is_worse + [_EASED] * eases + ["resolved"] * resolves
        )
        self._report_news(self.decision.put(replace(alert, episode=episode), *changes))

    def _report_news(self, alert: Alert) -> None:
        if not (alert.notified or alert.is_taken) and self._is_worth_a_message(alert.episode):
            announcing.report(self.decision, alert)
        elif alert.reported_with:
            announcing.watch_follower(self.decision, alert)

    def _is_worth_a_message(self, episode: Episode) -> bool:
        """Only an episode of the last day is, and if only late data shows it, only an urgent one."""
        if self.upload and self.upload.uploaded_at - self.upload.ended_at > _CURRENT_FILE:
            return False
        is_recent = self.rule.is_lasting or self.decision.situation.now - episode.latest.at < _NEWS_FOR
        return is_recent and (episode.severity == Severity.URGENT or not episode.latest.late)


def _was_seen(part: Episode, seen: Seen | None) -> bool:
    return seen is None or (part.first_at <= seen.latest.at and seen.first_at <= part.latest.at)
