"""Checks a password and a second factor, and counts the attempt so that guessing is slowed."""

from vasomon.db.connections import Database
from vasomon.db.store.audit import audit
from vasomon.http.auth import unauthorized
from vasomon.http.tokens import Person, Role
from vasomon_accounts.sign_in.credential_rules import normalize_username
from vasomon_accounts.sign_in.password_hashes import password_matches
from vasomon_accounts.sign_in.queries import Credentials
from vasomon_accounts.sign_in.second_factor import factor_matches, factor_needed
from vasomon_accounts.sign_in.signing import Signer
from vasomon_accounts.sign_in.throttle import FailureCounter, uncount_attempt


def failure_counters(
    credentials: Credentials | None, username: str, address: str, client_key: str
) -> list[FailureCounter]:
    """A client that has signed in before has its own counter, so others' failures cannot lock it out."""
    if credentials and credentials.is_known_client:
        return [FailureCounter(f"client {client_key}", free_failures=5, resets_on_success=True)]
    name = normalize_username(username)
    return [
        FailureCounter(f"sign-in from {address}", free_failures=100, halves_when_idle=True),
        FailureCounter(f"sign-in as {name}", free_failures=20),
        FailureCounter(f"sign-in from {address} as {name}", free_failures=5, resets_on_success=True),
    ]


def check_password(credentials: Credentials | None, password: str) -> Credentials:
    """Raises 401 for a wrong password or an unknown username, and takes as long for either."""
    matches = password_matches(password, credentials.password_hash if credentials else None)
    if credentials is None or not matches:
        raise unauthorized("The username or the password is wrong.", "invalid_grant")
    return credentials


def check_second_factor(
    database: Database, signer: Signer, credentials: Credentials, counters: list[FailureCounter], otp: str
) -> Person:
    """Raises 401 if a second factor is needed and `otp` is empty or wrong."""
    person, factor = Person(credentials.person_id, Role(credentials.role)), factor_needed(credentials)
    passed = factor is None or (bool(otp) and factor_matches(database, signer, credentials, otp))
    with database.transaction() as db:
        if passed or not otp:
            # The password alone must not reset the counters, or it would erase the count of wrong codes.
            uncount_attempt(db, counters, may_reset=passed)
        else:
            audit(db, person, "fail_second_factor")
    if not passed:
        what = "your PIN" if factor == "pin" else "the current code of your authenticator app"
        if otp:
            raise unauthorized(f"That is not {what}.", "invalid_grant")
        raise unauthorized(f"Send this again with {what} in `otp`.", f"{factor}_required")
    return person
