"""Works off the outbox. Each destination has threads of its own, so a slow one holds up no other."""

import logging
import threading
import time
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any

import psycopg
import structlog

from vasomon.db.connections import Connection, Database, connect
from vasomon.db.store import outbox
from vasomon.db.store.alerts import lock_patient_of_alert
from vasomon.observability import liveness
from vasomon.observability.metrics import DELIVERIES
from vasomon.pipeline.background import repeat_in_background
from vasomon.settings import Settings
from vasomon_notify.delivery.delays import observe_delay
from vasomon_notify.delivery.destinations import Destination, publish, read_destinations
from vasomon_notify.delivery.messages import compose
from vasomon_notify.delivery.transports import Recipient, Undelivered, send
from vasomon_notify.escalation.steps import pass_over

_THREADS_EACH = 3
_POLL_S = 1.0
# After this many failures the next contact is tried too, while this one goes on being retried.
_PASS_ON_AFTER = 3
_LONGEST_PAUSE_S = 60

log = structlog.get_logger()


def start_couriers(settings: Settings, database: Database) -> None:
    destinations = read_destinations(settings)
    # Their messages would hold URLs, and so secrets.
    logging.getLogger("apprise").disabled = True
    _publish_when_possible(database, destinations)
    if not destinations:
        log.warning("VASOMON_DESTINATIONS is not set, so no alert is sent to anyone")
    couriers = [Courier(settings, database, destination) for destination in destinations]
    for courier in couriers * _THREADS_EACH:
        repeat_in_background(f"delivery to {courier.destination.name}", courier.work, 0, vital=True)
    repeat_in_background("outbox listener", partial(_listen, settings, couriers), _POLL_S)
    repeat_in_background("stranded deliveries", partial(_fail_stranded, database), 10)
    repeat_in_background("overdue deliveries", partial(_pass_on_overdue, database), 5)


def _publish_when_possible(database: Database, destinations: list[Destination]) -> None:
    """Exiting instead would earn ever longer pauses between restarts, and alerts would wait for those."""
    while True:
        try:
            with database.transaction() as db:
                return publish(db, destinations)
        except (psycopg.OperationalError, psycopg.errors.UndefinedTable) as error:
            log.warning("database unavailable", error=str(error))
            time.sleep(_POLL_S)


@dataclass(frozen=True)
class Courier:
    settings: Settings
    database: Database
    destination: Destination
    doorbell: threading.Event = field(default_factory=threading.Event)

    def work(self) -> None:
        self.doorbell.wait(_POLL_S)
        self.doorbell.clear()
        while delivery := self._claim():
            # There may be more, for the other threads.
            self.doorbell.set()
            self._attempt(delivery)
            liveness.beat()

    def _claim(self) -> Any:
        """Under a lease: if this process dies, the message is due again when that ends."""
        with self.database.transaction() as db:
            return db.execute(
                """
                WITH claimed AS (
                    UPDATE deliveries SET attempts = attempts + 1, due_at = now() + make_interval(secs => %s)
                    WHERE id = (SELECT id FROM deliveries
                                WHERE state = 'pending' AND destination = %s AND due_at <= now()
                                ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
                    RETURNING *, now() - created_at AS age)
                SELECT c.*, a.patient_id, a.rule, a.severity, a.summary, a.late, patient.name AS patient_name,
                       a.recording_id, person.email, person.phone,
                       coalesce(a.acknowledged_at, a.snoozed_until) IS NOT NULL AS taken,
                       c.person_id IS NULL OR c.alert_id IS NULL OR c.person_id = a.patient_id OR EXISTS (
                           SELECT FROM care_links
                           WHERE doctor_id = c.person_id AND patient_id = a.patient_id) AS entitled
                FROM claimed c LEFT JOIN alerts a ON a.id = c.alert_id
                LEFT JOIN people patient ON patient.id = a.patient_id
                LEFT JOIN people person ON person.id = c.person_id
                """,
                (self.settings.claim_lease_s, self.destination.name),
            ).fetchone()

    def _attempt(self, delivery: Any) -> None:
        if delivery.taken and delivery.occasion in ("escalated", "reminder"):
            # It would say that nobody has taken the alert.
            with self.database.transaction() as db:
                cancel = "UPDATE deliveries SET state = 'cancelled', error = NULL WHERE id = %s"
                db.execute(cancel, (delivery.id,))
            return
        to = self.destination.to
        recipient = (
            Recipient(None, to, to)
            if delivery.person_id is None
            else Recipient(delivery.person_id, delivery.email, delivery.phone)
        )
        try:
            if not delivery.entitled:
                raise Undelivered("the recipient has left the care team", for_good=True)
            send(
                self.destination,
                recipient,
                compose(delivery, self.settings.public_url or "", with_details=self.settings.message_details),
            )
        except Exception as error:
            failure = error if isinstance(error, Undelivered) else Undelivered(type(error).__name__)
            patience = timedelta(seconds=self.settings.delivery_patience_s if delivery.alert_id else 0)
            with self.database.transaction() as db:
                _fail(db, delivery, str(failure), for_good=failure.for_good or delivery.age >= patience)
        else:
            with self.database.transaction() as db:
                db.execute(
                    "UPDATE deliveries SET state = 'sent', sent_at = now(), error = NULL WHERE id = %s",
                    (delivery.id,),
                )
            self._note_sent(delivery)

    def _note_sent(self, delivery: Any) -> None:
        DELIVERIES.labels(self.destination.name, "sent").inc()
        ids = {"alert_id": delivery.alert_id, "recording_id": delivery.recording_id}
        log.info("delivered", delivery_id=delivery.id, destination=self.destination.name, **ids)
        if delivery.recording_id and delivery.occasion in ("opened", "worsened"):
            with self.database.transaction() as db:
                observe_delay(db, "delivered", delivery.recording_id, delivery.created_at)


def _fail(db: Connection, delivery: Any, cause: str, *, for_good: bool) -> None:
    DELIVERIES.labels(delivery.destination, "failed" if for_good else "retried").inc()
    (log.error if for_good else log.warning)(
        "not delivered", delivery_id=delivery.id, destination=delivery.destination, cause=cause
    )
    lock_patient_of_alert(db, delivery.alert_id)
    db.execute(
        "UPDATE deliveries SET error = %s, state = %s, due_at = now() + make_interval(secs => %s)"
        " WHERE id = %s AND state = 'pending'",
        (
            cause,
            "failed" if for_good else "pending",
            min(2 ** min(delivery.attempts - 1, 10), _LONGEST_PAUSE_S),
            delivery.id,
        ),
    )
    if for_good or delivery.attempts >= _PASS_ON_AFTER:
        _pass_on(db, delivery)


def _pass_on(db: Connection, delivery: Any) -> None:
    if not db.execute(
        "UPDATE deliveries SET passed_on = true"
        " WHERE id = %s AND NOT passed_on AND state IN ('pending', 'failed')",
        (delivery.id,),
    ).rowcount:
        return
    if delivery.fallbacks:
        outbox.post(db, delivery.alert_id, delivery.person_id, delivery.occasion, delivery.fallbacks)
    else:
        pass_over(db, delivery.alert_id, delivery.person_id, delivery.occasion)


def _pass_on_overdue(database: Database) -> None:
    """Behind a queue at a destination that hangs, a message could wait hours for its third failure."""
    for delivery in _pending(database, "NOT passed_on AND created_at < now() - interval '1 minute'"):
        with database.transaction() as db:
            lock_patient_of_alert(db, delivery.alert_id)
            _pass_on(db, delivery)


def _fail_stranded(database: Database) -> None:
    stranded = "due_at < now() - interval '1 minute' AND destination NOT IN (SELECT name FROM destinations)"
    for delivery in _pending(database, stranded):
        with database.transaction() as db:
            _fail(db, delivery, "the destination is no longer set up", for_good=True)


def _pending(database: Database, condition: str) -> list[Any]:
    with database.transaction() as db:
        return db.execute(f"SELECT * FROM deliveries WHERE state = 'pending' AND {condition}").fetchall()


def _listen(settings: Settings, couriers: list[Courier]) -> None:
    """Only to save the wait for the next poll."""
    with connect(settings) as db:
        db.autocommit = True
        db.execute(f"LISTEN {outbox.CHANNEL}")
        for _ in db.notifies():
            for courier in couriers:
                courier.doorbell.set()
