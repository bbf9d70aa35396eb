"""Each series' newest value, and its values hour by hour, so that summaries and trends read few rows."""

from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.execute("""
        -- Rewritten every 30 s, so pages keep room for the new versions of their rows.
        CREATE TABLE latest_measurements (
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            measured_at timestamptz NOT NULL,
            measurement_id bigint NOT NULL,
            code text NOT NULL,
            site text,
            method text NOT NULL,
            UNIQUE NULLS NOT DISTINCT (patient_id, code, site, method)
        ) WITH (fillfactor = 50);

        -- `packed` holds every value of the hour as a big-endian float8, so medians stay exact.
        CREATE TABLE rollups (
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            hour timestamptz NOT NULL,
            interval_low double precision,
            interval_high double precision,
            code text NOT NULL,
            site text,
            method text NOT NULL,
            evidence text NOT NULL,
            unit text NOT NULL,
            packed bytea NOT NULL
        );
        CREATE INDEX ON rollups (patient_id, code, hour);

        -- Hours whose roll-ups are missing or out of date.
        CREATE TABLE stale_hours (
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            hour timestamptz NOT NULL,
            due_at timestamptz NOT NULL,
            PRIMARY KEY (patient_id, hour)
        );
        CREATE INDEX ON stale_hours (due_at);

        INSERT INTO stale_hours
        SELECT DISTINCT patient_id, date_trunc('hour', measured_at, 'UTC'), now() FROM measurements;
        INSERT INTO latest_measurements
        SELECT DISTINCT ON (patient_id, code, site, method) patient_id, measured_at, id, code, site, method
        FROM measurements WHERE superseded_at IS NULL AND method <> 'type2_fuzzy' AND code IN (
            'heart_rate', 'respiratory_rate', 'spo2', 'systolic', 'diastolic', 'mean_pressure', 'abi',
            'abi_change', 'pvd_status', 'health_status', 'central_systolic', 'central_diastolic',
            'pad_joint_probability')
        ORDER BY patient_id, code, site, method, measured_at DESC, id DESC;
    """)
