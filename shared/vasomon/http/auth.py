"""Dependencies that tell a route who is calling."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Request
from fastapi.security import OAuth2PasswordBearer

from vasomon.http.app import AppDatabase
from vasomon.http.problems import Problem
from vasomon.http.tokens import Device, Person, Role, identify

_bearer = OAuth2PasswordBearer(
    "/v1/auth/token", auto_error=False, description="A person's access token, or a device's token"
)


BearerToken = Annotated[str | None, Depends(_bearer)]


def _caller(database: AppDatabase, token: BearerToken) -> Person | Device:
    if not token:
        raise unauthorized("Send a token in the header `Authorization: Bearer TOKEN`.")
    with database.transaction() as db:
        caller = identify(db, token)
    if caller is None:
        raise unknown_token()
    return caller


Caller = Annotated[Person | Device, Depends(_caller)]


def _person_in(*roles: Role) -> Callable[[Caller], Awaitable[Person]]:
    async def person(caller: Caller) -> Person:
        if not isinstance(caller, Person):
            raise Problem(403, "A device token cannot be used here. Sign in at /v1/auth/token.")
        if caller.role not in roles:
            raise Problem(403, f"This needs the role {' or '.join(roles)}.")
        return caller

    return person


def require_device(database: AppDatabase, token: str | None) -> None:
    if not isinstance(_caller(database, token), Device):
        raise Problem(403, "This needs a device token, not a person's access token.")


CallingPerson = Annotated[Person, Depends(_person_in(*Role))]
CallingStaff = Annotated[Person, Depends(_person_in(Role.ADMIN, Role.DOCTOR))]
CallingDoctor = Annotated[Person, Depends(_person_in(Role.DOCTOR))]
CallingAdmin = Annotated[Person, Depends(_person_in(Role.ADMIN))]


def bearer_token(request: Request) -> str:
    """Returns the token, for a long response that must check its caller again while it runs."""
    return request.headers["authorization"].partition(" ")[2].strip()


def unknown_token() -> Problem:
    return unauthorized("The token is unknown, expired or revoked. Get a new one.")


def unauthorized(detail: str, error: str | None = None) -> Problem:
    return Problem(401, detail, error=error, headers={"WWW-Authenticate": "Bearer"})
