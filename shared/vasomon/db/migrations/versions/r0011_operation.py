"""The expiry of raw waveforms, and functions that services with roles of their own can safely call."""

from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    _spared()
    _expiry()
    op.execute("""
        ALTER FUNCTION number_change SECURITY DEFINER;
        DO $$
        DECLARE
            name text;
        BEGIN
            -- Unless it is named last, a caller's temporary tables would hide ours.
            FOREACH name IN ARRAY
                ARRAY['ensure_partitions', 'erase_patient', 'number_change', 'expire_samples']
            LOOP
                EXECUTE format('ALTER FUNCTION %I SET search_path = %I, pg_temp', name, current_schema());
                EXECUTE format('REVOKE EXECUTE ON FUNCTION %I FROM PUBLIC', name);
            END LOOP;
        END $$;
    """)


def _spared() -> None:
    op.execute("""
        -- The recordings whose samples outlive retention: all of this week's, and perhaps some others.
        CREATE FUNCTION spared_recordings(week timestamptz) RETURNS SETOF uuid LANGUAGE sql STABLE AS $$
            WITH spans AS (
                SELECT patient_id, unnest(range_agg(tstzrange(since, greatest(since, until), '[]'))) AS span
                FROM (SELECT patient_id, started_at, greatest(last_seen_at, recovered_at) FROM alerts
                      WHERE coalesce(recording_id, reading_id) IS NOT NULL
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


def _expiry() -> None:
    """A DELETE would give no space back, so the spared rows go to a new table that takes the week's place."""
    op.execute("""
        -- Returns how many recordings lost their samples, or null if this has to be tried again.
        CREATE FUNCTION expire_samples(moment timestamptz) RETURNS bigint
        LANGUAGE plpgsql SECURITY DEFINER SET timezone = 'UTC' SET lock_timeout = '100ms' AS $$
        DECLARE
            week timestamptz := date_trunc('week', moment);
            old text := 'samples' || to_char(week, '_YYYYMMDD');
            new text := old || '_spared';
            is_spared text := 'recording_id IN (SELECT spared_recordings($1))';
            copy_missing text := format(
                'INSERT INTO %2$I SELECT * FROM %1$I o WHERE %3$s'
                ' AND NOT EXISTS (SELECT FROM %2$I n WHERE n.recording_id = o.recording_id)',
                old, new, is_spared);
            total bigint;
            spared bigint;
        BEGIN
            IF week + interval '8 days' > now() THEN
                RAISE EXCEPTION 'the week of % ended less than a day ago', moment;
            END IF;
            IF NOT pg_try_advisory_xact_lock(hashtextextended('vasomon.expiry', 0)) THEN
                RETURN NULL;
            END IF;
            EXECUTE format('SELECT count(*) FROM %I', old) INTO total;
            EXECUTE format('SELECT count(*) FROM %I WHERE %s', old, is_spared) INTO spared USING week;
            IF total <= spared THEN
                RETURN 0;
            ELSIF total - spared < spared / 10 THEN
                -- A few latecomers are not worth copying all the others.
                EXECUTE format('DELETE FROM %1$I WHERE recording_id IN'
                    ' (SELECT recording_id FROM %1$I EXCEPT SELECT spared_recordings($1))', old) USING week;
                GET DIAGNOSTICS total = ROW_COUNT;
                RETURN total;
            END IF;

            -- With the check and the key in place, attaching has nothing to scan or build.
            EXECUTE format(
                'CREATE TABLE %I (LIKE samples INCLUDING ALL, CHECK (started_at >= %L AND started_at < %L))',
                new, week, week + interval '7 days');
            EXECUTE copy_missing USING week;
            FOR attempt IN 1..5 LOOP
                BEGIN
                    -- Holds up only those who write to this week, while we catch up with what they did.
                    EXECUTE format('LOCK TABLE %I IN SHARE MODE', old);
                    EXECUTE copy_missing USING week;
                    EXECUTE format('DELETE FROM %I n WHERE NOT EXISTS'
                        ' (SELECT FROM %I o WHERE o.recording_id = n.recording_id)', new, old);
                    EXECUTE format('SELECT count(*) FROM %I', new) INTO spared;
                    -- Holds up everyone, from here to the commit. A backup or an export makes us give way.
                    LOCK TABLE ONLY samples IN ACCESS EXCLUSIVE MODE;
                    EXECUTE format('DROP TABLE %I', old);
                    EXECUTE format('ALTER TABLE %I RENAME TO %I', new, old);
                    EXECUTE format('ALTER TABLE samples ATTACH PARTITION %I FOR VALUES FROM (%L) TO (%L)',
                        old, week, week + interval '7 days');
                    RETURN greatest(total - spared, 0);
                EXCEPTION WHEN lock_not_available THEN
                    PERFORM pg_sleep(0.5);
                END;
            END LOOP;
            EXECUTE format('DROP TABLE %I', new);
            RETURN NULL;
        END $$;
    """)
