"""Creates, resets and removes admins. These commands have no route: they need the database's URL."""

from collections.abc import Callable
from uuid import UUID

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.errors import UserError
from vasomon.http.tokens import Role
from vasomon_accounts.sign_in.credential_rules import (
    normalize_username,
    valid_password,
    valid_pin,
    valid_username,
)
from vasomon_accounts.sign_in.password_hashes import hash_password
from vasomon_accounts.sign_in.queries import add_person, clear_credentials
from vasomon_accounts.staff import queries


def create_admin(db: Connection, username: str, name: str, password: str, pin: str) -> None:
    _check_credentials(username, password, pin)
    if queries.is_username_taken(db, username):
        raise UserError(f"The username {username} is taken. Choose another.")
    admin_id = add_person(db, Role.ADMIN, name, username, password, pin=pin)
    audit(db, None, "create_admin", subject_id=admin_id)


def reset_admin(db: Connection, username: str, password: str, pin: str) -> None:
    _check_credentials(username, password, pin)
    admin_id = _end_admin_access(db, username, "reset_admin")
    queries.set_admin_credentials(db, admin_id, hash_password(password), hash_password(pin))


def remove_admin(db: Connection, username: str) -> None:
    queries.mark_removed(db, _end_admin_access(db, username, "remove_admin"))


def _end_admin_access(db: Connection, username: str, audit_action: str) -> UUID:
    admin_id = queries.find_admin_id(db, username)
    if admin_id is None:
        raise UserError(f"No admin has the username {username}.")
    clear_credentials(db, admin_id)
    audit(db, None, audit_action, subject_id=admin_id)
    return admin_id


def _check_credentials(username: str, password: str, pin: str) -> None:
    checks: dict[str, Callable[[], str]] = {
        "username": lambda: valid_username(username),
        "password": lambda: valid_password(password, normalize_username(username)),
        "PIN": lambda: valid_pin(pin),
    }
    for name, check in checks.items():
        try:
            check()
        except ValueError as error:
            raise UserError(f"The {name} is not accepted: {error}.") from None
