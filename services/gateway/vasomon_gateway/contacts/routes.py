"""Routes with which a person chooses their contacts, tests them, and sees what was delivered."""

from datetime import timedelta
from typing import Annotated

from fastapi import APIRouter, Query

from vasomon.db.connections import Connection
from vasomon.db.store import outbox
from vasomon.db.store.people import lock_person
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, Role
from vasomon_gateway.contacts import queries
from vasomon_gateway.contacts.schemas import Contact, ContactChoice, Contacts, Delivery, Destination

router = APIRouter(tags=["contacts"])

_MOST_TESTS, _TEST_PERIOD_MINUTES = 5, 10


@router.get("/v1/contacts")
def get_contacts(person: CallingPerson, database: AppDatabase) -> Contacts:
    with database.transaction() as db:
        return _contacts(db, person)


@router.put("/v1/contacts")
def set_contacts(entry: ContactChoice, person: CallingPerson, database: AppDatabase) -> Contacts:
    with database.transaction() as db:
        lock_person(db, person.id)
        for position, contact in enumerate(entry.contacts):
            _require_usable(db, person, contact.destination, f"contacts.{position}.destination")
        queries.replace_contacts(db, person.id, entry.contacts)
        return _contacts(db, person)


@router.post("/v1/contacts/test", status_code=202)
def send_test(entry: Destination, person: CallingPerson, database: AppDatabase) -> None:
    """Sends a test message, which is not retried. `/v1/deliveries` shows whether it was delivered."""
    with database.transaction() as db:
        lock_person(db, person.id)
        _require_usable(db, person, entry.destination, "destination")
        if queries.count_tests(db, person.id, timedelta(minutes=_TEST_PERIOD_MINUTES)) >= _MOST_TESTS:
            raise Problem(
                429,
                f"You can send at most {_MOST_TESTS} test messages in {_TEST_PERIOD_MINUTES} minutes.",
                headers={"Retry-After": str(60 * _TEST_PERIOD_MINUTES)},
            )
        outbox.queue_message(db, None, person.id, "test", [entry.destination])


@router.get("/v1/deliveries")
def list_deliveries(
    person: CallingPerson,
    paging: Paging,
    database: AppDatabase,
    failing: Annotated[bool, Query(description="Only messages that failed or are being retried")] = False,
) -> Page[Delivery]:
    """Lists the messages to the caller, newest first. An admin gets the messages to everyone."""
    recipient_id = None if person.role == Role.ADMIN else person.id
    with database.transaction() as db:
        rows = queries.deliveries_to(db, recipient_id, paging, failing=failing)
    return paging.page(rows, lambda row: (row.created_at, row.id), Delivery.model_validate)


def _require_usable(db: Connection, person: Person, destination: str, field: str) -> None:
    usable = outbox.usable_destinations(db, person.id)
    if destination not in usable:
        raise Problem(422, f"You can use these destinations: {', '.join(usable) or 'none'}.", field=field)


def _contacts(db: Connection, person: Person) -> Contacts:
    chosen = [
        Contact(destination=name, least_severity=least) for name, least in outbox.contacts_of(db, person.id)
    ]
    return Contacts(contacts=chosen, available=list(outbox.usable_destinations(db, person.id)))
