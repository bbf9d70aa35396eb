"""Who may do what with a patient's record. Every route about a patient gets the patient's id from here."""

from collections.abc import Callable
from enum import StrEnum
from typing import Annotated
from uuid import UUID

from fastapi import Depends, Request

from vasomon.db.connections import Connection, fetch_values
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person


class Relation(StrEnum):
    SELF = "self"
    CARE_TEAM = "care_team"
    EMERGENCY = "emergency"


# The patients whom the person `%(viewer)s` may see, each with the relation that allows it. Admins see none.
RELATIONS = """
    SELECT id AS patient_id, 'self' AS relation FROM people
    WHERE id = %(viewer)s AND role = 'patient'
    UNION ALL SELECT patient_id, 'care_team' FROM care_links WHERE doctor_id = %(viewer)s
    UNION ALL SELECT patient_id, 'emergency' FROM emergency_access
    WHERE doctor_id = %(viewer)s AND expires_at > now()
"""
VISIBLE_PATIENTS = f"SELECT patient_id FROM ({RELATIONS}) relations"


def relations_to(db: Connection, person: Person, patient_id: UUID) -> set[Relation]:
    query = f"SELECT relation FROM ({RELATIONS}) relations WHERE patient_id = %(patient)s"
    return set(map(Relation, fetch_values(db, str, query, {"viewer": person.id, "patient": patient_id})))


def no_such_patient() -> Problem:
    """Someone else's patient gets the same answer, so that a caller cannot find out which ids exist."""
    return Problem(404, "You have no patient with this id.")


def require(db: Connection, person: Person, patient_id: UUID, *allowed: Relation) -> None:
    relations = relations_to(db, person, patient_id)
    if not relations:
        raise no_such_patient()
    if relations.isdisjoint(allowed):
        who = "the patient and their care team" if Relation.SELF in allowed else "the patient's care team"
        raise Problem(403, f"Only {who} may do this.")


def _patient_for(*allowed: Relation) -> Callable[[UUID, Request, Person, AppDatabase], UUID]:
    def patient(patient_id: UUID, request: Request, person: CallingPerson, database: AppDatabase) -> UUID:
        with database.transaction() as db:
            require(db, person, patient_id, *allowed)
            if request.method == "GET":
                audit(db, person, request.scope["route"].name, patient_id)
        return patient_id

    return patient


# These dependencies audit a read. A route that changes something audits the change in its own transaction.
VisiblePatient = Annotated[UUID, Depends(_patient_for(*Relation))]
OwnPatient = Annotated[UUID, Depends(_patient_for(Relation.SELF, Relation.CARE_TEAM))]
TreatedPatient = Annotated[UUID, Depends(_patient_for(Relation.CARE_TEAM))]
