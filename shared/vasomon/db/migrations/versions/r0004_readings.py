"""Cuff and oximeter readings, the calibrations made from them, and measurements that can be superseded."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE readings (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            patient_id uuid NOT NULL REFERENCES people,
            kind text NOT NULL,
            taken_at timestamptz NOT NULL,
            site text,
            posture text,
            systolic double precision,
            diastolic double precision,
            spo2 double precision,
            entered_by uuid NOT NULL REFERENCES people,
            entered_at timestamptz NOT NULL DEFAULT now(),
            withdrawn_by uuid REFERENCES people,
            withdrawn_at timestamptz,
            withheld jsonb NOT NULL DEFAULT '[]'
        );
        CREATE INDEX ON readings (patient_id, taken_at);
        CREATE UNIQUE INDEX ON readings (patient_id, kind, site, taken_at) NULLS NOT DISTINCT
            WHERE withdrawn_at IS NULL;

        CREATE TABLE calibrations (
            reading_id uuid NOT NULL REFERENCES readings ON DELETE CASCADE,
            device_id uuid NOT NULL,
            site text,
            is_pressure boolean NOT NULL,
            recording_id uuid NOT NULL,
            window_started_at timestamptz NOT NULL,
            state bytea NOT NULL,
            UNIQUE NULLS NOT DISTINCT (reading_id, device_id, site, is_pressure)
        );

        CREATE TABLE spo2_curves (
            sensor_model text NOT NULL,
            fitted_at timestamptz NOT NULL DEFAULT now(),
            intercept double precision NOT NULL,
            slope double precision NOT NULL,
            error_points double precision NOT NULL,
            version text NOT NULL,
            PRIMARY KEY (sensor_model, fitted_at)
        );

        ALTER TABLE recordings ADD posture text;
        ALTER TABLE pending ADD task text NOT NULL DEFAULT 'recording';
        ALTER TABLE measurements
            ADD reading_id uuid,
            ADD superseded_at timestamptz,
            ADD calibration_age_s double precision,
            ADD explanation text,
            ADD missing text[];
    """)
