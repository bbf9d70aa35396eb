"""Two alerts turn out to be one episode when the recording between them comes in last."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("ALTER TABLE alerts ADD merged_into uuid REFERENCES alerts")
