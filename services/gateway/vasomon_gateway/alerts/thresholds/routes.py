"""Routes that show a patient's alert limits, and that let their doctors change them."""

import msgspec
from fastapi import APIRouter

from vasomon.db.store.audit import audit
from vasomon.db.store.people import lock_person
from vasomon.db.store.thresholds import load_limits
from vasomon.domain.rules import RULES, AlertKind, Limits, Rule
from vasomon.http.access import TreatedPatient, VisiblePatient
from vasomon.http.app import AppDatabase
from vasomon.http.auth import CallingPerson
from vasomon.http.paging import Page, Paging
from vasomon.http.problems import Problem
from vasomon_gateway.alerts.thresholds import queries
from vasomon_gateway.alerts.thresholds.schemas import LimitChange, PastChange, Threshold, present_threshold

router = APIRouter(prefix="/v1/patients/{patient_id}/thresholds", tags=["alerts"])


@router.get("")
def list_thresholds(patient: VisiblePatient, database: AppDatabase) -> Page[Threshold]:
    with database.transaction() as db:
        limits = load_limits(db, patient)
    return Page(items=[present_threshold(rule, values) for rule, values in limits.items()], next=None)


@router.get("/history")
def list_threshold_changes(
    patient: VisiblePatient, paging: Paging, database: AppDatabase
) -> Page[PastChange]:
    with database.transaction() as db:
        rows = queries.changes_of(db, patient, paging)
    return paging.page(rows, lambda row: (row.changed_at, row.id), PastChange.model_validate)


@router.patch("/{rule}")
def change_threshold(
    rule: str, entry: LimitChange, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Threshold:
    """Changes the rule's limits for this patient. They apply from the next recording on."""
    definition, changes = _find_rule(rule), entry.model_dump(exclude_unset=True, exclude={"note"})
    with database.transaction() as db:
        # With this lock, two doctors who change different fields at the same time both keep their change.
        lock_person(db, patient)
        limits = msgspec.structs.replace(load_limits(db, patient)[rule], **changes)
        _check_fields_apply(definition, limits)
        _check_bounds(definition, limits)
        queries.add_change(db, patient, rule, limits, doctor.id, entry.note)
        audit(db, doctor, "change_threshold", patient)
    return present_threshold(rule, limits)


@router.delete("/{rule}")
def reset_threshold(
    rule: str, patient: TreatedPatient, doctor: CallingPerson, database: AppDatabase
) -> Threshold:
    default = _find_rule(rule).default
    with database.transaction() as db:
        queries.add_change(db, patient, rule, None, doctor.id, None)
        audit(db, doctor, "reset_threshold", patient)
    return present_threshold(rule, default)


def _find_rule(name: str) -> Rule:
    if name not in RULES:
        raise Problem(404, f"Use one of {', '.join(RULES)}.", field="rule")
    return RULES[name]


def _check_fields_apply(rule: Rule, limits: Limits) -> None:
    has_urgent_level = rule.kind == AlertKind.CLINICAL and rule.bounds and rule.default.persistence_s
    fields = {
        name: bool(getattr(rule.default, name))
        for name in ("limit", "persistence_s", "hysteresis", "spo2_scale")
    }
    for name, applies in (fields | {"urgent_limit": bool(has_urgent_level)}).items():
        if getattr(limits, name) and not applies:
            raise Problem(422, "This rule has no such setting.", field=name)


def _check_bounds(rule: Rule, limits: Limits) -> None:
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
