"""Dependencies that tell a route who is calling, and the one rule for who may see a patient."""

from typing import Annotated
from uuid import UUID

from fastapi import Depends
from fastapi.security import OAuth2PasswordBearer

from vasomon.database import Connection
from vasomon.http.app import AppDatabase
from vasomon.http.problems import Problem
from vasomon.tokens import Device, Person, identify

_bearer = OAuth2PasswordBearer(
    "/v1/auth/token", auto_error=False, description="A person's access token, or a device's token"
)

# Selects the ids of the patients whose data the person `%(viewer)s` may see. Admins see none.
VISIBLE_PATIENTS = """
    SELECT id FROM people
    WHERE role = 'patient' AND removed_at IS NULL AND id IN (
        SELECT %(viewer)s::uuid UNION ALL SELECT patient_id FROM care_links WHERE doctor_id = %(viewer)s)
"""


def _caller(database: AppDatabase, token: Annotated[str | None, Depends(_bearer)]) -> Person | Device:
    if not token:
        raise _unauthorized("Send a token in the header `Authorization: Bearer TOKEN`.")
    with database.transaction() as db:
        caller = identify(db, token)
    if caller is None:
        raise _unauthorized("The token is unknown, expired or revoked. Get a new one.")
    return caller


Caller = Annotated[Person | Device, Depends(_caller)]


async def _person(caller: Caller) -> Person:
    if not isinstance(caller, Person):
        raise Problem(403, "A device token cannot be used here. Sign in at /v1/auth/token.")
    return caller


async def _device(caller: Caller) -> Device:
    if not isinstance(caller, Device):
        raise Problem(403, "This needs a device token, not a person's access token.")
    return caller


CallingPerson = Annotated[Person, Depends(_person)]
CallingDevice = Annotated[Device, Depends(_device)]


def may_see(db: Connection, person: Person, patient_id: UUID) -> bool:
    query = f"{VISIBLE_PATIENTS} AND id = %(patient)s"
    return db.execute(query, {"viewer": person.id, "patient": patient_id}).rowcount == 1


def _visible_patient(patient_id: UUID, person: CallingPerson, database: AppDatabase) -> UUID:
    with database.transaction() as db:
        if may_see(db, person, patient_id):
            return patient_id
    # The same answer as for an id that does not exist, so that ids cannot be probed.
    raise Problem(404, "You have no patient with this id.")


VisiblePatient = Annotated[UUID, Depends(_visible_patient)]


def _unauthorized(detail: str) -> Problem:
    return Problem(401, detail, headers={"WWW-Authenticate": "Bearer"})
