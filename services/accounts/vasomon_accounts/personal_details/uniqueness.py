"""Turns a broken rule into a problem that names its field."""

from collections.abc import Iterator
from contextlib import contextmanager

from psycopg.errors import UniqueViolation

from vasomon.http.problems import Problem

_UNIQUE_FIELDS = {"people_email_key": "email", "people_phone_key": "phone", "people_username_key": "username"}


@contextmanager
def unique_fields() -> Iterator[None]:
    try:
        yield
    except UniqueViolation as error:
        field = _UNIQUE_FIELDS.get(error.diag.constraint_name or "")
        if field is None:
            raise
        raise Problem(409, "Someone else has this already.", field=field) from None


@contextmanager
def checking(field: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise Problem(422, f"{error}.", field=field) from None
