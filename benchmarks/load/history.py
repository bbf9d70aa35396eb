"""Gives a stack a longer past by copying what it has stored to earlier days."""

from psycopg import sql

from tests.stack import Stack

_TABLES = ("recordings", "samples", "features", "windows", "measurements", "audit_log")


def multiply_history(stack: Stack, times: int) -> None:
    """Each copy lies two days before the last, so there are more partitions as well as more rows."""
    with stack.db() as db:
        db.execute(
            "SELECT ensure_partitions(now() - n * interval '1 day') FROM generate_series(0, %s) n",
            (2 * (times - 1),),
        )
        for table in _TABLES:
            columns = db.execute(
                "SELECT column_name, data_type FROM information_schema.columns WHERE table_name = %s"
                " AND table_schema = 'public' ORDER BY ordinal_position",
                (table,),
            )
            values = sql.SQL(", ").join(_copied(*column) for column in columns)
            copy = sql.SQL("INSERT INTO {0} SELECT {1} FROM generate_series(1, %s) n, {0}")
            db.execute(copy.format(sql.Identifier(table), values), (times - 1,))
        db.execute("VACUUM ANALYZE")
        db.execute("CHECKPOINT")


def _copied(name: str, kind: str) -> sql.Composable:
    column = sql.Identifier(name)
    if kind == "timestamp with time zone":
        return sql.SQL("{} - n * interval '2 days'").format(column)
    if name in ("id", "recording_id"):
        return sql.SQL(
            "md5({}::text || n)::uuid" if kind == "uuid" else "{} - n * 1000000000::bigint"
        ).format(column)
    return column
