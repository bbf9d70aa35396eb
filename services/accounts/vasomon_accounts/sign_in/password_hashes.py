"""Hashes and checks passwords and PINs with Argon2id."""

import secrets
import threading
import unicodedata
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

_HASHER = PasswordHasher()
# Each hash takes 64 MiB. Without a limit, a burst of sign-ins would exhaust the process's memory.
_CONCURRENT_HASHES = threading.BoundedSemaphore(2)


def hash_password(password: str) -> str:
    with _CONCURRENT_HASHES:
        return _HASHER.hash(_encoded(password))


def password_matches(password: str, password_hash: str | None) -> bool:
    """Takes as long without a hash as with one, so timing does not tell which usernames exist."""
    compared_with = password_hash or _dummy_hash()
    try:
        with _CONCURRENT_HASHES:
            return _HASHER.verify(compared_with, _encoded(password))
    except VerificationError:
        return False


@cache
def _dummy_hash() -> str:
    return hash_password(secrets.token_urlsafe())


def _encoded(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
