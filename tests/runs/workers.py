"""A pytest plugin that spreads a whole run over several processes, which share one compile of dsp."""

import subprocess
import sys

import pytest

from tests.runs.selection import is_quick_run, names_paths

# These start first, longest first, so that no worker is left with a long one when the others have finished.
# Each entry stays on one worker, so that the files of a folder share the folder's fixtures.
SLOWEST = (
    "tests/deploy",
    "tests/system/test_faults_under_traffic.py",
    "tests/system/test_install.py",
    "tests/system/test_access.py",
    "tests/system/test_warnings.py",
    "tests/system/test_backup.py",
    "tests/system/test_monitoring.py",
    "tests/system/test_faults.py",
)
_COMPILE = "from vasomon_dsp.compiling.warm_up import warm_up; warm_up()"
_COMPILER = pytest.StashKey[subprocess.Popen]()


def pytest_sessionstart(session):
    """Fills Numba's cache while the tests are collected. Otherwise each process would compile for itself."""
    config = session.config
    if not (names_paths(config) or config.option.collectonly or hasattr(config, "workerinput")):
        config.stash[_COMPILER] = compiler = subprocess.Popen([sys.executable, "-c", _COMPILE])
        config.add_cleanup(compiler.kill)


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    compiler = session.config.stash.get(_COMPILER, None)
    if compiler and compiler.wait() != 0:
        pytest.exit("The signal code does not compile.", pytest.ExitCode.TESTS_FAILED)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Three suit two cores, since the tests on real servers spend much of their time waiting."""
    if names_paths(config) or config.option.capture == "no":
        return 0
    return 2 if is_quick_run(config) else 3


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_make_scheduler(config, log):
    from xdist.scheduler import LoadFileScheduling

    class ByFileOrSlowFolder(LoadFileScheduling):
        def _split_scope(self, nodeid):
            return next((path for path in SLOWEST if nodeid.startswith(path)), super()._split_scope(nodeid))

    # Left to itself, xdist would start with the files that have the most tests.
    config.option.loadscopereorder = False
    return ByFileOrSlowFolder(config, log)


def pytest_collection_modifyitems(config, items):
    def rank(item):
        return next((n for n, path in enumerate(SLOWEST) if item.nodeid.startswith(path)), len(SLOWEST))

    if hasattr(config, "workerinput"):
        items.sort(key=rank)
