"""One's own account."""

from typing import Any
from uuid import UUID

import pyotp
import segno
from fastapi import APIRouter
from pydantic import BaseModel, Field

from vasomon.db.connections import Connection, Database
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson, CallingStaff
from vasomon.http.fields import Entry, Row
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, Role
from vasomon_accounts.personal_details.contact import Email, Phone
from vasomon_accounts.personal_details.queries import end_sign_ins
from vasomon_accounts.personal_details.uniqueness import checking, unique_fields
from vasomon_accounts.sign_in.credential_rules import (
    MAX_PASSWORD_LENGTH,
    valid_password,
    valid_pin,
    valid_username,
)
from vasomon_accounts.sign_in.password_hashes import hash_password, password_matches
from vasomon_accounts.sign_in.second_factor import spend_totp
from vasomon_accounts.sign_in.signing import AppSigner
from vasomon_accounts.sign_in.throttle import Bucket, count_attempt, forgive

router = APIRouter(prefix="/v1/accounts/me", tags=["my account"])


class Me(Row):
    id: UUID
    role: Role
    name: str
    username: str
    email: str | None
    phone: str | None
    has_totp: bool


class WithPassword(Entry):
    current_password: str = Field(max_length=MAX_PASSWORD_LENGTH)


class Changes(WithPassword):
    username: str | None = Field(None, max_length=200)
    password: str | None = Field(None, max_length=MAX_PASSWORD_LENGTH)
    pin: str | None = Field(None, max_length=20, description="Admins only")
    email: Email | None = None
    phone: Phone | None = None


class TotpOffer(BaseModel):
    secret: str
    uri: str = Field(description="For an authenticator app")
    qr_code: str = Field(description="The URI as a PNG image, in a data URI")


class TotpCode(Entry):
    code: str = Field(max_length=20)


@router.get("")
def get_me(person: CallingPerson, database: AppDatabase) -> Me:
    with database.transaction() as db:
        return Me.model_validate(_account(db, person))


@router.patch("")
def change_me(changes: Changes, person: CallingPerson, database: AppDatabase) -> Me:
    """A new password or PIN ends every other sign-in."""
    account = _confirmed(database, person, changes)
    new = _checked(changes, account)
    # A conflict tells that someone has an account here, so those are counted like wrong guesses.
    conflicts = [Bucket(f"conflicts of {person.id}", free=3)]
    count_attempt(database, conflicts)
    with database.transaction() as db, unique_fields():
        db.execute(
            """
            UPDATE people SET username = %(username)s, email = coalesce(%(email)s, email),
                phone = coalesce(%(phone)s, phone), password_hash = coalesce(%(password)s, password_hash),
                pin_hash = coalesce(%(pin)s, pin_hash)
            WHERE id = %(id)s AND password_hash = %(checked_hash)s
            """,
            {**new, "id": person.id, "checked_hash": account.password_hash},
        )
        if new["password"] or new["pin"]:
            end_sign_ins(db, person.id, but=person.sign_in_id)
            db.execute("DELETE FROM client_keys WHERE person_id = %s", (person.id,))
        forgive(db, conflicts)
        audit(db, person, "change_me", *[person.id] * (person.role == Role.PATIENT))
        return Me.model_validate(_account(db, person))


@router.post("/totp", status_code=201)
def offer_totp(
    entry: WithPassword, person: CallingStaff, database: AppDatabase, signer: AppSigner
) -> TotpOffer:
    """Nothing changes until a code from the new secret is confirmed."""
    account, secret = _confirmed(database, person, entry), pyotp.random_base32()
    with database.transaction() as db:
        db.execute("UPDATE people SET totp_offered = %s WHERE id = %s", (signer.seal(secret), person.id))
    uri = pyotp.TOTP(secret).provisioning_uri(account.username, issuer_name="Vasomon")
    return TotpOffer(secret=secret, uri=uri, qr_code=segno.make_qr(uri).png_data_uri(scale=4))


@router.put("/totp", status_code=204)
def confirm_totp(entry: TotpCode, person: CallingStaff, database: AppDatabase, signer: AppSigner) -> None:
    """From now on signing in takes a code, and an admin's PIN no longer works. Other sign-ins end."""
    buckets = _own_buckets(person)
    count_attempt(database, buckets)
    with database.transaction() as db:
        offered = _account(db, person).totp_offered
        if not offered or not spend_totp(db, person.id, signer.unseal(offered), "".join(entry.code.split())):
            raise Problem(422, "This is not a current, unused code of the secret last offered.", field="code")
        db.execute(
            "UPDATE people SET totp_secret = %s, totp_offered = NULL, pin_hash = NULL WHERE id = %s",
            (offered, person.id),
        )
        end_sign_ins(db, person.id, but=person.sign_in_id)
        forgive(db, buckets)
        audit(db, person, "confirm_totp")


def _account(db: Connection, person: Person) -> Any:
    row = db.execute(
        "SELECT *, totp_secret IS NOT NULL AS has_totp FROM people WHERE id = %s", (person.id,)
    ).fetchone()
    if row is None or row.username is None:
        raise Problem(404, "This account has just been removed.")
    return row


def _own_buckets(person: Person) -> list[Bucket]:
    return [Bucket(f"confirming as {person.id}", free=5, own=True)]


def _confirmed(database: Database, person: Person, entry: WithPassword) -> Any:
    """An unlocked phone or a stolen token must not be enough to take the account over."""
    count_attempt(database, _own_buckets(person))
    with database.transaction() as db:
        account = _account(db, person)
    if not password_matches(entry.current_password, account.password_hash):
        raise Problem(422, "This is not your password.", field="current_password")
    with database.transaction() as db:
        forgive(db, _own_buckets(person))
    return account


def _checked(changes: Changes, account: Any) -> dict[str, str | None]:
    with checking("username"):
        username = account.username if changes.username is None else valid_username(changes.username)
    with checking("password"):
        password = (
            None if changes.password is None else hash_password(valid_password(changes.password, username))
        )
    with checking("pin"):
        if changes.pin is not None and (account.role != Role.ADMIN or account.has_totp):
            raise ValueError("only an admin without TOTP has one")
        pin = None if changes.pin is None else hash_password(valid_pin(changes.pin))
    return {
        "username": username,
        "password": password,
        "pin": pin,
        "email": changes.email,
        "phone": changes.phone,
    }
