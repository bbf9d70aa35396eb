"""An alert's life cycle, thresholds, the outbox, and the feed of changes."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    _alerts()
    _outbox()
    _changes()


def _alerts() -> None:
    op.execute("""
        ALTER TABLE alerts
            ADD subject text NOT NULL DEFAULT '',
            ADD reading_id uuid,
            ADD evidence jsonb NOT NULL DEFAULT '[]',
            ADD annotation text,
            ADD notified boolean NOT NULL DEFAULT false,
            ADD acknowledged_by uuid REFERENCES people,
            ADD acknowledged_at timestamptz,
            ADD note text,
            ADD snoozed_until timestamptz,
            ADD escalation_level integer NOT NULL DEFAULT 0,
            ADD escalate_at timestamptz;
        CREATE INDEX ON alerts (escalate_at) WHERE escalate_at IS NOT NULL;
        CREATE INDEX ON alerts (snoozed_until) WHERE state = 'snoozed';

        CREATE TABLE alert_history (
            id bigserial PRIMARY KEY,
            alert_id uuid NOT NULL REFERENCES alerts ON DELETE CASCADE,
            at timestamptz NOT NULL DEFAULT clock_timestamp(),
            change text NOT NULL,
            actor_id uuid,
            note text
        );
        CREATE INDEX ON alert_history (alert_id);

        -- The newest row of a patient and rule is in force; null limits mean the default.
        CREATE TABLE thresholds (
            id bigserial PRIMARY KEY,
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            rule text NOT NULL,
            limits jsonb,
            changed_by uuid NOT NULL,
            changed_at timestamptz NOT NULL DEFAULT clock_timestamp(),
            note text
        );
        CREATE INDEX ON thresholds (patient_id, rule, id);

        ALTER TABLE devices ADD late_since timestamptz;
        CREATE TABLE heartbeats (
            service text PRIMARY KEY,
            beat_at timestamptz NOT NULL,
            up_since timestamptz NOT NULL
        );
    """)


def _outbox() -> None:
    op.execute("""
        -- What the operator has allowed, without the addresses and secrets, which only notify holds.
        CREATE TABLE destinations (
            name text PRIMARY KEY,
            position integer NOT NULL,
            needs text,
            is_default boolean NOT NULL,
            on_call boolean NOT NULL
        );

        CREATE TABLE contacts (
            person_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            position integer NOT NULL,
            destination text NOT NULL,
            least_severity text NOT NULL,
            PRIMARY KEY (person_id, position)
        );

        CREATE TABLE deliveries (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            alert_id uuid REFERENCES alerts ON DELETE CASCADE,
            person_id uuid REFERENCES people ON DELETE CASCADE,
            occasion text NOT NULL,
            destination text,
            fallbacks text[] NOT NULL DEFAULT '{}',
            passed_on boolean NOT NULL DEFAULT false,
            state text NOT NULL DEFAULT 'pending',
            attempts integer NOT NULL DEFAULT 0,
            error text,
            created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
            due_at timestamptz NOT NULL DEFAULT now(),
            sent_at timestamptz
        );
        CREATE INDEX ON deliveries (destination, due_at) WHERE state = 'pending';
        CREATE INDEX ON deliveries (created_at) WHERE error IS NOT NULL;
        CREATE INDEX ON deliveries (alert_id);
        CREATE INDEX ON deliveries (person_id, created_at);
    """)


def _changes() -> None:
    op.execute("""
        CREATE TABLE changes (
            id bigserial PRIMARY KEY,
            position bigint UNIQUE,
            at timestamptz NOT NULL DEFAULT now(),
            patient_id uuid NOT NULL REFERENCES people ON DELETE CASCADE,
            alert_id uuid,
            origin_id uuid,
            measured_at timestamptz
        );
        CREATE SEQUENCE change_positions;

        -- Numbered at the commit and under a lock, so a reader never sees 7 while 6 is still to come.
        CREATE FUNCTION number_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            PERFORM pg_advisory_xact_lock(hashtextextended('vasomon.changes', 0));
            UPDATE changes SET position = nextval('change_positions') WHERE id = NEW.id;
            RETURN NULL;
        END $$;
        CREATE CONSTRAINT TRIGGER number_change AFTER INSERT ON changes INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION number_change();
    """)
