"""How each service of `vasomon up` signs in to the database."""

import hmac

from psycopg.conninfo import make_conninfo
from pydantic import SecretStr

from vasomon.db.connections import checked_url, connect, password_of, role_name
from vasomon.settings import ENV_PREFIX, Settings
from vasomon_cli.operate.serve import Service


def with_database(settings: Settings, url: str) -> Settings:
    return settings.model_copy(update={"database_url": SecretStr(url)})


def with_passwords(settings: Settings, owner_password: str) -> Settings:
    """Gives each service a database password, derived from the owner's so that it need not be stored."""
    passwords = {
        f"database_password_{name}": SecretStr(
            hmac.digest(owner_password.encode(), name.encode(), "sha256").hex()
        )
        for name in Service
    }
    return settings.model_copy(update=passwords)


def service_url(settings: Settings, service: str) -> str:
    """Returns the service's database URL. A service with no password of its own signs in as the owner."""
    url, password = checked_url(settings), password_of(settings, service)
    if password is None:
        return url
    # The database is named here, because libpq would otherwise default to the name of the service's role.
    with connect(settings) as db:
        return make_conninfo(url, dbname=db.info.dbname, user=role_name(service), password=password)


def url_variable(service: str) -> str:
    """Returns the environment variable that gives the web process the database URL of one of its services."""
    return f"{ENV_PREFIX}UP_DATABASE_URL_{service.upper()}"
