"""Starts, renews and ends a sign-in. Each renewal uses up one refresh token and issues the next."""

from dataclasses import dataclass, replace
from datetime import datetime
from uuid import UUID, uuid4

from vasomon.db.connections import Connection, fetch_optional
from vasomon.db.store.audit import audit
from vasomon.http.tokens import Person, Role, new_secret, secret_hash


@dataclass(frozen=True)
class _RefreshTokenRow:
    sign_in_id: UUID
    person_id: UUID
    role: str
    used_at: datetime | None


def start_sign_in(db: Connection, person: Person, password_hash: str | None) -> Person | None:
    """Returns None if the password has been changed or reset since `password_hash` was checked."""
    signed_in = replace(person, sign_in_id=uuid4())
    started = db.execute(
        "INSERT INTO sign_ins (id, person_id) SELECT %s, id FROM people"
        " WHERE id = %s AND password_hash = %s FOR SHARE",
        (signed_in.sign_in_id, person.id, password_hash),
    )
    if not started.rowcount:
        return None
    audit(db, person, "sign_in")
    return signed_in


def issue_refresh_token(db: Connection, person: Person, lifetime_s: int) -> str:
    token = new_secret("vsr_")
    db.execute(
        "DELETE FROM refresh_tokens WHERE sign_in_id = %s AND expires_at < now()", (person.sign_in_id,)
    )
    db.execute(
        "INSERT INTO refresh_tokens (token_hash, sign_in_id, expires_at)"
        " VALUES (%s, %s, now() + make_interval(secs => %s))",
        (secret_hash(token), person.sign_in_id, lifetime_s),
    )
    return token


def redeem_refresh_token(db: Connection, token: str) -> Person | None:
    """Uses up the token and returns its owner, or None if the token is not valid.

    A token that is used twice has been copied, so its sign-in is ended. The caller must therefore commit
    even when this returns None.
    """
    row = fetch_optional(
        db,
        _RefreshTokenRow,
        """
        SELECT sign_in_id, person_id, role, used_at FROM refresh_tokens
        JOIN sign_ins ON sign_ins.id = sign_in_id JOIN people ON people.id = person_id
        WHERE token_hash = %s AND expires_at > now() AND revoked_at IS NULL AND removed_at IS NULL
        FOR UPDATE OF refresh_tokens
        """,
        (secret_hash(token),),
    )
    if row is None:
        return None
    person = Person(row.person_id, Role(row.role), row.sign_in_id)
    if row.used_at is not None:
        end_sign_in(db, person)
        audit(db, person, "reuse_refresh_token")
        return None
    db.execute("UPDATE refresh_tokens SET used_at = now() WHERE token_hash = %s", (secret_hash(token),))
    return person


def end_sign_in(db: Connection, person: Person) -> None:
    db.execute("UPDATE sign_ins SET revoked_at = now() WHERE id = %s", (person.sign_in_id,))
