"""The quality of each channel in each window."""

from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.execute("ALTER TABLE windows ADD quality jsonb NOT NULL DEFAULT '[]'")
