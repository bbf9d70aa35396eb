from typing import Annotated, Literal

from fastapi import APIRouter, FastAPI, Form, Request, Response
from pydantic import BaseModel, Field

from vasomon.database import Database
from vasomon.http.app import AppDatabase, AppSettings
from vasomon.http.problems import Problem
from vasomon.settings import Settings
from vasomon.tokens import Person
from vasomon_accounts import sign_ins
from vasomon_accounts.signing import Signer

router = APIRouter(prefix="/v1/auth", tags=["sign-in"])


def service(app: FastAPI, settings: Settings) -> APIRouter:
    app.state.signer = Signer(settings)
    return router


class TokenRequest(BaseModel):
    grant_type: Literal["password", "refresh_token"] = "password"
    username: str = Field("", max_length=200)
    password: str = Field("", max_length=1000)
    refresh_token: str = Field("", max_length=200)


class Tokens(BaseModel):
    access_token: str
    refresh_token: str = Field(description="Works once; using it again ends the sign-in")
    token_type: Literal["bearer"] = "bearer"
    expires_in: int


@router.post("/token")
def get_token(
    form: Annotated[TokenRequest, Form()],
    request: Request,
    response: Response,
    database: AppDatabase,
    settings: AppSettings,
) -> Tokens:
    """The OAuth2 password and refresh-token grants."""
    person = _check_password(database, form) if form.grant_type == "password" else None
    signer: Signer = request.app.state.signer
    response.headers["Cache-Control"] = "no-store"
    # One transaction, so that a failure does not spend a refresh token and give nothing for it.
    with database.transaction() as db:
        sign_in = (
            sign_ins.start_sign_in(db, person)
            if person
            else sign_ins.redeem_refresh_token(db, form.refresh_token)
        )
        if sign_in is not None:
            return Tokens(
                access_token=signer.access_token(db, sign_in.person, sign_in.id),
                refresh_token=sign_ins.issue_refresh_token(db, sign_in, settings.refresh_token_lifetime_s),
                expires_in=signer.lifetime_s,
            )
    raise _refused("The refresh token is unknown, used or expired. Sign in again.")


def _check_password(database: Database, form: TokenRequest) -> Person:
    for field in ("username", "password"):
        if not getattr(form, field):
            detail = "This is missing. Send it as application/x-www-form-urlencoded."
            raise Problem(422, detail, field=field, error="invalid_request")
    person = sign_ins.check_password(database, form.username, form.password)
    if person is None:
        raise _refused("The username or the password is wrong.")
    return person


def _refused(detail: str) -> Problem:
    return Problem(401, detail, error="invalid_grant", headers={"WWW-Authenticate": "Bearer"})
