"""People, their sign-ins and their devices."""

from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.execute("""
        CREATE TABLE people (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            role text NOT NULL CHECK (role IN ('admin', 'doctor', 'patient')),
            name text NOT NULL,
            username text UNIQUE,
            password_hash text,
            simulated boolean NOT NULL DEFAULT false,
            created_at timestamptz NOT NULL DEFAULT now(),
            removed_at timestamptz
        );

        CREATE TABLE care_links (
            doctor_id uuid NOT NULL REFERENCES people,
            patient_id uuid NOT NULL REFERENCES people,
            created_at timestamptz NOT NULL DEFAULT now(),
            PRIMARY KEY (doctor_id, patient_id)
        );
        CREATE INDEX ON care_links (patient_id);

        CREATE TABLE devices (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            patient_id uuid NOT NULL REFERENCES people,
            token_hash bytea NOT NULL UNIQUE,
            sensor_model text NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now(),
            revoked_at timestamptz
        );
        CREATE INDEX ON devices (patient_id);

        CREATE TABLE signing_keys (
            id text PRIMARY KEY,
            public_key bytea NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now()
        );

        CREATE TABLE sign_ins (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            person_id uuid NOT NULL REFERENCES people,
            created_at timestamptz NOT NULL DEFAULT now(),
            revoked_at timestamptz
        );
        CREATE INDEX ON sign_ins (person_id);

        CREATE TABLE refresh_tokens (
            token_hash bytea PRIMARY KEY,
            sign_in_id uuid NOT NULL REFERENCES sign_ins ON DELETE CASCADE,
            expires_at timestamptz NOT NULL,
            used_at timestamptz
        );
        CREATE INDEX ON refresh_tokens (sign_in_id);
    """)
