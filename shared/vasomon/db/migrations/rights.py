"""What each service may do in the database. Every `vasomon migrate` grants this and revokes the rest.

During an upgrade, the previous release runs with these rights. Remove a right only one release after the code
has stopped using it.
"""

# To lock a row, a role needs the right to update one of its columns. Nothing depends on `created_at`.
_LOCK = "UPDATE (created_at)"
_WRITE = "SELECT, INSERT, UPDATE, DELETE"

_EVERY_SERVICE = {"alembic_version": "SELECT", "heartbeats": "SELECT, INSERT, UPDATE"}
_CHECKS_ACCESS = {
    "signing_keys": "SELECT",
    "sign_ins": "SELECT",
    "care_links": "SELECT",
    "emergency_access": "SELECT",
    "past_assignments": "SELECT",
}

# The keys are the service, then the table or `function()`. INSERT includes the use of the table's sequence.
RIGHTS: dict[str, dict[str, str]] = {
    "ingest": {
        **_EVERY_SERVICE,
        **_CHECKS_ACCESS,
        "people": f"SELECT (id, role, removed_at), {_LOCK}",
        "devices": "SELECT, INSERT (id, upload_id, token_hash, sensor_model, revoked_at),"
        " UPDATE (last_seen_at, late_since)",
        "recordings": "SELECT, INSERT",
        "recording_sequences": "SELECT, INSERT",
        "samples": "INSERT",
        "uploads": "SELECT, INSERT",
        "pending": "SELECT, INSERT, UPDATE",
        "audit_log": "INSERT",
        # For the metrics.
        "alerts": "SELECT (state, escalate_at, snoozed_until)",
        "deliveries": "SELECT (state, error, created_at)",
        "destinations": "SELECT",
        "ensure_partitions()": "EXECUTE",
        "expire_samples()": "EXECUTE",
    },
    "dsp": {
        **_EVERY_SERVICE,
        "pending": "SELECT, UPDATE",
        "recordings": "SELECT",
        "samples": "SELECT",
        "features": "SELECT, INSERT, UPDATE (windows)",
    },
    "inference": {
        **_EVERY_SERVICE,
        "pending": _WRITE,
        "recordings": "SELECT",
        "features": "SELECT",
        "devices": "SELECT (id, sensor_model)",
        "spo2_curves": "SELECT, INSERT",
        "readings": "SELECT, UPDATE (withheld)",
        "reading_values": "SELECT",
        "calibrations": _WRITE,
        "windows": "SELECT, INSERT, UPDATE",
        "measurements": "SELECT, INSERT, UPDATE (superseded_at)",
        "latest_measurements": _WRITE,
        "rollups": "SELECT, INSERT, DELETE",
        "stale_hours": "SELECT, INSERT, DELETE",
        "alerts": "SELECT, UPDATE (id, annotation)",
        "alert_history": "INSERT",
        "changes": "INSERT",
    },
    "notify": {
        **_EVERY_SERVICE,
        "pending": "SELECT, UPDATE, DELETE",
        "people": f"SELECT (id, name, email, phone), {_LOCK}",
        "care_links": "SELECT",
        "contacts": "SELECT",
        "devices": "SELECT (id, patient_id, revoked_at, expected_interval_s, last_seen_at, late_since)",
        "recordings": "SELECT",
        "uploads": "SELECT (id, patient_id)",
        "readings": "SELECT",
        "calibrations": "SELECT (reading_id, device_id, site)",
        "windows": "SELECT",
        "measurements": "SELECT",
        "thresholds": "SELECT",
        "alerts": "SELECT, INSERT, UPDATE",
        "alert_history": "SELECT, INSERT",
        "deliveries": "SELECT, INSERT, UPDATE",
        "destinations": "SELECT, INSERT, DELETE",
        "changes": "SELECT, INSERT, DELETE",
    },
    "accounts": {
        **_EVERY_SERVICE,
        "people": "SELECT, INSERT, UPDATE",
        "care_links": "SELECT, INSERT, DELETE",
        "emergency_access": _WRITE,
        "devices": "SELECT, INSERT, UPDATE",
        "past_assignments": "SELECT, INSERT",
        "invitations": _WRITE,
        "signing_keys": "SELECT, INSERT, UPDATE (retired_at)",
        "sign_ins": "SELECT, INSERT, UPDATE (revoked_at)",
        "refresh_tokens": _WRITE,
        "client_keys": f"SELECT, INSERT, DELETE, {_LOCK}",
        "throttles": _WRITE,
        "audit_log": "SELECT, INSERT",
        "erase_patient()": "EXECUTE",
    },
    "gateway": {
        **_EVERY_SERVICE,
        **_CHECKS_ACCESS,
        "people": "SELECT (id, role, name, username, date_of_birth, email, phone, simulated, created_at,"
        f" removed_at), {_LOCK}",
        "devices": "SELECT",
        "recordings": "SELECT",
        "samples": "SELECT",
        "features": "SELECT",
        "uploads": "SELECT",
        "windows": "SELECT",
        "measurements": "SELECT",
        "latest_measurements": "SELECT",
        "rollups": "SELECT",
        "stale_hours": "SELECT",
        "calibrations": "SELECT (reading_id, recording_id, site)",
        "readings": "SELECT, INSERT, UPDATE (withdrawn_at, withdrawn_by)",
        "reading_values": "SELECT, INSERT",
        "thresholds": "SELECT, INSERT",
        "alerts": "SELECT, UPDATE",
        "alert_history": "SELECT, INSERT",
        "changes": "SELECT, INSERT",
        "contacts": "SELECT, INSERT, DELETE",
        "destinations": "SELECT",
        "deliveries": "SELECT, INSERT",
        "pending": "SELECT, INSERT, UPDATE",
        "audit_log": "SELECT, INSERT",
        "ensure_partitions()": "EXECUTE",
    },
}
