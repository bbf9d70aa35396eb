import os
import shutil

import pytest

# Set while a test of the quick run is running.
QUICK_TEST_VARIABLE = "IN_QUICK_TEST"


def find_program(name):
    """A program from a system package. Only a test outside the quick run may use one."""
    if os.environ.get(QUICK_TEST_VARIABLE):
        pytest.fail(f"The quick run has no {name}. Mark this test with pytest.mark.full.")
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    return shutil.which(name, path=path) or skip_unless_ci(f"{name} is not on PATH")


def skip_unless_ci(reason):
    """CI installs every program that the tests need, so there a missing one is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
