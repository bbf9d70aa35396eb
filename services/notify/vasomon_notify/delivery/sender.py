"""Sends the messages in the outbox. Each destination has its own threads, so a slow one delays no other."""

import logging
import threading
import time
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

import psycopg
import structlog

from vasomon.db.connections import Connection, Database, connect
from vasomon.db.store import outbox
from vasomon.db.store.alerts import lock_patient_of_alert
from vasomon.observability import liveness
from vasomon.observability.metrics import DELIVERIES
from vasomon.pipeline.background import repeat_in_background
from vasomon.settings import Settings
from vasomon_notify.delivery import queries
from vasomon_notify.delivery.delays import observe_delay
from vasomon_notify.delivery.destinations import Destination, publish, read_destinations
from vasomon_notify.delivery.messages import compose
from vasomon_notify.delivery.queries import ClaimedDelivery, Delivery
from vasomon_notify.delivery.transports import Recipient, Undelivered, send
from vasomon_notify.escalation.sending import skip_unreachable_doctor

_THREADS_PER_DESTINATION = 3
_POLL_S = 1.0
# After this many failures the next contact is tried too. The first contact is still retried.
_FAILURES_BEFORE_NEXT_CONTACT = 3
_LONGEST_PAUSE_S = 60

log = structlog.get_logger()


def start_senders(settings: Settings, database: Database) -> None:
    destinations = read_destinations(settings)
    # Apprise logs its URLs, which contain secrets.
    logging.getLogger("apprise").disabled = True
    _publish_when_possible(database, destinations)
    if not destinations:
        log.warning("VASOMON_DESTINATIONS is not set, so no alert is sent to anyone")
    senders = [Sender(settings, database, destination) for destination in destinations]
    for sender in senders * _THREADS_PER_DESTINATION:
        repeat_in_background(f"delivery to {sender.destination.name}", sender.send_due, 0, vital=True)
    repeat_in_background("outbox listener", partial(_listen, settings, senders), _POLL_S)
    repeat_in_background("check for removed destinations", partial(_fail_removed_destinations, database), 10)
    repeat_in_background("check for overdue deliveries", partial(_pass_on_overdue, database), 5)


def _publish_when_possible(database: Database, destinations: list[Destination]) -> None:
    """Waits for the database. Exiting would delay alerts, because the pause before each restart grows."""
    while True:
        try:
            with database.transaction() as db:
                return publish(db, destinations)
        except (psycopg.OperationalError, psycopg.errors.UndefinedTable) as error:
            log.warning("database unavailable", error=str(error))
            time.sleep(_POLL_S)


@dataclass(frozen=True)
class Sender:
    """Sends the messages for one destination. Several threads share one sender."""

    settings: Settings
    database: Database
    destination: Destination
    wake_up: threading.Event = field(default_factory=threading.Event)

    def send_due(self) -> None:
        self.wake_up.wait(_POLL_S)
        self.wake_up.clear()
        while delivery := self._claim():
            # More messages may be waiting, so wake the other threads.
            self.wake_up.set()
            self._attempt(delivery)
            liveness.beat()

    def _claim(self) -> ClaimedDelivery | None:
        with self.database.transaction() as db:
            return queries.claim(db, self.destination.name, self.settings.claim_lease_s)

    def _attempt(self, delivery: ClaimedDelivery) -> None:
        if delivery.acknowledged_or_snoozed and delivery.occasion in ("escalated", "reminder"):
            # The message would wrongly say that nobody is attending to the alert.
            with self.database.transaction() as db:
                queries.mark_cancelled(db, delivery.id)
            return
        try:
            self._send(delivery)
        except Exception as error:
            failure = error if isinstance(error, Undelivered) else Undelivered(type(error).__name__)
            retry_for = timedelta(seconds=self.settings.delivery_patience_s if delivery.alert_id else 0)
            with self.database.transaction() as db:
                _fail(db, delivery, str(failure), permanent=failure.permanent or delivery.age >= retry_for)
        else:
            self._record_sent(delivery)

    def _send(self, delivery: ClaimedDelivery) -> None:
        if not delivery.recipient_has_access:
            raise Undelivered("the recipient has left the care team", permanent=True)
        on_call = self.destination.to
        recipient = (
            Recipient(None, on_call, on_call)
            if delivery.person_id is None
            else Recipient(delivery.person_id, delivery.email, delivery.phone)
        )
        message = compose(
            delivery, self.settings.public_url or "", with_details=self.settings.message_details
        )
        send(self.destination, recipient, message)

    def _record_sent(self, delivery: ClaimedDelivery) -> None:
        with self.database.transaction() as db:
            queries.mark_sent(db, delivery.id)
        DELIVERIES.labels(self.destination.name, "sent").inc()
        ids = {"alert_id": delivery.alert_id, "recording_id": delivery.recording_id}
        log.info("delivered", delivery_id=delivery.id, destination=self.destination.name, **ids)
        if delivery.recording_id and delivery.occasion in ("opened", "worsened"):
            with self.database.transaction() as db:
                observe_delay(db, "delivered", delivery.recording_id, delivery.created_at)


def _fail(db: Connection, delivery: Delivery, cause: str, *, permanent: bool) -> None:
    DELIVERIES.labels(delivery.destination, "failed" if permanent else "retried").inc()
    (log.error if permanent else log.warning)(
        "not delivered", delivery_id=delivery.id, destination=delivery.destination, cause=cause
    )
    lock_patient_of_alert(db, delivery.alert_id)
    pause_s = min(2 ** min(delivery.attempts - 1, 10), _LONGEST_PAUSE_S)
    queries.mark_failed(db, delivery.id, cause, permanent=permanent, pause_s=pause_s)
    if permanent or delivery.attempts >= _FAILURES_BEFORE_NEXT_CONTACT:
        _pass_on(db, delivery)


def _pass_on(db: Connection, delivery: Delivery) -> None:
    """Tries the person's next contact or, if they have no other, the next people. It does so only once."""
    if not queries.mark_passed_on(db, delivery.id):
        return
    if delivery.fallbacks:
        outbox.queue_message(db, delivery.alert_id, delivery.person_id, delivery.occasion, delivery.fallbacks)
    else:
        skip_unreachable_doctor(db, delivery.alert_id, delivery.person_id, delivery.occasion)


def _pass_on_overdue(database: Database) -> None:
    """A message in the queue of a destination that hangs could take hours to reach its third failure."""
    with database.transaction() as db:
        deliveries = queries.overdue(db)
    for delivery in deliveries:
        with database.transaction() as db:
            lock_patient_of_alert(db, delivery.alert_id)
            _pass_on(db, delivery)


def _fail_removed_destinations(database: Database) -> None:
    with database.transaction() as db:
        deliveries = queries.with_removed_destination(db)
    for delivery in deliveries:
        with database.transaction() as db:
            _fail(db, delivery, "the destination is no longer set up", permanent=True)


def _listen(settings: Settings, senders: list[Sender]) -> None:
    """Wakes the senders as soon as a message is queued. Without this, they find it at their next poll."""
    with connect(settings) as db:
        db.autocommit = True
        db.execute(f"LISTEN {outbox.CHANNEL}")
        for _ in db.notifies():
            for sender in senders:
                sender.wake_up.set()
