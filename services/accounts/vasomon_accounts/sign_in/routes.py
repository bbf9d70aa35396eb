"""Signing in, signing out, and registering with a single-use code."""

from typing import Annotated

from fastapi import APIRouter, Form, Request

from vasomon.db.connections import Connection, Database
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson, unauthorized
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, Role
from vasomon.settings import Settings
from vasomon_accounts.personal_details.uniqueness import refuse_duplicates
from vasomon_accounts.sign_in import invitations, password_grant, queries, refresh_tokens
from vasomon_accounts.sign_in.credential_rules import refuse_invalid, valid_password, valid_username
from vasomon_accounts.sign_in.password_hashes import hash_password
from vasomon_accounts.sign_in.schemas import Registration, TokenRequest, Tokens
from vasomon_accounts.sign_in.signing import AppSigner, Signer
from vasomon_accounts.sign_in.throttle import FailureCounter, client_address, count_attempt, uncount_attempt

router = APIRouter(prefix="/v1/auth", tags=["sign-in"])


@router.post("/token")
def get_token(
    form: Annotated[TokenRequest, Form()],
    request: Request,
    database: AppDatabase,
    settings: AppSettings,
    signer: AppSigner,
) -> Tokens:
    """The OAuth2 password and refresh-token grants."""
    if form.grant_type == "password":
        return _sign_in_with_password(form, client_address(request), database, settings, signer)
    # One transaction, so that a failure cannot use up the refresh token without issuing a new one.
    with database.transaction() as db:
        if person := refresh_tokens.redeem_refresh_token(db, form.refresh_token):
            return _issue_tokens(db, person, settings, signer)
    raise unauthorized("The refresh token is unknown, used or expired. Sign in again.", "invalid_grant")


@router.post("/registration", status_code=201)
def complete_registration(
    entry: Registration, request: Request, database: AppDatabase, settings: AppSettings, signer: AppSigner
) -> Tokens:
    """Redeems a code, sets the username and password, and signs in. A refusal does not use up the code."""
    with refuse_invalid("username"):
        username = valid_username(entry.username)
    with refuse_invalid("password"):
        valid_password(entry.password, username)
    counters = [
        FailureCounter(f"code from {client_address(request)}", free_failures=10, halves_when_idle=True)
    ]
    count_attempt(database, counters)
    password_hash = hash_password(entry.password)
    with database.transaction() as db, refuse_duplicates():
        person_id = invitations.redeem(db, entry.code)
        registered = queries.set_credentials(db, person_id, username, password_hash) if person_id else None
        person = refresh_tokens.start_sign_in(db, registered, password_hash) if registered else None
        if person is None:
            raise Problem(422, "This code is unknown, used or expired. Ask for a new one.", field="code")
        uncount_attempt(db, counters)
        patient_ids = [person.id] if person.role == Role.PATIENT else []
        audit(db, person, "complete_registration", *patient_ids)
        return _issue_tokens(db, person, settings, signer, queries.issue_client_key(db, person))


@router.post("/sign-out", status_code=204)
def sign_out(person: CallingPerson, database: AppDatabase, everywhere: bool = False) -> None:
    with database.transaction() as db:
        if everywhere:
            queries.end_sign_ins(db, person.id)
        else:
            refresh_tokens.end_sign_in(db, person)


def _sign_in_with_password(
    form: TokenRequest, address: str, database: Database, settings: Settings, signer: Signer
) -> Tokens:
    """Uses several short transactions, so that no connection is held while the slow hashes run."""
    for field in ("username", "password"):
        if not getattr(form, field):
            detail = "This field is missing. Send it in a body of type application/x-www-form-urlencoded."
            raise Problem(422, detail, field=field, error="invalid_request")
    with database.transaction() as db:
        found = queries.find_credentials(db, form.username, form.client_key)
    counters = password_grant.failure_counters(found, form.username, address, form.client_key)
    count_attempt(database, counters)
    credentials = password_grant.check_password(found, form.password)
    checked = password_grant.check_second_factor(database, signer, credentials, counters, form.otp)
    with database.transaction() as db:
        person = refresh_tokens.start_sign_in(db, checked, credentials.password_hash)
        if person is None:
            raise unauthorized("The password has just been changed. Use the new one.", "invalid_grant")
        client_key = form.client_key if credentials.is_known_client else queries.issue_client_key(db, person)
        return _issue_tokens(db, person, settings, signer, client_key)


def _issue_tokens(
    db: Connection, person: Person, settings: Settings, signer: Signer, client_key: str | None = None
) -> Tokens:
    return Tokens(
        access_token=signer.access_token(db, person),
        refresh_token=refresh_tokens.issue_refresh_token(db, person, settings.refresh_token_lifetime_s),
        expires_in=signer.lifetime_s,
        client_key=client_key,
    )
