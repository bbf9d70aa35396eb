"""Argon2id hashes."""

import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

_HASHER = PasswordHasher()
# Each hash takes 64 MiB; unbounded, a burst of sign-ins would exhaust the process's memory.
_TURNS = threading.BoundedSemaphore(2)


def hash_password(password: str) -> str:
    with _TURNS:
        return _HASHER.hash(_encoded(password))


def password_matches(password: str, password_hash: str | None) -> bool:
    """Takes as long without a hash as with one, so timing does not tell which usernames exist."""
    compared_with = password_hash or _decoy_hash()
    try:
        with _TURNS:
            return _HASHER.verify(compared_with, _encoded(password))
    except VerificationError:
        return False


@cache
def _decoy_hash() -> str:
    return hash_password(secrets.token_urlsafe())


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
