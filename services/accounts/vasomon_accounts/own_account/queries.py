"""Reads and changes the signed-in person's own row."""

from dataclasses import dataclass
from uuid import UUID

from vasomon.db.connections import Connection, fetch_optional
from vasomon.http.problems import Problem


@dataclass(frozen=True, repr=False)
class OwnAccount:
    id: UUID
    role: str
    name: str
    username: str
    email: str | None
    phone: str | None
    has_totp: bool
    password_hash: str | None
    totp_offered: bytes | None


@dataclass(frozen=True, repr=False)
class AccountUpdate:
    """A field that is None keeps its stored value."""

    username: str
    password_hash: str | None
    pin_hash: str | None
    email: str | None
    phone: str | None


def load_account(db: Connection, person_id: UUID) -> OwnAccount:
    query = """
        SELECT id, role, name, username, email, phone, totp_secret IS NOT NULL AS has_totp,
               password_hash, totp_offered
        FROM people WHERE id = %s AND username IS NOT NULL
    """
    account = fetch_optional(db, OwnAccount, query, (person_id,))
    if account is None:
        raise Problem(404, "This account has just been removed.")
    return account


def update_account(db: Connection, account: OwnAccount, update: AccountUpdate) -> None:
    """Changes nothing if the password has been changed or reset since `account` was read."""
    db.execute(
        """
        UPDATE people SET username = %(username)s, email = coalesce(%(email)s, email),
            phone = coalesce(%(phone)s, phone), password_hash = coalesce(%(password_hash)s, password_hash),
            pin_hash = coalesce(%(pin_hash)s, pin_hash)
        WHERE id = %(id)s AND password_hash = %(checked_hash)s
        """,
        vars(update) | {"id": account.id, "checked_hash": account.password_hash},
    )


def save_totp_offer(db: Connection, person_id: UUID, encrypted_secret: bytes) -> None:
    db.execute("UPDATE people SET totp_offered = %s WHERE id = %s", (encrypted_secret, person_id))


def enable_totp(db: Connection, person_id: UUID, encrypted_secret: bytes) -> None:
    """TOTP replaces an admin's PIN."""
    db.execute(
        "UPDATE people SET totp_secret = %s, totp_offered = NULL, pin_hash = NULL WHERE id = %s",
        (encrypted_secret, person_id),
    )
