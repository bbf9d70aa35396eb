"""The quick run must work after the quick install, even if it is developed where everything is installed."""

import subprocess
import sys
from importlib.metadata import distribution, packages_distributions
from pathlib import Path

import pytest

from tests.deploy.dependencies import dependencies
from tests.programs import find_program

_COLLECT_QUICK_RUN = """
import sys, pytest

class HideModules:
    def find_spec(self, name, path, target=None):
        if name in sys.argv[1:]:
            raise ModuleNotFoundError(f"{name} is hidden", name=name)

sys.meta_path.insert(0, HideModules())
sys.exit(pytest.main(["--collect-only", "-qqq"]))
"""


def test_a_quick_test_cannot_use_torch():
    with pytest.raises(ModuleNotFoundError, match="The quick run has no torch"):
        import torch  # noqa: F401
    child = subprocess.run([sys.executable, "-c", "import torch"], capture_output=True, text=True)
    assert "The quick run has no torch" in child.stderr


def test_a_quick_test_cannot_use_a_program_of_the_system():
    with pytest.raises(pytest.fail.Exception, match="The quick run has no sh"):
        find_program("sh")


def collect_quick_run_without(modules):
    command = [sys.executable, "-c", _COLLECT_QUICK_RUN, *modules]
    return subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)


@pytest.mark.full
def test_the_quick_tests_need_nothing_that_only_the_dev_extra_installs():
    quick, dev = ({p.name for p in dependencies(distribution("vasomon"), extra)} for extra in ("test", "dev"))
    dev_only = [module for module, owners in packages_distributions().items() if set(owners) <= dev - quick]
    assert "trustme" in dev_only
    run = collect_quick_run_without(dev_only)
    assert run.returncode == 0, run.stdout + run.stderr
    assert "sleepecg is hidden" in collect_quick_run_without(["sleepecg"]).stdout


@pytest.mark.full
def test_no_test_is_named_after_the_clock_or_by_chance():
    """Parallel workers refuse to run unless each has collected the same names."""
    command = [sys.executable, "-m", "pytest", "--all", "--collect-only", "-q"]
    outputs = [subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True) for _ in range(2)]
    first, second = ([line for line in output.splitlines() if "::" in line] for output in outputs)
    assert len(first) > 1000
    assert first == second
