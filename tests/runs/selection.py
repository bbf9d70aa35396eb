"""A pytest plugin that decides which tests a run includes.

The quick run is the default. It leaves out the tests that are marked `full` or `long`, and those that read
the public recordings. `--all`, `--long` or a path on the command line brings them in.
"""

import os
import re
import sys
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest

from tests.programs import QUICK_TEST_VARIABLE

_WITHOUT_TORCH = str(Path(__file__).with_name("without_torch"))
_DEPLOYMENT_TESTS = Path(__file__).parents[1] / "deploy"
_MODULE_IS_FULL = re.compile(r"^pytestmark = .*\bpytest\.mark\.full\b", re.MULTILINE)


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests outside the quick run")
    parser.addoption("--long", action="store_true", help="like --all, with the tests that take minutes")


def names_paths(config):
    return config.args_source == pytest.Config.ArgsSource.ARGS


def is_quick_run(config):
    return not (config.getoption("--all") or config.getoption("--long") or names_paths(config))


def is_quick_test(item):
    marked = item.get_closest_marker("full") or item.get_closest_marker("long")
    return not (marked or "data_dir" in item.fixturenames or item.path.is_relative_to(_DEPLOYMENT_TESTS))


def pytest_ignore_collect(collection_path, config):
    """The quick run does not import a file that is wholly outside it, since the imports may be missing."""
    if not is_quick_run(config):
        return None
    is_test_file = collection_path.match("test_*.py")
    if collection_path == _DEPLOYMENT_TESTS or (
        is_test_file and _MODULE_IS_FULL.search(collection_path.read_text())
    ):
        return True
    return None


def pytest_collection_modifyitems(config, items):
    if is_quick_run(config):
        config.hook.pytest_deselected(items=[item for item in items if not is_quick_test(item)])
        items[:] = filter(is_quick_test, items)
    elif not config.getoption("--long"):
        for item in items:
            if item.get_closest_marker("long"):
                item.add_marker(pytest.mark.skip(reason="long: pass --long"))


@pytest.hookimpl(wrapper=True)
def pytest_collection(session):
    with _only_the_quick_install() if is_quick_run(session.config) else nullcontext():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with _only_the_quick_install() if is_quick_test(item) else nullcontext():
        return (yield)


@contextmanager
def _only_the_quick_install():
    """Hides torch and the system's programs, so that a test that needs one fails on every machine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(QUICK_TEST_VARIABLE, "true")
        patch.setenv("PYTHONPATH", _WITHOUT_TORCH, prepend=os.pathsep)
        patch.setattr(sys, "path", [_WITHOUT_TORCH, *sys.path])
        patch.delitem(sys.modules, "torch", raising=False)
        yield
