import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests that take minutes")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        for item in items:
            if item.get_closest_marker("long"):
                item.add_marker(pytest.mark.skip(reason="long: pass --long"))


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
