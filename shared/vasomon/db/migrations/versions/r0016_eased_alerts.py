"""When an alert's values came back inside its limit without showing that the patient had recovered."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("ALTER TABLE alert_details ADD COLUMN eased_at timestamptz")
    _retention()


def _retention() -> None:
    """An eased alert or a request for a cuff reading can wait for weeks. The wait spares nothing."""
    op.execute("""
        CREATE OR REPLACE FUNCTION spared_recordings(week timestamptz) RETURNS SETOF uuid
        LANGUAGE sql STABLE AS $$
            WITH spans AS (
                SELECT patient_id, unnest(range_agg(tstzrange(since, greatest(since, until), '[]'))) AS span
                FROM (SELECT patient_id, started_at, greatest(last_seen_at, coalesce(eased_at, recovered_at))
                      FROM alerts LEFT JOIN alert_details ON alert_id = alerts.id
                      WHERE coalesce(recording_id, reading_id) IS NOT NULL
                        AND rule NOT IN ('low_abi', 'high_abi', 'ecg_off', 'oximeter_off',
                                         'pressure_sensor_off', 'samples_repeated', 'cuff_reading_needed')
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
