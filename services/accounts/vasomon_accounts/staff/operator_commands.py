"""What only someone with the database's URL can do."""

from collections.abc import Callable

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.errors import UserError
from vasomon.http.tokens import Role
from vasomon_accounts.personal_details.queries import add_person, clear_credentials, normal_username
from vasomon_accounts.sign_in.credential_rules import valid_password, valid_pin, valid_username
from vasomon_accounts.sign_in.password_hashes import hash_password
from vasomon_accounts.sign_in.signing import Signer


def create_admin(db: Connection, username: str, name: str, password: str, pin: str) -> None:
    _check(username, password, pin)
    if db.execute("SELECT FROM people WHERE username = %s", (normal_username(username),)).rowcount:
        raise UserError(f"The username {username} is taken.")
    admin_id = add_person(db, Role.ADMIN, name, username, password, pin=pin)
    audit(db, None, "create_admin", subject_id=admin_id)


def reset_admin(db: Connection, username: str, password: str, pin: str) -> None:
    _check(username, password, pin)
    admin_id = _cleared_admin(db, username, "reset_admin")
    hashes = (hash_password(password), hash_password(pin))
    db.execute("UPDATE people SET password_hash = %s, pin_hash = %s WHERE id = %s", (*hashes, admin_id))


def remove_admin(db: Connection, username: str) -> None:
    admin_id = _cleared_admin(db, username, "remove_admin")
    db.execute("UPDATE people SET removed_at = now(), username = NULL WHERE id = %s", (admin_id,))


def retire_keys(db: Connection, signer: Signer) -> int:
    """Afterwards no earlier signing secret is good for anything, or needed. Returns how many keys went."""
    for row in db.execute(
        "SELECT id, totp_secret FROM people WHERE totp_secret IS NOT NULL FOR UPDATE"
    ).fetchall():
        db.execute(
            "UPDATE people SET totp_secret = %s WHERE id = %s",
            (signer.seal(signer.unseal(row.totp_secret)), row.id),
        )
    db.execute("UPDATE people SET totp_offered = NULL WHERE totp_offered IS NOT NULL")
    db.execute("UPDATE signing_keys SET retired_at = NULL WHERE id = %s", (signer.key_id,))
    audit(db, None, "retire_keys")
    retire = "UPDATE signing_keys SET retired_at = now() WHERE id <> %s AND retired_at IS NULL"
    return db.execute(retire, (signer.key_id,)).rowcount


def _cleared_admin(db: Connection, username: str, action: str) -> object:
    query = "SELECT id FROM people WHERE username = %s AND role = 'admin'"
    row = db.execute(query, (normal_username(username),)).fetchone()
    if row is None:
        raise UserError(f"No admin has the username {username}.")
    clear_credentials(db, row.id)
    audit(db, None, action, subject_id=row.id)
    return row.id


def _check(username: str, password: str, pin: str) -> None:
    checks: dict[str, Callable[[], str]] = {
        "username": lambda: valid_username(username),
        "password": lambda: valid_password(password, normal_username(username)),
        "PIN": lambda: valid_pin(pin),
    }
    for name, check in checks.items():
        try:
            check()
        except ValueError as error:
            raise UserError(f"The {name} will not do: {error}.") from None
