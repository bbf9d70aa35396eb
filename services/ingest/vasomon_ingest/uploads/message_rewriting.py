"""The reader's sentences, made fit for a form's user and for storage. Pure."""

import re
from collections.abc import Iterable

_FLAG = re.compile(r"--(fs|channel|started-at)\b(?: HZ| TIME)?")
# From the first opening quote to the last closing one, since a name may hold quotes itself.
_QUOTED = re.compile(r"(?<!\w)'.*'(?!\w)", re.DOTALL)
# Twice this fits in a problem's detail.
_KEPT = 280


def field_named(text: str) -> str:
    """The form field that settles a fault: the first that its message suggests."""
    flag = _FLAG.search(text)
    return flag[1].replace("-", "_") if flag else "files"


def refusal_text(message: str) -> str:
    """A long list of names loses its middle, since the cure comes after it."""
    text = _with_fields(message)
    return f"{text[:_KEPT]} … {text[-_KEPT:]}" if len(text) > 2 * _KEPT else text


def storable_note(note: str, unknown_units: Iterable[str]) -> str:
    """Names and units are free text, and may name a person. The reader quotes all but the units."""
    for unit in unknown_units:
        note = note.replace(f" is in {unit},", " is in an unknown unit,")
    return _with_fields(_QUOTED.sub("'…'", note))


def _with_fields(text: str) -> str:
    text = _FLAG.sub(lambda flag: f"the field {field_named(flag[0])}", text)
    return text.replace(". the field", ". The field").replace("such as the field channel ", "such as ")
