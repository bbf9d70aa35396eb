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
exit_code = pytest.main(["--collect-only", "-qqq"])
print(*sys.modules)
sys.exit(exit_code)
"""


def test_a_quick_test_cannot_use_torch():
    with pytest.raises(ModuleNotFoundError, match="The quick run has no torch"):
        import torch  # noqa: F401
    child = subprocess.run([sys.executable, "-c", "import torch"], capture_output=True, text=True)
    assert "The quick run has no torch" in child.stderr


def test_a_quick_test_cannot_use_a_program_of_the_system():
    with pytest.raises(pytest.fail.Exception, match="The quick run has no sh"):
        find_program("sh")


@pytest.mark.full
def test_the_quick_tests_import_nothing_that_only_the_dev_extra_installs():
    root = Path(__file__).parents[2]
    run = subprocess.run([sys.executable, "-c", _COLLECT_QUICK_RUN], cwd=root, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    owners = packages_distributions()
    imported = {owner for module in run.stdout.splitlines()[-1].split() for owner in owners.get(module, [])}
    quick, dev = ({p.name for p in dependencies(distribution("vasomon"), extra)} for extra in ("test", "dev"))
    assert "hypothesis" in imported & quick
    assert "trustme" in dev - quick
    assert imported & (dev - quick) == set()
