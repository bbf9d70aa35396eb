from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from threading import Barrier

import pytest

from tests.stack import run_vasomon
from vasomon.db.connections import connect
from vasomon.db.migrations import migrate
from vasomon.settings import Settings


@pytest.mark.full
def test_two_migrations_at_once_both_succeed(empty_database_url):
    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda _: run_vasomon("migrate", VASOMON_DATABASE_URL=empty_database_url), "ab"))
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "")] * 2


@pytest.mark.full
def test_a_newer_schema_is_refused_by_name(idle_settings, empty_database_url):
    with connect(idle_settings) as db:
        db.execute("UPDATE alembic_version SET version_num = '9999'")
    run = run_vasomon("migrate", VASOMON_DATABASE_URL=empty_database_url)
    assert run.returncode == 1
    assert "newer Vasomon" in run.stderr


def test_a_statement_that_a_running_service_prepared_on_readings_outlasts_0012(empty_database_url):
    settings = Settings(database_url=empty_database_url)
    migrate(settings, "0011")
    with connect(settings) as running:
        running.execute("SELECT * FROM readings", prepare=True)
        running.commit()
        migrate(settings, "0012")
        assert running.execute("SELECT * FROM readings", prepare=True).fetchall() == []


def test_many_writers_make_a_weeks_partitions_once(idle_settings):
    start_line = Barrier(6)

    def ensure(hour):
        with connect(idle_settings) as db:
            start_line.wait()
            db.execute("SELECT ensure_partitions(%s)", (datetime(2024, 3, 6, hour, tzinfo=UTC),))

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(ensure, range(6)))
    with connect(idle_settings) as db:
        parents = db.execute("SELECT relname FROM pg_class WHERE relkind = 'p'").fetchall()
        children = db.execute(
            "SELECT relname FROM pg_class WHERE relkind = 'r' AND relispartition"
        ).fetchall()
    assert ("samples",) in parents
    assert sorted(name for (name,) in children) == sorted(f"{name}_20240304" for (name,) in parents)
