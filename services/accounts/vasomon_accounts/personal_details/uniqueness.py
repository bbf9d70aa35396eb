"""No two people may share a username, an e-mail address or a phone number."""

from collections.abc import Iterator
from contextlib import contextmanager

from psycopg.errors import UniqueViolation

from vasomon.http.problems import Problem

_UNIQUE_FIELDS = {"people_email_key": "email", "people_phone_key": "phone", "people_username_key": "username"}


@contextmanager
def refuse_duplicates() -> Iterator[None]:
    """Turns the database's uniqueness error into a 409 that names the field."""
    try:
        yield
    except UniqueViolation as error:
        field = _UNIQUE_FIELDS.get(error.diag.constraint_name or "")
        if field is None:
            raise
        raise Problem(409, "Another account already uses this. Give a different one.", field=field) from None
