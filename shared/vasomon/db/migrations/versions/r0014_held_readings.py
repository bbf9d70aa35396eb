"""Readings that wait for a doctor's confirmation."""

from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.execute("""
        -- Until it is confirmed, such a reading calibrates nothing and clears no alert.
        CREATE TABLE held_readings (
            reading_id uuid PRIMARY KEY REFERENCES readings ON DELETE CASCADE,
            reason text NOT NULL,
            confirmed_by uuid REFERENCES people,
            confirmed_at timestamptz
        );
        CREATE INDEX ON held_readings (reading_id) WHERE confirmed_at IS NULL;

        -- These readings were in use before any could be held, and they stay in use.
        CREATE TABLE exempt_readings (reading_id uuid PRIMARY KEY REFERENCES readings ON DELETE CASCADE);
        INSERT INTO exempt_readings SELECT id FROM readings WHERE entered_by = patient_id;
    """)
