"""Applies the rules to new windows and readings, and finds the alerts whose episodes they change."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from vasomon.domain.alerts import Alert
from vasomon.domain.rules import WINDOW_RULES
from vasomon.domain.rules.recurring_rule import RecurringRule
from vasomon.domain.rules.window_rule import AllLimits, Result, Window, WindowRule
from vasomon_notify.episodes import tracking
from vasomon_notify.episodes.finding import breach_of
from vasomon_notify.episodes.history import FindingsInMemory, History, Results
from vasomon_notify.episodes.recurring import RecurringEpisodes
from vasomon_notify.life_cycle.covering import leave_to_cover
from vasomon_notify.life_cycle.decision import Decision
from vasomon_notify.life_cycle.events import ReadingChanged, Upload, WindowsArrived
from vasomon_notify.life_cycle.false_evidence import without_false_evidence
from vasomon_notify.life_cycle.matching import RuleAlerts


def has_breach(windows: Iterable[Window], limits: AllLimits) -> bool:
    """Windows without a breach change nothing for a patient who has no alert."""
    rules = [rule for rule in WINDOW_RULES.values() if limits[rule.name].enabled]
    return any(r.severity for window in windows for rule in rules for r in rule.check(window, limits))


def add_windows(decision: Decision, event: WindowsArrived) -> None:
    _add(decision, event.windows, event.history, event.upload, may_shrink=True)


def change_reading(decision: Decision, event: ReadingChanged) -> None:
    for alert in list(decision.alerts.values()):
        if _follows_readings(alert, decision):
            decision.put(without_false_evidence(alert, event, decision.situation.limits))
    _add(decision, event.readings, event.history, None, may_shrink=event.values_are_settled)
    history, (since, until) = (*event.history, FindingsInMemory(event.readings)), event.affected
    for alert_id in list(decision.alerts):
        alert = decision.alerts[alert_id]
        ends = (alert.episode.eased_at, alert.episode.recovered_at)
        if _follows_readings(alert, decision) and any(end and since <= end <= until for end in ends):
            _recheck(decision, alert, history, reopen_as_new=event.no_longer_counts)


def _add(
    decision: Decision,
    windows: Iterable[Window],
    history: History,
    upload: Upload | None,
    *,
    may_shrink: bool,
) -> None:
    limits, arrived = decision.situation.limits, FindingsInMemory()
    for window in windows:
        arrived.add(window)
        if upload is None:
            _close_unwatched(decision, window)
        alerts = decision.alerts.values()
        alerted = {a.rule for a in alerts if (a.episode.recovered_at or window.ended_at) >= window.ended_at}
        for rule in WINDOW_RULES.values():
            if leave_to_cover(decision, rule, window, upload):
                continue
            for new in rule.results(window, limits) if limits[rule.name].enabled else ():
                if (new.severity or rule.name in alerted) and not _is_needless(decision, rule, new, upload):
                    results = Results(rule, new.subject, limits, (*history, arrived))
                    own = RuleAlerts(decision, rule, new.subject, upload, new.at)
                    _add_result(own, new, results, may_shrink)


def _is_needless(decision: Decision, rule: WindowRule, new: Result, upload: Upload | None) -> bool:
    upload_id = upload.id if upload else None
    alerts = [a for a in decision.alerts.values() if a.upload_id == upload_id and not a.closed]
    return rule.is_needless(new, alerts)


def _add_result(alerts: RuleAlerts, new: Result, results: Results, may_shrink: bool) -> None:
    if not tracking.can_change(alerts.episodes(), new):
        return
    breach = breach_of(results.rule.in_sequence([new])[0]) if new.severity else None
    if isinstance(results.rule, RecurringRule):
        recurring = RecurringEpisodes(results.rule, results)
        shrunk, grown = recurring.shrunk, recurring.grown
    else:
        shrunk, grown = partial(tracking.shrunk, results=results), partial(tracking.grown, results=results)
    for alert in alerts.current() if may_shrink else ():
        alerts.shrink(alert, shrunk(alert.episode, new))
    alerts.update(grown(alerts.episodes(), new), breach)


def _recheck(decision: Decision, alert: Alert, history: History, *, reopen_as_new: bool) -> None:
    rule = WINDOW_RULES[alert.rule]
    alerts = RuleAlerts(decision, rule, alert.subject, None, alert.episode.latest.at)
    results = Results(rule, alert.subject, decision.situation.limits, history)
    alerts.update(tracking.rechecked(alerts.episodes(), alert.episode, results), reopen_as_new=reopen_as_new)


def _follows_readings(alert: Alert, decision: Decision) -> bool:
    """Returns whether a reading can change the alert. None says anything about a recurring rhythm."""
    is_judged = alert.rule in WINDOW_RULES and decision.situation.limits[alert.rule].enabled
    is_recurring = isinstance(WINDOW_RULES.get(alert.rule), RecurringRule)
    return is_judged and not (alert.closed or alert.upload_id or is_recurring)


def _close_unwatched(decision: Decision, window: Window) -> None:
    """Closes the alerts that no finding could end any more."""
    for alert in list(decision.alerts.values()):
        if alert.is_over or alert.upload_id or alert.rule not in WINDOW_RULES:
            continue
        if not decision.situation.limits[alert.rule].enabled:
            decision.put(replace(alert, closed=True), "rule turned off")
        elif WINDOW_RULES[alert.rule].is_obsolete(alert.subject, window):
            decision.put(replace(alert, closed=True), "resolved")
