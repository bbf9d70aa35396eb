"""Recordings, their way through the stages, and their results.

The partitioned tables have no foreign keys: attaching a partition would then lock the tables it points to.
"""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _recordings()
    _results()
    _partitions()


def _recordings() -> None:
    op.execute("""
        CREATE TABLE recordings (
            id uuid NOT NULL,
            started_at timestamptz NOT NULL,
            ended_at timestamptz NOT NULL,
            received_at timestamptz NOT NULL,
            patient_id uuid NOT NULL,
            device_id uuid NOT NULL,
            late boolean NOT NULL,
            content_hash bytea NOT NULL,
            PRIMARY KEY (id, started_at),
            UNIQUE (device_id, started_at)
        ) PARTITION BY RANGE (started_at);
        CREATE INDEX ON recordings (patient_id, started_at);

        -- Not partitioned: each resend from a device with no clock implies a slightly different start.
        CREATE TABLE recording_sequences (
            device_id uuid NOT NULL,
            boot_id text NOT NULL,
            sequence bigint NOT NULL,
            recording_id uuid NOT NULL,
            content_hash bytea NOT NULL,
            PRIMARY KEY (device_id, boot_id, sequence)
        );

        CREATE TABLE samples (
            recording_id uuid NOT NULL,
            started_at timestamptz NOT NULL,
            channels bytea NOT NULL,
            PRIMARY KEY (recording_id, started_at)
        ) PARTITION BY RANGE (started_at);
        ALTER TABLE samples ALTER channels SET STORAGE EXTERNAL;  -- compressed already

        -- A recording has a row here until its last stage has run.
        CREATE TABLE pending (
            recording_id uuid PRIMARY KEY,
            patient_id uuid NOT NULL,
            started_at timestamptz NOT NULL,
            stage text NOT NULL,
            lane text NOT NULL,
            queued_at timestamptz NOT NULL DEFAULT now(),
            available_at timestamptz NOT NULL DEFAULT now(),
            attempts integer NOT NULL DEFAULT 0,
            error text,
            parked_at timestamptz,
            device_id uuid,
            turn_at timestamptz NOT NULL DEFAULT clock_timestamp()
        ) WITH (fillfactor = 40, autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 2000);
        CREATE INDEX ON pending (stage, lane, turn_at) WHERE parked_at IS NULL;
        CREATE INDEX ON pending (device_id, lane, turn_at) WHERE parked_at IS NULL;
    """)


def _results() -> None:
    op.execute("""
        CREATE TABLE features (
            recording_id uuid NOT NULL,
            started_at timestamptz NOT NULL,
            patient_id uuid NOT NULL,
            windows bytea NOT NULL,
            PRIMARY KEY (recording_id, started_at)
        ) PARTITION BY RANGE (started_at);
        ALTER TABLE features ALTER windows SET STORAGE EXTERNAL;  -- compressed already

        CREATE TABLE windows (
            patient_id uuid NOT NULL,
            started_at timestamptz NOT NULL,
            ended_at timestamptz NOT NULL,
            recording_id uuid NOT NULL,
            withheld jsonb NOT NULL,
            events jsonb NOT NULL,
            PRIMARY KEY (patient_id, started_at, recording_id)
        ) PARTITION BY RANGE (started_at);

        CREATE TABLE measurements (
            id bigserial NOT NULL,
            patient_id uuid NOT NULL,
            measured_at timestamptz NOT NULL,
            recording_id uuid,
            value double precision NOT NULL,
            interval_low double precision,
            interval_high double precision,
            code text NOT NULL,
            unit text NOT NULL,
            site text,
            method text NOT NULL,
            evidence text NOT NULL,
            label text,
            model_version text,
            PRIMARY KEY (patient_id, code, measured_at, id)
        ) PARTITION BY RANGE (measured_at);

        CREATE TABLE alerts (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            patient_id uuid NOT NULL REFERENCES people,
            rule text NOT NULL,
            severity text NOT NULL,
            state text NOT NULL,
            summary text NOT NULL,
            recording_id uuid,
            late boolean NOT NULL,
            started_at timestamptz NOT NULL,
            last_seen_at timestamptz NOT NULL,
            recovered_at timestamptz,
            opened_at timestamptz NOT NULL DEFAULT now()
        );
        CREATE INDEX ON alerts (patient_id, opened_at);
        CREATE INDEX ON alerts (patient_id, rule, last_seen_at);
        CREATE INDEX ON alerts (patient_id) WHERE state <> 'resolved';
    """)


def _partitions() -> None:
    op.execute("""
        CREATE FUNCTION ensure_partitions(moment timestamptz) RETURNS void
        LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET timezone = 'UTC' AS $$
        DECLARE
            week timestamptz := date_trunc('week', moment);
            suffix text := to_char(week, '_YYYYMMDD');
            parent text;
        BEGIN
            IF to_regclass('recordings' || suffix) IS NOT NULL THEN
                RETURN;
            END IF;
            PERFORM pg_advisory_xact_lock(hashtextextended('vasomon.partitions', 0));
            FOREACH parent IN ARRAY ARRAY['recordings', 'samples', 'features', 'windows', 'measurements'] LOOP
                -- A query, because to_regclass answers from a cache that may predate the lock.
                CONTINUE WHEN EXISTS (
                    SELECT FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid
                    WHERE inhparent = parent::regclass AND relname = parent || suffix);
                -- ATTACH lets reads and writes go on, where CREATE ... PARTITION OF would block them.
                EXECUTE format(
                    'CREATE TABLE %I (LIKE %I INCLUDING DEFAULTS INCLUDING CONSTRAINTS INCLUDING STORAGE)',
                    parent || suffix, parent);
                EXECUTE format(
                    'ALTER TABLE %I ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
                    parent, parent || suffix, week, week + interval '7 days');
            END LOOP;
        END $$;
    """)
