from typing import Annotated, Literal

from fastapi import APIRouter, Form, Request
from pydantic import BaseModel, Field

from vasomon.db.connections import Connection, Database
from vasomon.db.store.audit import audit
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.auth import CallingPerson, unauthorized
from vasomon.http.fields import Entry
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person, Role
from vasomon.settings import Settings
from vasomon_accounts.personal_details.queries import end_sign_ins
from vasomon_accounts.personal_details.uniqueness import checking, unique_fields
from vasomon_accounts.sign_in import invitations, password_grant, refresh_tokens
from vasomon_accounts.sign_in.credential_rules import MAX_PASSWORD_LENGTH, valid_password, valid_username
from vasomon_accounts.sign_in.password_hashes import hash_password
from vasomon_accounts.sign_in.signing import AppSigner, Signer
from vasomon_accounts.sign_in.throttle import Bucket, client_address, count_attempt, forgive

router = APIRouter(prefix="/v1/auth", tags=["sign-in"])


class TokenRequest(BaseModel):
    grant_type: Literal["password", "refresh_token"] = "password"
    username: str = Field("", max_length=200)
    password: str = Field("", max_length=MAX_PASSWORD_LENGTH)
    otp: str = Field("", max_length=20, description="A TOTP code, or the PIN of an admin who has no TOTP")
    client_key: str = Field("", max_length=200, description="From an earlier sign-in on this client")
    refresh_token: str = Field("", max_length=200)


class Tokens(BaseModel):
    access_token: str
    refresh_token: str = Field(description="Works once; using it again ends the sign-in")
    token_type: Literal["bearer"] = "bearer"
    expires_in: int
    client_key: str | None = Field(
        None, description="Keep it for later sign-ins: with it, a stranger's failures never make you wait"
    )


class Registration(Entry):
    code: str = Field(max_length=100, description="An invitation, a patient token or a reset code")
    username: str = Field(max_length=200)
    password: str = Field(max_length=MAX_PASSWORD_LENGTH)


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
        return _by_password(form, client_address(request), database, settings, signer)
    # One transaction, so that a failure does not spend a refresh token and give nothing for it.
    with database.transaction() as db:
        if person := refresh_tokens.redeem_refresh_token(db, form.refresh_token):
            return _tokens(db, person, settings, signer)
    raise unauthorized("The refresh token is unknown, used or expired. Sign in again.", "invalid_grant")


@router.post("/registration", status_code=201)
def complete_registration(
    entry: Registration, request: Request, database: AppDatabase, settings: AppSettings, signer: AppSigner
) -> Tokens:
    """Redeem a code for a username and password of one's own, and be signed in. A refusal keeps the code."""
    with checking("username"):
        username = valid_username(entry.username)
    with checking("password"):
        valid_password(entry.password, username)
    buckets = [Bucket(f"code from {client_address(request)}", free=10, by_address=True)]
    count_attempt(database, buckets)
    password_hash = hash_password(entry.password)
    with database.transaction() as db, unique_fields():
        row = db.execute(
            "UPDATE people SET username = %s, password_hash = %s WHERE id = %s RETURNING id, role",
            (username, password_hash, invitations.redeem(db, entry.code)),
        ).fetchone()
        person = row and refresh_tokens.start_sign_in(db, Person(row.id, Role(row.role)), password_hash)
        if not person:
            raise Problem(422, "It is unknown, used or expired. Ask for a new one.", field="code")
        forgive(db, buckets)
        audit(db, person, "complete_registration", *[person.id] * (person.role == Role.PATIENT))
        return _tokens(db, person, settings, signer, password_grant.issue_client_key(db, person))


@router.post("/sign-out", status_code=204)
def sign_out(person: CallingPerson, database: AppDatabase, everywhere: bool = False) -> None:
    with database.transaction() as db:
        if everywhere:
            end_sign_ins(db, person.id)
        else:
            refresh_tokens.end_sign_in(db, person)


def _by_password(
    form: TokenRequest, address: str, database: Database, settings: Settings, signer: Signer
) -> Tokens:
    for field in ("username", "password"):
        if not getattr(form, field):
            detail = "This is missing. Send it as application/x-www-form-urlencoded."
            raise Problem(422, detail, field=field, error="invalid_request")
    with database.transaction() as db:
        account = password_grant.find_account(db, form.username, form.client_key)
    buckets = password_grant.buckets_for(account, form.username, address, form.client_key)
    checked = password_grant.authenticate(database, signer, account, buckets, form.password, form.otp)
    with database.transaction() as db:
        person = refresh_tokens.start_sign_in(db, checked, account.password_hash)
        if person is None:
            raise unauthorized("The password has just been changed.", "invalid_grant")
        client_key = form.client_key if account.known_client else password_grant.issue_client_key(db, person)
        return _tokens(db, person, settings, signer, client_key)


def _tokens(
    db: Connection, person: Person, settings: Settings, signer: Signer, client_key: str | None = None
) -> Tokens:
    return Tokens(
        access_token=signer.access_token(db, person),
        refresh_token=refresh_tokens.issue_refresh_token(db, person, settings.refresh_token_lifetime_s),
        expires_in=signer.lifetime_s,
        client_key=client_key,
    )
