from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import psycopg
import pytest

from tests.servers import PASSWORDS, bare_server, owned_database
from tests.stack import eventually
from vasomon.db.connections import connect
from vasomon.db.migrations import migrate
from vasomon.db.migrations.rights import RIGHTS
from vasomon.db.migrations.roles import update_roles
from vasomon.errors import UserError
from vasomon.settings import Settings

pytestmark = pytest.mark.full

NOBODY = "'00000000-0000-0000-0000-000000000000'"
WHO_MAY = {
    "SELECT password_hash FROM people": "accounts",
    "SELECT pin_hash FROM people": "accounts",
    "SELECT totp_secret FROM people": "accounts",
    "SELECT totp_offered FROM people": "accounts",
    "SELECT FROM refresh_tokens": "accounts",
    "UPDATE people SET role = 'admin'": "accounts",
    "UPDATE devices SET patient_id = NULL": "accounts",
    "INSERT INTO care_links SELECT WHERE false": "accounts",
    "INSERT INTO signing_keys SELECT WHERE false": "accounts",
    "SELECT name FROM people": "accounts gateway notify",
    "SELECT FROM samples": "dsp gateway",
    "SELECT FROM features": "dsp inference gateway",
    "SELECT FROM recordings": "ingest dsp inference notify gateway",
    "SELECT FROM measurements": "inference notify gateway",
    "SELECT FROM windows": "inference notify gateway",
    "SELECT FROM readings": "inference notify gateway",
    "SELECT FROM reading_values": "inference gateway",
    "UPDATE reading_values SET value = 0": "",
    "SELECT summary FROM alerts": "inference notify gateway",
    "INSERT INTO measurements SELECT WHERE false": "inference",
    "UPDATE measurements SET value = 0": "",
    "DELETE FROM samples": "",
    "UPDATE audit_log SET action = ''": "",
    "DELETE FROM audit_log": "",
    "TRUNCATE audit_log": "",
    "ALTER TABLE audit_log DISABLE TRIGGER append_only": "",
    "CREATE TABLE mine ()": "",
    f"SELECT erase_patient({NOBODY})": "accounts",
    "SELECT ensure_partitions('2020-01-01')": "ingest gateway",
    "SELECT expire_samples('2020-01-01')": "ingest",
}


def with_passwords(url):
    return Settings(database_url=url, **{name[8:].lower(): value for name, value in PASSWORDS.items()})


def sign_in(url, service):
    password = PASSWORDS[f"VASOMON_DATABASE_PASSWORD_{service.upper()}"]
    return psycopg.connect(url, user=f"vasomon_{service}", password=password)


def allowed(db, statement):
    try:
        with db.transaction(force_rollback=True):
            db.execute(statement)
    except psycopg.errors.InsufficientPrivilege:
        return False
    return True


def who_may(url):
    found = {statement: set() for statement in WHO_MAY}
    for service in RIGHTS:
        with sign_in(url, service) as db:
            for statement in filter(lambda statement: allowed(db, statement), WHO_MAY):
                found[statement].add(service)
    return found


@pytest.fixture(scope="module")
def server():
    with bare_server() as url:
        yield url


@pytest.fixture(scope="module")
def managed(server):
    url = owned_database(server, "managed")
    migrate(with_passwords(url))
    with psycopg.connect(url) as db:
        db.execute("SELECT ensure_partitions('2020-01-01')")
    return url


def test_each_role_is_refused_what_it_does_not_need(managed):
    assert who_may(managed) == {statement: set(names.split()) for statement, names in WHO_MAY.items()}


def test_a_migration_takes_back_what_was_granted_by_hand(managed):
    before = who_may(managed)
    with psycopg.connect(managed) as db:
        db.execute("GRANT SELECT (password_hash) ON people TO vasomon_gateway")
        db.execute("GRANT SELECT ON measurements, samples_20191230 TO vasomon_accounts")
        db.execute("GRANT SELECT ON samples TO PUBLIC; GRANT EXECUTE ON FUNCTION erase_patient TO PUBLIC")
        db.execute("GRANT CREATE ON SCHEMA public TO vasomon_dsp")
    assert who_may(managed) != before
    migrate(Settings(database_url=managed))
    assert who_may(managed) == before
    with sign_in(managed, "accounts") as db:
        assert not allowed(db, "SELECT FROM samples_20191230")


def test_functions_that_run_as_the_owner_look_at_temporary_tables_last(managed):
    with psycopg.connect(managed) as db:
        configs = db.execute("SELECT proconfig FROM pg_proc WHERE prosecdef").fetchall()
    assert configs
    assert all("search_path=public, pg_temp" in config for (config,) in configs)


def test_an_owner_who_cannot_make_roles_is_refused_only_when_asking_for_passwords():
    with bare_server() as server:
        url = owned_database(server, "plain", "")
        with pytest.raises(UserError, match=r"PASSWORD_INGEST is set.*CREATEROLE"):
            migrate(with_passwords(url))
        migrate(Settings(database_url=url))
        with psycopg.connect(server) as db:
            db.execute("CREATE ROLE vasomon_dsp")
        migrate(Settings(database_url=url))
        with psycopg.connect(url) as db:
            assert db.execute("SELECT has_table_privilege('vasomon_dsp', 'samples', 'SELECT')").fetchone()[0]


def test_two_databases_of_one_server_can_make_and_alter_the_roles_at_once():
    with bare_server() as server:
        urls = [owned_database(server, name, "SUPERUSER") for name in ("first", "second")]
        for url in urls:
            migrate(Settings(database_url=url), "heads")  # A named revision makes no roles.
        start_line = Barrier(2)

        def keep(url):
            with connect(with_passwords(url)) as db, db.transaction():
                start_line.wait()
                update_roles(db, with_passwords(url))

        with ThreadPoolExecutor(2) as pool:
            for _ in range(2):
                list(pool.map(keep, urls))
        for url in urls:
            with sign_in(url, "dsp") as db:
                assert allowed(db, "SELECT FROM samples")


def test_vasomon_up_runs_each_service_under_its_own_role(stack):
    query = "SELECT DISTINCT usename FROM pg_stat_activity WHERE datname = current_database()"
    with stack.db() as db:
        eventually(lambda: {row.usename for row in db.execute(query)} >= {f"vasomon_{s}" for s in RIGHTS})
        owner_password = db.info.password
    for name in ("web", "dsp", "inference", "notify"):
        assert owner_password not in str(stack.child(name).environ())
