"""Keeps one technical alert for each fault of a patient's equipment."""

from dataclasses import replace

from vasomon.domain.alerts import Alert, Breach, Episode, Severity
from vasomon.domain.rules import EQUIPMENT_RULES
from vasomon.domain.rules.equipment import Fault
from vasomon_notify.life_cycle.announcing import announce
from vasomon_notify.life_cycle.decision import Decision, Occasion
from vasomon_notify.life_cycle.events import EquipmentChecked


def update(decision: Decision, event: EquipmentChecked) -> None:
    situation = decision.situation
    for rule in (rule for rule in EQUIPMENT_RULES.values() if rule.part == event.part):
        limits = situation.limits[rule.name]
        found = rule.check(event.equipment, limits, situation.now) if limits.enabled else ()
        faults = {fault.subject: fault for fault in found}
        for alert in [a for a in decision.alerts.values() if a.rule == rule.name and not a.is_over]:
            _follow(decision, alert, faults.pop(alert.subject, None))
        for fault in faults.values():
            if fault.may_open:
                _open(decision, rule.name, fault)


def _follow(decision: Decision, alert: Alert, fault: Fault | None) -> None:
    episode = alert.episode
    if fault is None:
        decision.put(
            replace(alert, episode=replace(episode, recovered_at=decision.situation.now)), "resolved"
        )
    elif fault.summary != episode.worst.summary:
        breach = _breach_of(decision, fault)
        decision.put(replace(alert, episode=replace(episode, worst=breach, latest=breach)), "cause changed")


def _open(decision: Decision, rule: str, fault: Fault) -> None:
    situation, breach = decision.situation, _breach_of(decision, fault)
    episode = Episode(Severity.WARNING, fault.since, situation.now, breach, breach)
    alert = Alert(situation.new_id(), rule, fault.subject, episode, situation.now)
    announce(decision, decision.put(alert, "opened"), Occasion.OPENED)


def _breach_of(decision: Decision, fault: Fault) -> Breach:
    now = decision.situation.now
    return Breach(now, now, now, Severity.WARNING, fault.summary)
