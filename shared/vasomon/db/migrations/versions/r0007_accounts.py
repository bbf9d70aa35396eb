"""Invitations, second factors, throttles, emergency access, device histories, the audit log and erasure."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    _people()
    _audit_log()
    _erasure()


def _people() -> None:
    op.execute("""
        ALTER TABLE people
            ADD email text, ADD phone text, ADD date_of_birth date, ADD search_name text,
            ADD pin_hash text, ADD totp_secret bytea, ADD totp_offered bytea, ADD totp_last_step bigint;
        UPDATE people SET search_name = lower(name);
        CREATE UNIQUE INDEX people_email_key ON people (email) WHERE removed_at IS NULL;
        CREATE UNIQUE INDEX people_phone_key ON people (phone) WHERE removed_at IS NULL;
        ALTER TABLE signing_keys ADD retired_at timestamptz;

        CREATE TABLE invitations (
            person_id uuid PRIMARY KEY REFERENCES people ON DELETE CASCADE,
            code_hash bytea NOT NULL UNIQUE,
            issued_by uuid NOT NULL,
            expires_at timestamptz NOT NULL
        );

        CREATE TABLE client_keys (
            key_hash bytea PRIMARY KEY,
            person_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            created_at timestamptz NOT NULL DEFAULT now()
        );
        CREATE INDEX ON client_keys (person_id);

        CREATE TABLE throttles (
            key bytea PRIMARY KEY,
            failures integer NOT NULL,
            failed_at timestamptz NOT NULL,
            failed_before_at timestamptz
        );
        CREATE INDEX ON throttles (failed_at);

        CREATE TABLE emergency_access (
            doctor_id uuid NOT NULL REFERENCES people,
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            expires_at timestamptz NOT NULL,
            PRIMARY KEY (doctor_id, patient_id)
        );

        ALTER TABLE devices
            ALTER patient_id DROP NOT NULL,
            ADD expected_interval_s double precision NOT NULL DEFAULT 30,
            ADD last_seen_at timestamptz;

        -- Who had a device before. The patient is null once erased.
        CREATE TABLE past_assignments (
            device_id uuid NOT NULL REFERENCES devices,
            ended_at timestamptz NOT NULL,
            patient_id uuid REFERENCES people ON DELETE SET NULL,
            PRIMARY KEY (device_id, ended_at)
        );
    """)


def _audit_log() -> None:
    op.execute("""
        -- No foreign keys: the log outlives whom it is about.
        CREATE TABLE audit_log (
            id bigserial PRIMARY KEY,
            at timestamptz NOT NULL DEFAULT clock_timestamp(),
            actor_id uuid,
            patient_id uuid,
            subject_id uuid,
            emergency boolean NOT NULL DEFAULT false,
            actor_role text NOT NULL,
            action text NOT NULL,
            reason text
        );
        CREATE INDEX ON audit_log (at) WHERE actor_role <> 'device';
        CREATE INDEX ON audit_log (patient_id, at) WHERE actor_role <> 'device';
        CREATE INDEX ON audit_log (actor_id, at);

        CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            RAISE EXCEPTION 'the audit log is append-only';
        END $$;
        CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON audit_log
        FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();
    """)


def _erasure() -> None:
    op.execute("""
        CREATE FUNCTION erase_patient(erased uuid) RETURNS boolean
        LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
        BEGIN
            -- Wait for each stage, and then for ingest, so that none writes after us.
            PERFORM pg_advisory_xact_lock(hashtextextended(stage || '.' || erased, 0))
            FROM unnest(ARRAY['dsp', 'inference', 'notify']) AS stage;
            PERFORM FROM people WHERE id = erased AND role = 'patient' FOR UPDATE;
            IF NOT FOUND THEN
                RETURN false;
            END IF;
            DELETE FROM pending WHERE patient_id = erased;
            DELETE FROM samples s USING recordings r
            WHERE r.patient_id = erased AND (s.recording_id, s.started_at) = (r.id, r.started_at);
            DELETE FROM features f USING recordings r
            WHERE r.patient_id = erased AND (f.recording_id, f.started_at) = (r.id, r.started_at);
            DELETE FROM recording_sequences s USING recordings r
            WHERE r.patient_id = erased AND (s.device_id, s.recording_id) = (r.device_id, r.id);
            DELETE FROM recordings WHERE patient_id = erased;
            DELETE FROM windows WHERE patient_id = erased;
            DELETE FROM measurements WHERE patient_id = erased;
            DELETE FROM readings WHERE patient_id = erased;
            DELETE FROM alerts WHERE patient_id = erased;
            DELETE FROM care_links WHERE patient_id = erased;
            DELETE FROM sign_ins WHERE person_id = erased;
            -- The row stays, since earlier patients' recordings may have come from this device.
            UPDATE devices SET patient_id = NULL, last_seen_at = NULL, revoked_at = now()
            WHERE patient_id = erased;
            DELETE FROM people WHERE id = erased;
            RETURN true;
        END $$;
        REVOKE EXECUTE ON FUNCTION erase_patient FROM PUBLIC;
    """)
