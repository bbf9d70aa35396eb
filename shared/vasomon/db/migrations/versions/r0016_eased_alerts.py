"""When an alert's values came back inside its limit without showing that the patient had recovered."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("ALTER TABLE alert_details ADD COLUMN eased_at timestamptz")
