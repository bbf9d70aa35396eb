"""Reads and writes the changes that doctors have made to a patient's limits."""

from dataclasses import dataclass
from datetime import datetime
from uuid import UUID

import msgspec
from psycopg.types.json import Jsonb

from vasomon.db.connections import Connection, columns_of, fetch_all
from vasomon.domain.rules import Limits
from vasomon.http.paging import Paging
from vasomon.json_types import JsonObject


@dataclass(frozen=True)
class ChangeRow:
    id: int
    rule: str
    limits: JsonObject | None
    changed_by: UUID
    changed_at: datetime
    note: str | None


def changes_of(db: Connection, patient_id: UUID, paging: Paging) -> list[ChangeRow]:
    return fetch_all(
        db,
        ChangeRow,
        f"SELECT {columns_of(ChangeRow)} FROM thresholds WHERE patient_id = %(patient)s"
        " AND (changed_at, id) < (%(before)s, %(before_id)s)"
        " ORDER BY changed_at DESC, id DESC LIMIT %(limit)s",
        {"patient": patient_id, **paging.parameters(int)},
    )


def add_change(
    db: Connection, patient_id: UUID, rule: str, limits: Limits | None, doctor_id: UUID, note: str | None
) -> None:
    """If `limits` is None, the rule goes back to its default."""
    stored = None if limits is None else Jsonb(msgspec.to_builtins(limits))
    db.execute(
        "INSERT INTO thresholds (patient_id, rule, limits, note, changed_by) VALUES (%s, %s, %s, %s, %s)",
        (patient_id, rule, stored, note, doctor_id),
    )
