"""The number of a typed-in reading whose kind has no column in `readings`.

This is a table rather than a column, because the release before prepares `SELECT *` on `readings`, and
PostgreSQL fails a prepared statement once its table has gained a column.
"""

from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE reading_values (
            reading_id uuid PRIMARY KEY REFERENCES readings ON DELETE CASCADE,
            value double precision NOT NULL
        );
    """)
