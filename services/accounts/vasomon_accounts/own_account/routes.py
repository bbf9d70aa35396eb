"""A signed-in person reads and changes their own account, and staff set up TOTP."""

import pyotp
import segno
from fastapi import APIRouter

from vasomon.db.connections import Database
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson, CallingStaff
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, Role
from vasomon_accounts.own_account import queries
from vasomon_accounts.own_account.queries import AccountUpdate, OwnAccount
from vasomon_accounts.own_account.schemas import Changes, Me, TotpCode, TotpOffer, WithPassword
from vasomon_accounts.personal_details.uniqueness import refuse_duplicates
from vasomon_accounts.sign_in.credential_rules import (
    refuse_invalid,
    valid_password,
    valid_pin,
    valid_username,
)
from vasomon_accounts.sign_in.password_hashes import hash_password, password_matches
from vasomon_accounts.sign_in.queries import delete_client_keys, end_sign_ins
from vasomon_accounts.sign_in.second_factor import redeem_totp_code
from vasomon_accounts.sign_in.signing import AppSigner
from vasomon_accounts.sign_in.throttle import FailureCounter, count_attempt, uncount_attempt

router = APIRouter(prefix="/v1/accounts/me", tags=["my account"])


@router.get("")
def get_me(person: CallingPerson, database: AppDatabase) -> Me:
    with database.transaction() as db:
        return Me.model_validate(queries.load_account(db, person.id))


@router.patch("")
def change_me(changes: Changes, person: CallingPerson, database: AppDatabase) -> Me:
    """A new password or PIN ends every other sign-in."""
    account = _confirm_password(database, person, changes.current_password)
    update = _validate_changes(changes, account)
    # A conflict reveals that someone has an account here, so conflicts are throttled like wrong passwords.
    conflicts = [FailureCounter(f"conflicts of {person.id}", free_failures=3)]
    count_attempt(database, conflicts)
    with database.transaction() as db, refuse_duplicates():
        queries.update_account(db, account, update)
        if update.password_hash or update.pin_hash:
            end_sign_ins(db, person.id, keep=person.sign_in_id)
            delete_client_keys(db, person.id)
        uncount_attempt(db, conflicts)
        patient_ids = [person.id] if person.role == Role.PATIENT else []
        audit(db, person, "change_me", *patient_ids)
        return Me.model_validate(queries.load_account(db, person.id))


@router.post("/totp", status_code=201)
def offer_totp(
    entry: WithPassword, person: CallingStaff, database: AppDatabase, signer: AppSigner
) -> TotpOffer:
    """Makes a new TOTP secret. Sign-in does not change until a code from that secret is confirmed."""
    account, secret = _confirm_password(database, person, entry.current_password), pyotp.random_base32()
    with database.transaction() as db:
        queries.save_totp_offer(db, person.id, signer.encrypt(secret))
    uri = pyotp.TOTP(secret).provisioning_uri(account.username, issuer_name="Vasomon")
    return TotpOffer(secret=secret, uri=uri, qr_code=segno.make_qr(uri).png_data_uri(scale=4))


@router.put("/totp", status_code=204)
def confirm_totp(entry: TotpCode, person: CallingStaff, database: AppDatabase, signer: AppSigner) -> None:
    """After this, signing in needs a TOTP code, and an admin's PIN stops working. Other sign-ins end."""
    counters = _confirmation_counters(person)
    count_attempt(database, counters)
    with database.transaction() as db:
        offered = queries.load_account(db, person.id).totp_offered
        code = "".join(entry.code.split())
        if not offered or not redeem_totp_code(db, person.id, signer.decrypt(offered), code):
            detail = (
                "This code is wrong, expired or already used. "
                "Add the latest secret to your authenticator app, and send the next code that it shows."
            )
            raise Problem(422, detail, field="code")
        queries.enable_totp(db, person.id, offered)
        end_sign_ins(db, person.id, keep=person.sign_in_id)
        uncount_attempt(db, counters)
        audit(db, person, "confirm_totp")


def _confirmation_counters(person: Person) -> list[FailureCounter]:
    return [FailureCounter(f"confirming as {person.id}", free_failures=5, resets_on_success=True)]


def _confirm_password(database: Database, person: Person, password: str) -> OwnAccount:
    """An unlocked phone or a stolen token must not be enough to take the account over."""
    counters = _confirmation_counters(person)
    count_attempt(database, counters)
    with database.transaction() as db:
        account = queries.load_account(db, person.id)
    if not password_matches(password, account.password_hash):
        raise Problem(422, "This is not your password.", field="current_password")
    with database.transaction() as db:
        uncount_attempt(db, counters)
    return account


def _validate_changes(changes: Changes, account: OwnAccount) -> AccountUpdate:
    with refuse_invalid("username"):
        username = account.username if changes.username is None else valid_username(changes.username)
    with refuse_invalid("password"):
        password_hash = (
            None if changes.password is None else hash_password(valid_password(changes.password, username))
        )
    with refuse_invalid("pin"):
        if changes.pin is not None and (account.role != Role.ADMIN or account.has_totp):
            raise ValueError("only an admin without TOTP has a PIN; leave this field out")
        pin_hash = None if changes.pin is None else hash_password(valid_pin(changes.pin))
    return AccountUpdate(username, password_hash, pin_hash, changes.email, changes.phone)
