"""Keeps a role for each service, with exactly the rights in `RIGHTS`."""

import random
import time
from collections.abc import Callable
from functools import partial

from psycopg import errors
from psycopg.sql import SQL, Identifier, Literal

from vasomon.db.connections import Connection, password_of, role_name
from vasomon.db.migrations.rights import RIGHTS
from vasomon.errors import UserError
from vasomon.settings import ENV_PREFIX, Settings

_ATTEMPTS = 20
# The last two are how PostgreSQL reports "tuple concurrently updated", and a wait that ran out.
_RACES = (errors.DuplicateObject, errors.UniqueViolation, errors.InternalError_, errors.LockNotAvailable)


def keep_roles(db: Connection, settings: Settings) -> None:
    """Call inside the migration's transaction, so that running services never see a right missing."""
    for service in RIGHTS:
        password = password_of(settings, service)
        try:
            _despite_races(db, partial(_keep_role, db, role_name(service), password))
        except errors.InsufficientPrivilege:
            if password:
                raise UserError(
                    f"{ENV_PREFIX}DATABASE_PASSWORD_{service.upper()} is set, but the user of"
                    f" {ENV_PREFIX}DATABASE_URL may not create or alter the role {role_name(service)}."
                    " Give that user CREATEROLE, and ADMIN OPTION on the role if it exists;"
                    " or have the server's admin make the role, and unset the password here."
                ) from None
    _despite_races(db, partial(_keep_rights, db))


def _despite_races(db: Connection, change: Callable[[], None]) -> None:
    """Roles belong to the whole server, and no lock keeps out the migration of another database."""
    for remaining in reversed(range(_ATTEMPTS)):
        try:
            with db.transaction():
                return change()
        except _RACES:
            if not remaining:
                raise
            time.sleep(random.uniform(0, 0.1))
    return None


def _exists(db: Connection, role: str) -> bool:
    return bool(db.execute("SELECT FROM pg_roles WHERE rolname = %s", (role,)).rowcount)


def _keep_role(db: Connection, role: str, password: str | None) -> None:
    if not _exists(db, role):
        db.execute(SQL("CREATE ROLE {}").format(Identifier(role)))
    if password:
        # Hashed here, so that the password reaches no log of the server's.
        hashed = db.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
        db.execute(SQL("ALTER ROLE {} LOGIN PASSWORD {}").format(Identifier(role), Literal(hashed)))


def _keep_rights(db: Connection) -> None:
    services = [service for service in RIGHTS if _exists(db, role_name(service))]
    _revoke_all(db, ", ".join(["PUBLIC", *map(role_name, services)]))
    ((database, schema),) = db.execute("SELECT current_database(), current_schema()").fetchall()
    for service in services:
        role = role_name(service)
        db.execute(SQL("GRANT CONNECT ON DATABASE {} TO {}").format(Identifier(database), Identifier(role)))
        db.execute(SQL("GRANT USAGE ON SCHEMA {} TO {}").format(Identifier(schema), Identifier(role)))
        for name, rights in RIGHTS[service].items():
            target = f"FUNCTION {name.removesuffix('()')}" if name.endswith("()") else name
            db.execute(f"GRANT {rights} ON {target} TO {role}")
        for sequence in _sequences(db, [name for name, what in RIGHTS[service].items() if "INSERT" in what]):
            db.execute(f"GRANT USAGE ON SEQUENCE {sequence} TO {role}")


def _revoke_all(db: Connection, grantees: str) -> None:
    """A restore without privileges leaves every function open to all, so PUBLIC is among the grantees."""
    for (target,) in db.execute(
        """
        SELECT 'TABLE ' || oid::regclass FROM pg_class
        WHERE relnamespace = quote_ident(current_schema())::regnamespace AND pg_has_role(relowner, 'USAGE')
          AND relkind IN ('r', 'p', 'S')
          AND (relacl IS NOT NULL
               OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = pg_class.oid AND attacl IS NOT NULL))
        UNION ALL SELECT 'FUNCTION ' || oid::regprocedure FROM pg_proc
        WHERE pronamespace = quote_ident(current_schema())::regnamespace AND pg_has_role(proowner, 'USAGE')
          AND prosecdef
        """
    ).fetchall():
        db.execute(f"REVOKE ALL ON {target} FROM {grantees} CASCADE")
    # Whoever can add a function here could have ours call it, as the owner.
    ((schema,),) = db.execute("SELECT quote_ident(current_schema())").fetchall()
    db.execute(f"REVOKE CREATE ON SCHEMA {schema} FROM {grantees}")


def _sequences(db: Connection, tables: list[str]) -> list[str]:
    rows = db.execute(
        "SELECT objid::regclass::text FROM pg_depend JOIN pg_class ON pg_class.oid = objid"
        " WHERE classid = 'pg_class'::regclass AND relkind = 'S' AND refobjid = ANY(%s::text[]::regclass[])",
        (tables,),
    )
    return [name for (name,) in rows]
