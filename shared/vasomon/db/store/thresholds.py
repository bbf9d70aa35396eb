"""The limits in force for a patient."""

from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.domain.rules import RULES, Limits

_DEFAULTS = {name: rule.default for name, rule in RULES.items()}


def load_limits(db: Connection, patient_id: UUID) -> dict[str, Limits]:
    return load_limits_of(db, [patient_id])[patient_id]


def load_limits_of(db: Connection, patient_ids: list[UUID]) -> dict[UUID, dict[str, Limits]]:
    found = {patient_id: dict(_DEFAULTS) for patient_id in patient_ids}
    for row in db.execute(
        "SELECT DISTINCT ON (patient_id, rule) patient_id, rule, limits FROM thresholds"
        " WHERE patient_id = ANY(%b) ORDER BY patient_id, rule, id DESC",
        (patient_ids,),
    ):
        if row.limits is not None and row.rule in RULES:
            found[row.patient_id][row.rule] = msgspec.convert(row.limits, Limits)
    return found
