"""Checks a username, a password and a second factor, under the throttle."""

from typing import Any

from vasomon.db.connections import Connection, Database
from vasomon.db.store.audit import audit
from vasomon.http.auth import unauthorized
from vasomon.http.tokens import Person, Role, new_secret, secret_hash
from vasomon_accounts.personal_details.queries import normal_username
from vasomon_accounts.sign_in.password_hashes import password_matches
from vasomon_accounts.sign_in.second_factor import factor_matches, factor_needed
from vasomon_accounts.sign_in.signing import Signer
from vasomon_accounts.sign_in.throttle import Bucket, count_attempt, forgive

_CLIENT_KEYS_KEPT = 20


def find_account(db: Connection, username: str, client_key: str) -> Any:
    if not username.isprintable():
        return None
    return db.execute(
        "SELECT *, EXISTS (SELECT FROM client_keys WHERE key_hash = %s AND person_id = people.id)"
        " AS known_client FROM people WHERE username = %s AND removed_at IS NULL",
        (secret_hash(client_key), normal_username(username)),
    ).fetchone()


def buckets_for(account: Any, username: str, address: str, client_key: str) -> list[Bucket]:
    """A client that has signed in before is judged alone, so no stranger's failures can keep it out."""
    if account and account.known_client:
        return [Bucket(f"client {client_key}", free=5, own=True)]
    name = normal_username(username)
    return [
        Bucket(f"sign-in from {address}", free=100, by_address=True),
        Bucket(f"sign-in as {name}", free=20),
        Bucket(f"sign-in from {address} as {name}", free=5, own=True),
    ]


def authenticate(
    database: Database, signer: Signer, account: Any, buckets: list[Bucket], password: str, otp: str
) -> Person:
    """No connection is held while the slow hashes run."""
    count_attempt(database, buckets)
    if not password_matches(password, account.password_hash if account else None):
        raise unauthorized("The username or the password is wrong.", "invalid_grant")
    person, factor = Person(account.id, Role(account.role)), factor_needed(account)
    passed = factor is None or (bool(otp) and factor_matches(database, signer, account, otp))
    with database.transaction() as db:
        if passed or not otp:
            # Only in part for the password alone, or it would wipe out the wrong codes before it.
            forgive(db, buckets, fully=passed)
        else:
            audit(db, person, "fail_second_factor")
    if not passed:
        what = "your PIN" if factor == "pin" else "the current code of your authenticator app"
        if otp:
            raise unauthorized(f"That is not {what}.", "invalid_grant")
        raise unauthorized(f"Send this again with {what} in `otp`.", f"{factor}_required")
    return person


def issue_client_key(db: Connection, person: Person) -> str:
    key = new_secret("vsc_")
    db.execute("INSERT INTO client_keys (key_hash, person_id) VALUES (%s, %s)", (secret_hash(key), person.id))
    db.execute(
        "DELETE FROM client_keys WHERE key_hash IN (SELECT key_hash FROM client_keys WHERE person_id = %s"
        " ORDER BY created_at DESC OFFSET %s FOR UPDATE SKIP LOCKED)",
        (person.id, _CLIENT_KEYS_KEPT),
    )
    return key
