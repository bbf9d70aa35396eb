"""The rules for usernames, passwords and PINs. A broken rule raises a ValueError that says what to do."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

from vasomon.http.problems import Problem

MIN_PASSWORD_LENGTH = 12
MAX_PASSWORD_LENGTH = 1000
_MIN_DISTINCT_CHARACTERS = 5
_COMMON_WORDS = ("password", "passw0rd", "vasomon", "qwerty", "123456", "abcdef", "hospital")


@contextmanager
def refuse_invalid(field: str) -> Iterator[None]:
    """Turns a broken rule into a 422 that names the field."""
    try:
        yield
    except ValueError as error:
        raise Problem(422, f"{error}.", field=field) from None


def normalize_username(username: str) -> str:
    return unicodedata.normalize("NFKC", username).strip().casefold()


def valid_username(username: str) -> str:
    username = normalize_username(username)
    if not re.fullmatch(r"[\w.@+-]{3,100}", username):
        raise ValueError("use 3 to 100 letters, digits and . @ + - _")
    return username


def valid_password(password: str, username: str | None) -> str:
    """A password must be long, and must stay long enough without the username and common words."""
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise ValueError(
            f"use {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH} characters, such as several words"
        )
    rest = unicodedata.normalize("NFKC", password).casefold()
    for word in (username or "", *_COMMON_WORDS):
        rest = rest.replace(word, "")
    if len(rest) < MIN_PASSWORD_LENGTH - 4 or len(set(rest)) < _MIN_DISTINCT_CHARACTERS:
        raise ValueError("this is too easy to guess; leave out the username, common words and repeats")
    return password


def valid_pin(pin: str) -> str:
    if not re.fullmatch(r"[0-9]{6,12}", pin):
        raise ValueError("use 6 to 12 digits")
    if len({(int(after) - int(before)) % 10 for before, after in pairwise(pin)}) == 1:
        raise ValueError("this is too easy to guess; avoid patterns such as 111111 and 123456")
    return pin
