"""Writes the audit log. A change is logged in the same transaction, and a read before its data is sent."""

from collections.abc import Sequence
from uuid import UUID

import msgspec

from vasomon.db.connections import Connection
from vasomon.http.tokens import Device, Person


def audit(
    db: Connection,
    actor: Person | Device | None,
    action: str,
    *patient_ids: UUID,
    subject_id: UUID | None = None,
    reason: str | None = None,
) -> None:
    """Adds a row for each patient, or a single row if no patient is given.

    `actor` is None for an operator at the command line. A doctor who is not on the patient's care team must
    have used emergency access, so that row is flagged as an emergency.
    """
    role = "operator" if actor is None else "device" if isinstance(actor, Device) else actor.role
    patients: Sequence[UUID | None] = patient_ids or [None]
    db.execute(
        """
        INSERT INTO audit_log (actor_id, actor_role, action, patient_id, subject_id, reason, emergency)
        SELECT %(actor)s, %(role)s, %(action)s, patient, %(subject)s, %(reason)s,
               %(role)s = 'doctor' AND patient IS NOT NULL
               AND NOT EXISTS (SELECT FROM care_links WHERE doctor_id = %(actor)s AND patient_id = patient)
        FROM unnest(%(patients)s::uuid[]) AS patient
        """,
        {
            "actor": actor and actor.id,
            "role": str(role),
            "action": action,
            "patients": list(patients),
            "subject": subject_id,
            "reason": reason,
        },
    )


def audit_recordings(db: Connection, sent: Sequence[tuple[UUID, UUID, UUID]]) -> None:
    """Each item of `sent` holds the ids of a device, of its patient, and of the recording that it sent."""
    db.execute(
        "INSERT INTO audit_log (actor_id, patient_id, subject_id, actor_role, action)"
        " SELECT (ids->>0)::uuid, (ids->>1)::uuid, (ids->>2)::uuid, 'device', 'send_recording'"
        " FROM json_array_elements(%s) AS ids",
        (msgspec.json.encode(sent).decode(),),
    )
