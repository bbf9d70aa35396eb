"""A search's parameters. An unknown one is refused, because ignoring it would widen the result."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple
from uuid import UUID

from vasomon.http.problems import Problem
from vasomon_gateway.fhir.elements import Coding
from vasomon_gateway.fhir.ids import parse_uuid

DEFAULT_COUNT = 100
MAX_COUNT = 1000
MAX_VALUES = 100
MAX_DATES = 10


class Parameter(NamedTuple):
    name: str
    type: str
    documentation: str


_ID = Parameter("_id", "token", "The resource's id")
_PATIENT = Parameter("patient", "reference", "One patient, as `ID`, `Patient/ID` or its full URL")

# The CapabilityStatement, the OpenAPI document and the check of each search are all made from these.
SEARCH_PARAMETERS = {
    "Patient": [_ID],
    "Device": [_ID, _PATIENT],
    "Observation": [
        _PATIENT,
        Parameter("subject", "reference", "The same as `patient`. One of the two is required"),
        Parameter("code", "token", "`CODE`, `SYSTEM|CODE` or `SYSTEM|`. A pressure is found by its panel"),
        Parameter("category", "token", "Such as `vital-signs`, or `measured`, `estimated`, `experimental`"),
        Parameter("date", "date", "With any prefix but `ap`. UTC unless it has a zone"),
    ],
}
_PAGING = [
    Parameter("_count", "number", f"Entries in a page: {DEFAULT_COUNT} by default, {MAX_COUNT} at most"),
    Parameter("_cursor", "string", "Set by the `next` link"),
    Parameter("_format", "string", "`json`, the only format"),
]
_SORT = Parameter("_sort", "string", "`date`, or `-date`, the default")


def parameters_of(resource_type: str) -> list[Parameter]:
    return [*SEARCH_PARAMETERS[resource_type], *_PAGING, *([_SORT] if resource_type == "Observation" else [])]


@dataclass(frozen=True)
class Search:
    """Each repeat of a parameter must match. Within one, commas separate alternatives."""

    base_url: str
    resource_type: str
    pairs: Sequence[tuple[str, str]]

    def __post_init__(self) -> None:
        names = [parameter.name for parameter in parameters_of(self.resource_type)]
        for name, value in self.pairs:
            if _without_modifier(name) not in names:
                advice = f"{self.resource_type} takes {', '.join(names)}, with no modifier or chain."
                raise Problem(400, f"The parameter {name!r:.50} is not supported. {advice}")
            if not all(_split(value, ",")):
                raise Problem(400, "A value is empty. Give one, or leave the parameter out.", field=name)
        for name, most in (*((name, MAX_VALUES) for name in names), ("date", MAX_DATES)):
            if sum(map(len, self.conditions(name))) > most:
                raise Problem(400, f"Give at most {most} values.", field=name)

    def conditions(self, name: str) -> list[list[str]]:
        return [_split(value, ",") for given, value in self.pairs if _without_modifier(given) == name]

    def single(self, name: str) -> str | None:
        values = [value for given, value in self.pairs if given == name]
        if len(values) > 1:
            raise Problem(400, "Give it once.", field=name)
        return values[0] if values else None

    @property
    def count(self) -> int:
        text = self.single("_count") or str(DEFAULT_COUNT)
        if not re.fullmatch("[0-9]{1,10}", text) or int(text) == 0:
            raise Problem(400, "Give a whole number from 1. Totals are not counted.", field="_count")
        return min(int(text), MAX_COUNT)

    @property
    def newest_first(self) -> bool:
        order = self.single("_sort") or "-date"
        if order not in ("date", "-date"):
            raise Problem(400, "Give `date` or `-date`.", field="_sort")
        return order == "-date"

    @property
    def patient_id(self) -> UUID | None:
        ids = {
            parse_uuid(text.removeprefix(f"{self.base_url}/").removeprefix("Patient/"))
            for alternatives in self.conditions("patient") + self.conditions("subject")
            for text in alternatives
        }
        if None in ids or len(ids) > 1:
            raise Problem(400, "Name one patient of this server, as `Patient/ID`.", field="patient")
        return next(iter(ids), None)

    @property
    def ids(self) -> list[UUID] | None:
        """Returns None if the search does not restrict the ids."""
        allowed = [set(filter(None, map(parse_uuid, texts))) for texts in self.conditions("_id")]
        return list(set.intersection(*allowed)) if allowed else None

    def tokens(self, name: str) -> list[list["Token"]]:
        return [[_token(name, text) for text in texts] for texts in self.conditions(name)]


class Token(NamedTuple):
    """None matches anything. An empty `system` asks for a code without one."""

    system: str | None
    code: str | None


def matches(conditions: Sequence[Sequence[Token]], codings: Sequence[Coding]) -> bool:
    return all(
        any(t.system in (None, c.system) and t.code in (None, c.code) for t in tokens for c in codings)
        for tokens in conditions
    )


def bad_cursor() -> Problem:
    return Problem(400, "Follow the `next` link of an earlier page, unchanged.", field="_cursor")


def _token(name: str, text: str) -> Token:
    parts = _split(text, "|")
    if len(parts) > 2 or not any(parts):
        raise Problem(400, "Give `CODE`, `SYSTEM|CODE` or `SYSTEM|`.", field=name)
    return Token(parts[0] if len(parts) == 2 else None, parts[-1] or None)


def _split(text: str, separator: str) -> list[str]:
    """Backslash escapes are not removed, because no code that is served needs one."""
    return re.split(rf"(?<!\\)[{separator}]", text)


def _without_modifier(name: str) -> str:
    """Drops the modifier `:Patient`, which changes nothing because every subject is a patient."""
    return name.removesuffix(":Patient") if name in ("subject:Patient", "patient:Patient") else name
