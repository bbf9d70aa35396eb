"""How a person wants to be told, and what became of the messages."""

from datetime import datetime
from typing import Annotated, Literal
from uuid import UUID

from fastapi import APIRouter, Query
from pydantic import BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.db.store import outbox
from vasomon.domain.rules import Severity
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.fields import Entry, Line, Row
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, Role

router = APIRouter(tags=["contacts"])

_TESTS_IN_TEN_MINUTES = 5


class Destination(Entry):
    destination: Line = Field(description="One of `available`")


class Contact(Destination):
    least_severity: Severity = Severity.WARNING


class ContactChoice(Entry):
    contacts: list[Contact] = Field(
        max_length=10, description="The next is tried when one fails. Empty for the defaults"
    )


class Contacts(BaseModel):
    contacts: list[Contact]
    available: list[str] = Field(description="What the operator has set up, and you have an address for")


class Delivery(Row):
    id: UUID
    alert_id: UUID | None = Field(description="Null for a test")
    person_id: UUID | None = Field(description="Null for the on-call contact")
    occasion: str
    destination: str | None
    state: Literal["pending", "sent", "failed", "cancelled"]
    attempts: int
    error: str | None
    created_at: datetime
    sent_at: datetime | None


@router.get("/v1/contacts")
def get_contacts(person: CallingPerson, database: AppDatabase) -> Contacts:
    with database.transaction() as db:
        return _contacts(db, person)


@router.put("/v1/contacts")
def set_contacts(entry: ContactChoice, person: CallingPerson, database: AppDatabase) -> Contacts:
    with database.transaction() as db:
        db.execute("SELECT FROM people WHERE id = %s FOR NO KEY UPDATE", (person.id,))
        db.execute("DELETE FROM contacts WHERE person_id = %s", (person.id,))
        for position, contact in enumerate(entry.contacts):
            _require_usable(db, person, contact.destination, f"contacts.{position}.destination")
            row = (person.id, position, contact.destination, contact.least_severity)
            db.execute("INSERT INTO contacts VALUES (%s, %s, %s, %s)", row)
        return _contacts(db, person)


@router.post("/v1/contacts/test", status_code=202)
def send_test(entry: Destination, person: CallingPerson, database: AppDatabase) -> None:
    """Tried once. /v1/deliveries shows how it went."""
    with database.transaction() as db:
        db.execute("SELECT FROM people WHERE id = %s FOR NO KEY UPDATE", (person.id,))
        _require_usable(db, person, entry.destination, "destination")
        recent = (
            "SELECT FROM deliveries WHERE person_id = %s AND alert_id IS NULL"
            " AND created_at > now() - interval '10 minutes'"
        )
        if db.execute(recent, (person.id,)).rowcount >= _TESTS_IN_TEN_MINUTES:
            raise Problem(
                429,
                f"The limit is {_TESTS_IN_TEN_MINUTES} tests in ten minutes.",
                headers={"Retry-After": "600"},
            )
        outbox.queue_message(db, None, person.id, "test", [entry.destination])


@router.get("/v1/deliveries")
def list_deliveries(
    person: CallingPerson,
    paging: Paging,
    database: AppDatabase,
    failing: Annotated[bool, Query(description="Only those that failed, or are being retried")] = False,
) -> Page[Delivery]:
    """One's own messages; for an admin, everyone's."""
    conditions = ["person_id = %(person)s"] * (person.role != Role.ADMIN) + ["error IS NOT NULL"] * failing
    with database.transaction() as db:
        rows = db.execute(
            f"SELECT * FROM deliveries WHERE {' AND '.join(conditions) or 'true'}"
            " AND (created_at, id) < (%(before)s, %(before_id)s)"
            " ORDER BY created_at DESC, id DESC LIMIT %(limit)s",
            {"person": person.id, **paging.parameters(UUID)},
        ).fetchall()
    return paging.page(rows, ("created_at", "id"), Delivery.model_validate)


def _require_usable(db: Connection, person: Person, destination: str, field: str) -> None:
    usable = outbox.usable_destinations(db, person.id)
    if destination not in usable:
        raise Problem(422, f"Those that you can use are: {', '.join(usable) or 'none'}.", field=field)


def _contacts(db: Connection, person: Person) -> Contacts:
    chosen = [
        Contact(destination=name, least_severity=least) for name, least in outbox.contacts_of(db, person.id)
    ]
    return Contacts(contacts=chosen, available=list(outbox.usable_destinations(db, person.id)))
