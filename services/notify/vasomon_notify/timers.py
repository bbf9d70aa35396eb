"""The work that no recording sets off: deadlines, handovers and the watch on equipment."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

import structlog

from vasomon.db.connections import Connection, Database
from vasomon.db.store.thresholds import load_limits, load_limits_of
from vasomon.domain.alerts import Alert
from vasomon.domain.rules import EQUIPMENT_RULES
from vasomon.domain.rules.equipment import Equipment, EquipmentPart
from vasomon.observability import liveness
from vasomon_notify.life_cycle import EquipmentChecked, Event, Policy, Situation, TimePassed, decide
from vasomon_notify.store import due
from vasomon_notify.store.alerts import apply, lock_alerts
from vasomon_notify.store.equipment import load_equipment, load_receiving_since

log = structlog.get_logger()


@dataclass(frozen=True)
class Timers:
    """Each patient has a transaction of their own, under their lock, so replicas can run side by side."""

    database: Database
    policy: Policy
    calibration_valid: timedelta

    def run_due(self) -> None:
        with self.database.transaction() as db:
            patient_ids = due.patients_with_work_due(db, self.policy.acknowledgement_holds)
        for patient_id in patient_ids:
            with _failing_alone(patient_id), self.database.transaction() as db:
                due.lock_patient(db, patient_id)
                for handover in due.take_handovers(db, patient_id):
                    self._apply(db, patient_id, handover)
                self._apply(db, patient_id, TimePassed())

    def watch(self, part: EquipmentPart) -> None:
        with self.database.transaction() as db:
            receiving_since = load_receiving_since(db) if part == EquipmentPart.DEVICES else None
            found = load_equipment(db, part, self.calibration_valid, receiving_since)
            patient_ids = list(self._patients_with_changes(db, part, found))
        for patient_id in patient_ids:
            with _failing_alone(patient_id), self.database.transaction() as db:
                due.lock_patient(db, patient_id)
                own = load_equipment(db, part, self.calibration_valid, receiving_since, patient_id)
                self._apply(db, patient_id, EquipmentChecked(part, own.get(patient_id, Equipment())))

    def _patients_with_changes(
        self, db: Connection, part: EquipmentPart, found: dict[UUID, Equipment]
    ) -> Iterator[UUID]:
        """Decides once without locks, because a fault mostly stays as it was."""
        alerts: dict[UUID, list[Alert]] = defaultdict(list)
        for row in due.unresolved_alerts(db, [r.name for r in EQUIPMENT_RULES.values() if r.part == part]):
            alerts[row.patient_id].append(row.alert())
        now = due.database_time(db)
        for patient_id, limits in load_limits_of(db, list({*found, *alerts})).items():
            event = EquipmentChecked(part, found.get(patient_id, Equipment()))
            if decide(alerts[patient_id], event, Situation(now, limits, self.policy)).history:
                yield patient_id

    def _apply(self, db: Connection, patient_id: UUID, event: Event) -> None:
        situation = Situation(due.database_time(db), load_limits(db, patient_id), self.policy)
        apply(db, patient_id, lock_alerts(db, patient_id), event, situation)


@contextmanager
def _failing_alone(patient_id: UUID) -> Iterator[None]:
    """One patient's failure must not hold up the others. The next round tries that patient again."""
    liveness.beat()
    try:
        yield
    except Exception:
        log.exception("timed work failed", patient_id=patient_id)
