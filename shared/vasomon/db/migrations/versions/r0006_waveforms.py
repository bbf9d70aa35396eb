"""Beats that inference derives, such as the aortic one."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("ALTER TABLE windows ADD waveforms jsonb NOT NULL DEFAULT '[]'")
