"""The pieces of FHIR's JSON that all resources use."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

Json = dict[str, Any]

UCUM = "http://unitsofmeasure.org"


class Coding(NamedTuple):
    system: str
    code: str


def element(**fields: Any) -> Json:
    """FHIR forbids nulls, empty strings and empty lists."""
    return {name: value for name, value in fields.items() if value not in (None, "", [], {})}


def codeable(*codings: Coding, text: str | None = None) -> Json:
    return element(coding=[coding._asdict() for coding in codings], text=text)


def quantity(value: float, unit: str | None, ucum: str | None) -> Json:
    """Without a UCUM code, the unit is plain text."""
    return element(value=value, unit=unit, system=ucum and UCUM, code=ucum)


def absent(reason: str, text: str) -> Json:
    return codeable(Coding("http://terminology.hl7.org/CodeSystem/data-absent-reason", reason), text=text)


def instant(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat().replace("+00:00", "Z")


def meta(*, simulated: bool) -> Json | None:
    """The standard's label for test data keeps a demo patient out of real records."""
    label = Coding("http://terminology.hl7.org/CodeSystem/v3-ActReason", "HTEST")
    return {"security": [label._asdict()]} if simulated else None
