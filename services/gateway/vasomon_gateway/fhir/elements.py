"""The pieces of FHIR's JSON that all resources use."""

from datetime import UTC, datetime
from typing import NamedTuple

from vasomon.json_types import Json, JsonObject

UCUM = "http://unitsofmeasure.org"


class Coding(NamedTuple):
    system: str
    code: str


def element(**fields: Json) -> JsonObject:
    """Leaves out the fields that are null or empty, which FHIR forbids."""
    return {name: value for name, value in fields.items() if value not in (None, "", [], {})}


def codeable(*codings: Coding, text: str | None = None) -> JsonObject:
    return element(coding=[coding._asdict() for coding in codings], text=text)


def quantity(value: float, unit: str | None, ucum: str | None) -> JsonObject:
    """Without a UCUM code, the unit is plain text."""
    return element(value=value, unit=unit, system=ucum and UCUM, code=ucum)


def absent(reason: str, text: str) -> JsonObject:
    return codeable(Coding("http://terminology.hl7.org/CodeSystem/data-absent-reason", reason), text=text)


def instant(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def meta(*, simulated: bool) -> JsonObject | None:
    """Gives a simulated patient the standard's label for test data, to keep them out of real records."""
    label = Coding("http://terminology.hl7.org/CodeSystem/v3-ActReason", "HTEST")
    return {"security": [label._asdict()]} if simulated else None
