"""Routes that show a patient's alert limits, and that let their doctors change them."""

import msgspec
from fastapi import APIRouter

from vasomon.db.store.audit import audit
from vasomon.db.store.people import lock_person
from vasomon.db.store.thresholds import load_limits
from vasomon.domain.rules import RULES, Rule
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
    """Changes the rule's limits for this patient. They apply from the next recording on.

    Turning off a rule for cardiac arrest needs a `note` that says why.
    """
    definition, changes = _find_rule(rule), entry.model_dump(exclude_unset=True, exclude={"note"})
    if definition.needs_reason_to_turn_off and not entry.enabled and not (entry.note or "").strip():
        raise Problem(422, "With this rule off, a cardiac arrest may raise no alert. Say why.", field="note")
    with database.transaction() as db:
        # With this lock, two doctors who change different fields at the same time both keep their change.
        lock_person(db, patient)
        limits = msgspec.structs.replace(load_limits(db, patient)[rule], **changes)
        if bad := next(definition.bad_settings(limits), None):
            raise Problem(422, bad.reason, field=bad.field)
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
