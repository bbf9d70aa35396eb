"""What ingest learns about a device while it sends.

These are tables rather than columns, because the release before prepares `SELECT *` on `devices`.
"""

from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.execute("""
        -- A device has a row here while every recording that it has sent since `since` was refused.
        CREATE TABLE device_refusals (
            device_id uuid PRIMARY KEY REFERENCES devices ON DELETE CASCADE,
            since timestamptz NOT NULL,
            last_at timestamptz NOT NULL,
            cause text NOT NULL
        );
    """)
    _clocks()
    _change_of_patient()


def _clocks() -> None:
    op.execute("""
        -- `offset_s` is the device's time minus the server's, or null while that is unknown.
        CREATE TABLE device_clocks (
            device_id uuid PRIMARY KEY REFERENCES devices ON DELETE CASCADE,
            estimate jsonb NOT NULL,
            offset_s double precision GENERATED ALWAYS AS ((estimate->>'offset_s')::float8) STORED
        ) WITH (fillfactor = 50);

        -- A recording that is stored at a corrected time is still known by the start that its device gave.
        -- A clock that is set back gives the same start again, so the content is part of the key.
        CREATE TABLE corrected_recordings (
            device_id uuid NOT NULL,
            own_started_at timestamptz NOT NULL,
            content_hash bytea NOT NULL,
            recording_id uuid NOT NULL,
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            started_at timestamptz NOT NULL,
            received_at timestamptz NOT NULL,
            PRIMARY KEY (device_id, own_started_at, content_hash)
        );
        CREATE INDEX ON corrected_recordings (patient_id);
    """)


def _change_of_patient() -> None:
    """A trigger also covers erasure, and a reassignment that the release before makes during an upgrade."""
    op.execute("""
        ALTER TABLE past_assignments ADD token_replaced boolean NOT NULL DEFAULT false;

        CREATE FUNCTION forget_device_status() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            -- A reassigned device keeps its clock. Only erasure leaves a device with no patient.
            IF NEW.patient_id IS NULL THEN
                DELETE FROM device_clocks WHERE device_id = NEW.id;
            END IF;
            DELETE FROM device_refusals WHERE device_id = NEW.id;
            RETURN NULL;
        END $$;
        CREATE TRIGGER forget_status AFTER UPDATE OF patient_id ON devices
        FOR EACH ROW EXECUTE FUNCTION forget_device_status();
    """)
