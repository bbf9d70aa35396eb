"""Puts a message into the outbox for each of its recipients."""

from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store import outbox
from vasomon.db.store.alerts import lock_alert
from vasomon.domain.alerts import Alert, AlertState, Severity
from vasomon.domain.rules import RULES, AlertKind
from vasomon_notify.escalation import queries
from vasomon_notify.escalation.recipients import Person, choose_recipients
from vasomon_notify.life_cycle.decision import Level, Message, Occasion


def queue_messages(db: Connection, patient_id: UUID, alert: Alert, message: Message) -> None:
    is_news = message.occasion in (Occasion.OPENED, Occasion.WORSENED)
    if is_news and RULES[alert.rule].kind != AlertKind.REVIEW:
        patient = Person(patient_id, outbox.contacts_of(db, patient_id))
        # A notice that is for the patient asks them to do something, so it goes wherever their warnings go.
        severity = Severity.URGENT if alert.episode.severity == Severity.URGENT else Severity.WARNING
        if destinations := patient.wanted(severity):
            outbox.queue_message(db, alert.id, patient_id, message.occasion, destinations)
    _queue_for_staff(db, patient_id, alert, message)


def skip_unreachable_doctor(
    db: Connection, alert_id: UUID | None, person_id: UUID | None, occasion: str
) -> None:
    """Has the next people notified at once, so that they do not wait for a doctor who cannot be reached."""
    row = lock_alert(db, alert_id) if alert_id else None
    if row is None or person_id in (None, row.patient_id):
        return
    if row.merged_into:
        skip_unreachable_doctor(db, row.merged_into, person_id, occasion)
    elif row.escalate_at and row.escalation_level < Level.ON_CALL:
        queries.escalate_now(db, row.id)
    elif row.severity == Severity.WARNING and row.state == AlertState.OPEN:
        message = Message(row.id, Occasion(occasion), unless_sent=True)
        _queue_for_staff(db, row.patient_id, row.alert(), message)


def _queue_for_staff(db: Connection, patient_id: UUID, alert: Alert, message: Message) -> None:
    team = queries.load_care_team(db, patient_id, alert.id)
    recipients = choose_recipients(message, alert.episode.severity, team)
    for doctor_id, destinations in recipients.doctors.items():
        outbox.queue_message(db, alert.id, doctor_id, message.occasion, destinations)
    if recipients.on_call and not (message.unless_sent and queries.on_call_was_sent(db, alert.id)):
        outbox.queue_message(db, alert.id, None, message.occasion, queries.on_call_destinations(db))
    if not recipients.reached and message.level < Level.ON_CALL:
        queries.escalate_now(db, alert.id)
