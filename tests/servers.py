"""A PostgreSQL server of one's own, for tests that change roles, which all its databases share."""

from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg

from tests.stack import open_folder
from vasomon.db.migrations.rights import RIGHTS
from vasomon_cli.stack.folder import hold_folder
from vasomon_cli.stack.postgres import start_postgres
from vasomon_cli.stack.processes import Supervisor

PASSWORDS = {f"VASOMON_DATABASE_PASSWORD_{service.upper()}": f"{service}'s %s wörd" for service in RIGHTS}


@contextmanager
def bare_server(password="secret"):
    """Gives its superuser's URL."""
    with open_folder() as folder, hold_folder(folder / "data"):
        supervisor = Supervisor(folder / "data")
        try:
            yield start_postgres(supervisor, folder / "data", password)
        finally:
            supervisor.stop_all()


def owned_database(server_url, name, attributes="CREATEROLE"):
    """The URL of a new database whose owner is no superuser, as on a managed server."""
    with psycopg.connect(server_url, autocommit=True) as db:
        db.execute(f"CREATE ROLE {name} LOGIN PASSWORD 'owner' {attributes}")
        db.execute(f"CREATE DATABASE {name} OWNER {name}")
    return f"postgresql://{name}:owner@127.0.0.1:{urlsplit(server_url).port}/{name}"
