"""Normalises e-mail addresses and phone numbers, so that the database can keep them unique."""

import re
import unicodedata
from typing import Annotated

from pydantic import AfterValidator, Field


def _normalize_email(text: str) -> str:
    address = "".join(unicodedata.normalize("NFKC", text).split()).lower()
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w-]+(\.[\w-]+)+", address):
        raise ValueError("this is not an e-mail address; write it like name@example.org")
    return address


def _normalize_phone(text: str) -> str:
    # People write the trunk prefix in brackets, as in +44 (0)20; it is not dialled from abroad.
    number = re.sub(r"\(\s*0\s*\)|[\s()./\u2010-\u2015-]", "", unicodedata.normalize("NFKC", text))
    match = re.fullmatch(r"(?:\+|00)([1-9][0-9]{6,14})", number)
    if not match:
        raise ValueError("write the phone number with its country code, like +63 917 555 0100")
    return f"+{match[1]}"


Email = Annotated[str, Field(max_length=254, examples=["name@example.org"]), AfterValidator(_normalize_email)]
Phone = Annotated[str, Field(max_length=40, examples=["+63 917 555 0100"]), AfterValidator(_normalize_phone)]
