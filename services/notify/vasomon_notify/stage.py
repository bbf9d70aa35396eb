from datetime import timedelta

from vasomon.database import Connection
from vasomon.pipeline.jobs import Job
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon.signals import MAX_RECORDING_S
from vasomon.store.findings import load_windows
from vasomon_notify.episodes import look_for_recovery, record_breach
from vasomon_notify.rules import CODES, RULES

_RULE_NAMED = {rule.name: rule for rule in RULES}


def prepare(settings: Settings) -> Handler:
    return handle


def handle(db: Connection, job: Job) -> None:
    until = job.started_at + timedelta(seconds=MAX_RECORDING_S)
    for window in load_windows(db, job.patient_id, job.started_at, until, CODES):
        if window.recording_id != job.recording_id:
            continue
        breaches = {rule.name: breach for rule in RULES if (breach := rule.breach(window))}
        for name, breach in breaches.items():
            record_breach(db, job, _RULE_NAMED[name], breach)
        unresolved = "SELECT * FROM alerts WHERE patient_id = %s AND state <> 'resolved'"
        for alert in db.execute(unresolved, (job.patient_id,)).fetchall():
            if alert.rule in _RULE_NAMED and alert.rule not in breaches:
                look_for_recovery(db, _RULE_NAMED[alert.rule], alert, window)
