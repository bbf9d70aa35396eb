"""An alert's worst and latest evidence, handovers between doctors, and the channels that a device sends.

`alert_details` is a table rather than columns, because the release before prepares `SELECT *` on `alerts`.
An alert from that release has no row in it until the alert next changes.
"""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    _tables()
    _retention()


def _tables() -> None:
    op.execute("""
        CREATE TABLE alert_details (
            alert_id uuid PRIMARY KEY REFERENCES alerts ON DELETE CASCADE,
            first_at timestamptz NOT NULL,
            worst jsonb NOT NULL,
            latest jsonb NOT NULL,
            seen jsonb,
            reported_with uuid,
            retracted boolean NOT NULL
        );
        CREATE INDEX ON alert_details (alert_id) WHERE reported_with IS NOT NULL;
        CREATE INDEX ON alert_details (alert_id) WHERE retracted;

        ALTER TABLE alerts DROP CONSTRAINT uploads_only_record;
        CREATE INDEX ON alerts (patient_id, recovered_at);
        CREATE INDEX ON alerts (acknowledged_at) WHERE state = 'acknowledged' AND severity = 'urgent';

        -- A row stays until notify has passed the patient's alerts on.
        CREATE TABLE handovers (
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            doctor_id uuid NOT NULL,
            for_good boolean NOT NULL
        );

        CREATE TABLE device_channels (
            device_id uuid NOT NULL REFERENCES devices ON DELETE CASCADE,
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            kind text NOT NULL,
            first_at timestamptz NOT NULL,
            PRIMARY KEY (device_id, patient_id, kind)
        );

        -- This spares notify the right to read password hashes.
        CREATE FUNCTION can_sign_in(person uuid) RETURNS boolean LANGUAGE sql STABLE SECURITY DEFINER AS $$
            SELECT password_hash IS NOT NULL FROM people WHERE id = person
        $$;
        REVOKE EXECUTE ON FUNCTION can_sign_in FROM PUBLIC;
        DO $$
        BEGIN
            EXECUTE format('ALTER FUNCTION can_sign_in SET search_path = %I, pg_temp', current_schema());
        END $$;
    """)


def _retention() -> None:
    """Some new alerts are about a state that can last for years. They spare only their own recording."""
    op.execute("""
        CREATE OR REPLACE FUNCTION spared_recordings(week timestamptz) RETURNS SETOF uuid
        LANGUAGE sql STABLE AS $$
            WITH spans AS (
                SELECT patient_id, unnest(range_agg(tstzrange(since, greatest(since, until), '[]'))) AS span
                FROM (SELECT patient_id, started_at, greatest(last_seen_at, recovered_at) FROM alerts
                      WHERE coalesce(recording_id, reading_id) IS NOT NULL
                        AND rule NOT IN ('low_abi', 'high_abi', 'ecg_off', 'oximeter_off',
                                         'pressure_sensor_off', 'samples_repeated')
                      -- What is still on its way may yet make an episode of its neighbours.
                      UNION ALL
                      SELECT patient_id, started_at - interval '1 hour', started_at + interval '1 hour'
                      FROM pending WHERE task = 'recording') wanted (patient_id, since, until)
                WHERE since < week + interval '8 days' AND until >= week
                GROUP BY patient_id)
            SELECT id FROM spans JOIN recordings r ON r.patient_id = spans.patient_id
             AND started_at BETWEEN lower(span) - interval '1 hour' AND upper(span) AND ended_at > lower(span)
            WHERE started_at >= week AND started_at < week + interval '7 days'
            UNION SELECT recording_id FROM alerts WHERE recording_id IS NOT NULL
              AND started_at < week + interval '8 days' AND last_seen_at > week - interval '1 day'
            UNION SELECT recording_id FROM pending
            WHERE started_at >= week AND started_at < week + interval '7 days'
            UNION SELECT recording_id FROM calibrations
            WHERE window_started_at >= week AND window_started_at < week + interval '8 days'
        $$;
    """)
