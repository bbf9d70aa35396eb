"""What a username, a password and a PIN must be like. The functions raise ValueError with the cure."""

import re
import unicodedata
from itertools import pairwise

from vasomon_accounts.personal_details.queries import normal_username

MIN_PASSWORD_LENGTH = 12
MAX_PASSWORD_LENGTH = 1000
_MIN_DISTINCT = 5
_PREDICTABLE = ("password", "passw0rd", "vasomon", "qwerty", "123456", "abcdef", "hospital")


def valid_username(username: str) -> str:
    username = normal_username(username)
    if not re.fullmatch(r"[\w.@+-]{3,100}", username):
        raise ValueError("use 3 to 100 letters, digits and . @ + - _")
    return username


def valid_password(password: str, username: str | None) -> str:
    """Length is what counts; what anyone would try first does not count towards it."""
    if not MIN_PASSWORD_LENGTH <= len(password) <= MAX_PASSWORD_LENGTH:
        raise ValueError(
            f"use {MIN_PASSWORD_LENGTH} to {MAX_PASSWORD_LENGTH} characters; several words do well"
        )
    rest = unicodedata.normalize("NFKC", password).casefold()
    for word in (username or "", *_PREDICTABLE):
        rest = rest.replace(word, "")
    if len(rest) < MIN_PASSWORD_LENGTH - 4 or len(set(rest)) < _MIN_DISTINCT:
        raise ValueError("this is too easy to guess; leave out the username, common words and repeats")
    return password


def valid_pin(pin: str) -> str:
    if not re.fullmatch(r"[0-9]{6,12}", pin):
        raise ValueError("use 6 to 12 digits")
    if len({(int(after) - int(before)) % 10 for before, after in pairwise(pin)}) == 1:
        raise ValueError("this is too easy to guess; avoid repeats and runs")
    return pin
