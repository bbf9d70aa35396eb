"""The SQL of the operators' commands, where the shared package has no function for it."""

from vasomon.db.connections import Connection


def limit_statement_time(db: Connection) -> None:
    """Makes every later statement of this transaction fail after 10 s."""
    db.execute("SET LOCAL statement_timeout = '10s'")


def check_right_to_queue_work(db: Connection) -> None:
    """Raises `InsufficientPrivilege` if this database role may not queue work. It queues nothing."""
    db.execute("INSERT INTO pending SELECT * FROM pending WHERE false")
