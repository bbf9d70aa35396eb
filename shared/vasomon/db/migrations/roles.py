"""Keeps a role for each service, with exactly the rights in `RIGHTS`."""

import random
import time
from collections.abc import Callable
from functools import partial

from psycopg import errors
from psycopg.sql import SQL, Identifier, Literal

from vasomon.db.connections import Connection, fetch_value, fetch_values, password_of, role_name
from vasomon.db.migrations.rights import RIGHTS
from vasomon.errors import UserError
from vasomon.settings import ENV_PREFIX, Settings

_ATTEMPTS = 20
# InternalError_ is how PostgreSQL reports "tuple concurrently updated". LockNotAvailable is a lock timeout.
_RACES = (errors.DuplicateObject, errors.UniqueViolation, errors.InternalError_, errors.LockNotAvailable)


def update_roles(db: Connection, settings: Settings) -> None:
    """Call inside the migration's transaction, so that running services never see a right missing."""
    for service in RIGHTS:
        password = password_of(settings, service)
        try:
            _retry_on_race(db, partial(_create_or_update_role, db, role_name(service), password))
        except errors.InsufficientPrivilege:
            if password:
                raise UserError(
                    f"{ENV_PREFIX}DATABASE_PASSWORD_{service.upper()} is set, but the user of"
                    f" {ENV_PREFIX}DATABASE_URL may not create or alter the role {role_name(service)}."
                    " Give that user CREATEROLE, and ADMIN OPTION on the role if it exists;"
                    " or have the server's admin make the role, and unset the password here."
                ) from None
    _retry_on_race(db, partial(_replace_rights, db))


def _retry_on_race(db: Connection, change: Callable[[], None]) -> None:
    """Roles belong to the whole server, so the migration of another database can change them at any time."""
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


def _create_or_update_role(db: Connection, role: str, password: str | None) -> None:
    if not _exists(db, role):
        db.execute(SQL("CREATE ROLE {}").format(Identifier(role)))
    if password:
        # The password is hashed here, so that it cannot appear in the server's log.
        hashed = db.pgconn.encrypt_password(password.encode(), role.encode(), b"scram-sha-256").decode()
        db.execute(SQL("ALTER ROLE {} LOGIN PASSWORD {}").format(Identifier(role), Literal(hashed)))


def _replace_rights(db: Connection) -> None:
    services = [service for service in RIGHTS if _exists(db, role_name(service))]
    _revoke_all(db, ", ".join(["PUBLIC", *map(role_name, services)]))
    database = fetch_value(db, str, "SELECT current_database()")
    schema = fetch_value(db, str, "SELECT current_schema()")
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
    """`grantees` must include PUBLIC, because a restore without privileges lets anyone run every function."""
    for target in fetch_values(
        db,
        str,
        """
        SELECT 'TABLE ' || oid::regclass FROM pg_class
        WHERE relnamespace = quote_ident(current_schema())::regnamespace AND pg_has_role(relowner, 'USAGE')
          AND relkind IN ('r', 'p', 'S')
          AND (relacl IS NOT NULL
               OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = pg_class.oid AND attacl IS NOT NULL))
        UNION ALL SELECT 'FUNCTION ' || oid::regprocedure FROM pg_proc
        WHERE pronamespace = quote_ident(current_schema())::regnamespace AND pg_has_role(proowner, 'USAGE')
          AND prosecdef
        """,
    ):
        db.execute(f"REVOKE ALL ON {target} FROM {grantees} CASCADE")
    # A role that can create functions in this schema could make ours call them with the owner's rights.
    schema = fetch_value(db, str, "SELECT quote_ident(current_schema())")
    db.execute(f"REVOKE CREATE ON SCHEMA {schema} FROM {grantees}")


def _sequences(db: Connection, tables: list[str]) -> list[str]:
    return fetch_values(
        db,
        str,
        "SELECT objid::regclass::text FROM pg_depend JOIN pg_class ON pg_class.oid = objid"
        " WHERE classid = 'pg_class'::regclass AND relkind = 'S' AND refobjid = ANY(%s::text[]::regclass[])",
        (tables,),
    )
