"""Uploaded files, and the alerts found in them."""

from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE uploads (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            started_at timestamptz NOT NULL,
            ended_at timestamptz NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now(),
            recordings integer NOT NULL CHECK (recordings > 0),
            posture text,
            channels jsonb NOT NULL,
            notes text[] NOT NULL,
            content_hash bytea NOT NULL,
            UNIQUE (patient_id, content_hash)
        );

        -- Seams and calibrations go by device, so each upload has one: with the upload's id, and nobody's.
        ALTER TABLE devices ADD upload_id uuid UNIQUE REFERENCES uploads ON DELETE CASCADE;

        ALTER TABLE alerts
            ADD upload_id uuid,
            ADD CONSTRAINT uploads_only_record
                CHECK (upload_id IS NULL OR (state = 'resolved' AND NOT notified AND escalate_at IS NULL));
    """)
