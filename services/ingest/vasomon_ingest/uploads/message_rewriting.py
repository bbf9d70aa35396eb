"""Rewrites the messages of the file readers, which are worded for the command line, for an upload.

Flags become form fields, and text that could name a person is removed from the notes that are stored.
"""

import re
from collections.abc import Iterable

_FLAG = re.compile(r"--(fs|channel|started-at)\b(?: HZ| TIME)?")
# From the first opening quote to the last closing one, since a name may hold quotes itself.
_QUOTED = re.compile(r"(?<!\w)'.*'(?!\w)", re.DOTALL)
# A long message keeps this many characters at each end, so that it fits in a problem's detail.
_KEPT_CHARS = 280


def suggested_field(text: str) -> str:
    """Returns the form field that can fix an error: that of the first flag in its message, or `files`."""
    flag = _FLAG.search(text)
    return flag[1].replace("-", "_") if flag else "files"


def refusal_text(message: str) -> str:
    """Shortens a long message in the middle, because the advice comes at the end, after any list of names."""
    text = _flags_as_fields(message)
    return f"{text[:_KEPT_CHARS]} … {text[-_KEPT_CHARS:]}" if len(text) > 2 * _KEPT_CHARS else text


def storable_note(note: str, unknown_units: Iterable[str]) -> str:
    """Removes channel names and unknown units, which are free text and could name a person.

    The file readers put names in quotes. They do not quote units, so the caller lists those.
    """
    for unit in unknown_units:
        note = note.replace(f" is in {unit},", " is in an unknown unit,")
    return _flags_as_fields(_QUOTED.sub("'…'", note))


def _flags_as_fields(text: str) -> str:
    text = _FLAG.sub(lambda flag: f"the field {suggested_field(flag[0])}", text)
    return text.replace(". the field", ". The field").replace("such as the field channel ", "such as ")
