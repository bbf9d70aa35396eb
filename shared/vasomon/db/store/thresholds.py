"""The limits in force for a patient."""

from typing import NamedTuple
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection, fetch_all
from vasomon.domain.rules import RULES, Limits
from vasomon.json_types import JsonObject

_DEFAULTS = {name: rule.default for name, rule in RULES.items()}


class _LimitsRow(NamedTuple):
    patient_id: UUID
    rule: str
    limits: JsonObject | None


def load_limits(db: Connection, patient_id: UUID) -> dict[str, Limits]:
    return load_limits_of(db, [patient_id])[patient_id]


def load_limits_of(db: Connection, patient_ids: list[UUID]) -> dict[UUID, dict[str, Limits]]:
    found = {patient_id: dict(_DEFAULTS) for patient_id in patient_ids}
    for row in fetch_all(
        db,
        _LimitsRow,
        "SELECT DISTINCT ON (patient_id, rule) patient_id, rule, limits FROM thresholds"
        " WHERE patient_id = ANY(%b) ORDER BY patient_id, rule, id DESC",
        (patient_ids,),
    ):
        if row.limits is not None and row.rule in RULES:
            found[row.patient_id][row.rule] = msgspec.convert(row.limits, Limits)
    return found
