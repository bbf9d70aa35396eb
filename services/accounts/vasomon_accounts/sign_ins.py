"""A sign-in lasts as long as its chain of single-use refresh tokens."""

from dataclasses import dataclass
from uuid import UUID, uuid4

from vasomon.database import Connection, Database
from vasomon.tokens import Person, Role, new_secret, secret_hash
from vasomon_accounts.passwords import password_matches
from vasomon_accounts.people import normal_username


@dataclass(frozen=True)
class SignIn:
    id: UUID
    person: Person


def check_password(database: Database, username: str, password: str) -> Person | None:
    """Takes the pool, so that no connection is held while the slow hash runs."""
    if not username.isprintable():
        return None
    with database.transaction() as db:
        row = db.execute(
            "SELECT id, role, password_hash FROM people WHERE username = %s AND removed_at IS NULL",
            (normal_username(username),),
        ).fetchone()
    matches = password_matches(password, row.password_hash if row else None)
    return Person(row.id, Role(row.role)) if row and matches else None


def start_sign_in(db: Connection, person: Person) -> SignIn:
    sign_in = SignIn(uuid4(), person)
    db.execute("INSERT INTO sign_ins (id, person_id) VALUES (%s, %s)", (sign_in.id, person.id))
    return sign_in


def issue_refresh_token(db: Connection, sign_in: SignIn, lifetime_s: int) -> str:
    token = new_secret("vsr_")
    db.execute(
        "INSERT INTO refresh_tokens (token_hash, sign_in_id, expires_at)"
        " VALUES (%s, %s, now() + make_interval(secs => %s))",
        (secret_hash(token), sign_in.id, lifetime_s),
    )
    return token


def redeem_refresh_token(db: Connection, token: str) -> SignIn | None:
    """A token that comes a second time has been copied, so its whole sign-in ends. Commit either way."""
    row = db.execute(
        """
        SELECT sign_in_id, person_id, role, used_at FROM refresh_tokens
        JOIN sign_ins ON sign_ins.id = sign_in_id JOIN people ON people.id = person_id
        WHERE token_hash = %s AND expires_at > now() AND revoked_at IS NULL AND removed_at IS NULL
        FOR UPDATE OF refresh_tokens
        """,
        (secret_hash(token),),
    ).fetchone()
    if row is None:
        return None
    if row.used_at is not None:
        db.execute("UPDATE sign_ins SET revoked_at = now() WHERE id = %s", (row.sign_in_id,))
        return None
    db.execute("UPDATE refresh_tokens SET used_at = now() WHERE token_hash = %s", (secret_hash(token),))
    return SignIn(row.sign_in_id, Person(row.person_id, Role(row.role)))
