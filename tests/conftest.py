import os
import sys
from pathlib import Path
from uuid import uuid4

import pytest
from hypothesis import settings

from tests.runs.chromium import NO_BROWSER
from tests.stack import Stack, open_folder
from vasomon.db.migrations import migrate
from vasomon.domain.signals import Channel, ChannelKind
from vasomon.settings import Settings

pytest_plugins = ["tests.runs.selection", "tests.runs.workers"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--debian", action="store_true", help="use Debian's PostgreSQL and Redis")


def pytest_configure(config):
    if config.getoption("--debian"):
        from tests import debian

        debian.use_debians_servers()
        Stack.command = (sys.executable, "-P", debian.__file__)


def pytest_terminal_summary(terminalreporter):
    if any(NO_BROWSER in report.longreprtext for report in terminalreporter.getreports("skipped")):
        terminalreporter.write_sep("!", NO_BROWSER, red=True, bold=True)


@pytest.fixture(scope="session")
def data_dir():
    """The public recordings, which are not part of the project."""
    folder = os.environ.get("VASOMON_TEST_DATA")
    if not folder:
        pytest.skip("VASOMON_TEST_DATA does not name the folder of public recordings")
    assert (Path(folder) / "mitdb" / "100.hea").is_file(), f"VASOMON_TEST_DATA={folder} holds no recordings"
    return Path(folder)


@pytest.fixture(scope="session")
def toy_ecg():
    """Five minutes of real ECG that SleepECG ships, and its rate in Hz."""
    from sleepecg import get_toy_ecg

    return get_toy_ecg()


@pytest.fixture(scope="session")
def ecg_channel(toy_ecg):
    """30 s of real ECG."""
    ecg, fs = toy_ecg
    return Channel(ChannelKind.ECG, float(fs), ecg[: int(30 * fs)].astype(float), unit="mV")


@pytest.fixture(scope="session")
def stack():
    """One running system for all tests that do it no harm."""
    with open_folder() as folder, Stack(folder / "data") as running:
        yield running


@pytest.fixture
def patient(stack):
    return stack.new_patient()


@pytest.fixture
def empty_database_url(stack):
    """A database on the stack's server that no worker watches."""
    name = f"test_{uuid4().hex}"
    with stack.db() as db:
        db.execute(f"CREATE DATABASE {name}")
        yield stack.env["VASOMON_DATABASE_URL"].rpartition("/")[0] + f"/{name}"
        db.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def idle_settings(empty_database_url):
    """Settings for a database with the real schema and no workers."""
    idle = Settings(database_url=empty_database_url)
    migrate(idle)
    return idle
