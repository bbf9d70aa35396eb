"""A patient's alert limits, which their doctors can change."""

from datetime import datetime
from typing import Any, Literal
from uuid import UUID

import msgspec
from fastapi import APIRouter
from psycopg.types.json import Jsonb
from pydantic import BaseModel, Field

from vasomon.db.connections import Connection
from vasomon.db.store.audit import audit
from vasomon.db.store.thresholds import load_limits
from vasomon.domain.rules import RULES, AlertKind, Limits, Rule
from vasomon.http.access import TreatedPatient, VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.fields import Entry, Note, Row
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon.http.tokens import Person

router = APIRouter(prefix="/v1/patients/{patient_id}/thresholds", tags=["alerts"])


class LimitValues(Entry):
    enabled: bool = True
    limit: float | None = Field(None, description="A value beyond it warns")
    urgent_limit: float | None = None
    persistence_s: float = Field(
        0, ge=0, le=1800, description="How long before it warns; urgent takes at most 60"
    )
    hysteresis: float = Field(
        0, ge=0, le=50, description="How far back inside the limit a value must come to clear"
    )
    spo2_scale: Literal[1, 2] | None = Field(None, description="For `news2`")


class LimitChange(LimitValues):
    """Fields that are left out stay as they are."""

    note: Note | None = None


class Threshold(BaseModel):
    rule: str
    kind: AlertKind
    title: str
    unit: str
    limits: LimitValues
    default: LimitValues


class PastChange(Row):
    rule: str
    limits: LimitValues | None = Field(description="Null for a return to the default")
    changed_by: UUID
    changed_at: datetime
    note: str | None


@router.get("")
def list_thresholds(patient: VisiblePatient, database: AppDatabase) -> Page[Threshold]:
    with database.transaction() as db:
        return Page(
            items=[_present(name, limits) for name, limits in load_limits(db, patient).items()], next=None
        )


@router.get("/history")
def list_threshold_changes(
    patient: VisiblePatient, paging: Paging, database: AppDatabase
) -> Page[PastChange]:
    with database.transaction() as db:
        rows = db.execute(
            "SELECT * FROM thresholds WHERE patient_id = %(patient)s"
            " AND (changed_at, id) < (%(before)s, %(before_id)s)"
            " ORDER BY changed_at DESC, id DESC LIMIT %(limit)s",
            {"patient": patient, **paging.parameters(int)},
        ).fetchall()
    return paging.page(rows, ("changed_at", "id"), PastChange.model_validate)


@router.patch("/{rule}")
def change_threshold(
    rule: str, entry: LimitChange, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Threshold:
    """Applies from the next recording on."""
    changes = entry.model_dump(exclude_unset=True, exclude={"note"})
    with database.transaction() as db:
        # Two doctors who change different fields at once both get their way.
        db.execute("SELECT FROM people WHERE id = %s FOR NO KEY UPDATE", (patient,))
        spec = _rule(rule)
        limits = msgspec.structs.replace(load_limits(db, patient)[rule], **changes)
        _check(spec, limits)
        _store(
            db, doctor, "change_threshold", (patient, rule, Jsonb(msgspec.to_builtins(limits)), entry.note)
        )
    return _present(rule, limits)


@router.delete("/{rule}")
def reset_threshold(
    rule: str, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Threshold:
    default = _rule(rule).default
    with database.transaction() as db:
        _store(db, doctor, "reset_threshold", (patient, rule, None, None))
    return _present(rule, default)


def _rule(name: str) -> Rule:
    if name not in RULES:
        raise Problem(404, f"Use one of {', '.join(RULES)}.", field="rule")
    return RULES[name]


def _check(rule: Rule, limits: Limits) -> None:
    has_urgent_level = rule.kind == AlertKind.CLINICAL and rule.bounds and rule.default.persistence_s
    applies = {
        name: bool(getattr(rule.default, name))
        for name in ("limit", "persistence_s", "hysteresis", "spo2_scale")
    }
    for name, takes_it in (applies | {"urgent_limit": bool(has_urgent_level)}).items():
        if getattr(limits, name) and not takes_it:
            raise Problem(422, "This rule has no such setting.", field=name)
    if rule.bounds is None:
        return
    low, high = rule.bounds
    for name, value in (("limit", limits.limit), ("urgent_limit", limits.urgent_limit)):
        if not (low <= value <= high if value is not None else name == "urgent_limit"):
            raise Problem(422, f"It must lie between {low:g} and {high:g} {rule.unit}.", field=name)
    if limits.limit and limits.urgent_limit and rule.sign * (limits.urgent_limit - limits.limit) < 0:
        raise Problem(
            422, f"It must not be {'below' if rule.sign > 0 else 'above'} `limit`.", field="urgent_limit"
        )


def _store(db: Connection, doctor: Person, action: str, row: tuple[UUID, str, Any, str | None]) -> None:
    db.execute(
        "INSERT INTO thresholds (patient_id, rule, limits, note, changed_by) VALUES (%s, %s, %s, %s, %s)",
        (*row, doctor.id),
    )
    audit(db, doctor, action, row[0])


def _present(name: str, limits: Limits) -> Threshold:
    rule = RULES[name]
    own, default = (LimitValues(**msgspec.structs.asdict(values)) for values in (limits, rule.default))
    return Threshold(rule=name, kind=rule.kind, title=rule.title, unit=rule.unit, limits=own, default=default)
