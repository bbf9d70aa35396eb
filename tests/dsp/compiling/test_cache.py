"""Each test works on its own copy of the package, which it can upgrade."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import vasomon_dsp

# `_cycles` is in quality/pulse_trust.py, and its compiled code holds `median` from numerics/medians.py.
_CALL = """
import sys
import numpy as np
from vasomon_dsp.compiling import cache
from vasomon_dsp.quality.pulse_trust import _cycles
def call_cycle():
    cycle, _ = _cycles(np.array([0, 100, 200]), 100.0)
    print("compiled" if _cycles.dispatcher().stats.cache_misses else "", cycle)
exec(sys.argv[1])
"""
_CYCLE = "call_cycle()"


class Installation:
    def __init__(self, folder):
        self.package, self.cache_root = folder / "vasomon_dsp", folder / "cache"
        source = Path(vasomon_dsp.__file__).parent
        shutil.copytree(source, self.package, ignore=shutil.ignore_patterns("__pycache__"))
        self.env = {"PYTHONPATH": str(folder), "NUMBA_CACHE_DIR": str(self.cache_root)}

    def run(self, code, **env):
        command = [sys.executable, "-c", _CALL, code]
        return subprocess.check_output(command, env=os.environ | self.env | env, text=True).split()

    def upgrade_code(self):
        """Python code that makes `median` halve its result."""
        path = str(self.package / "numerics/medians.py")
        return f"t = open({path!r}).read(); open({path!r}, 'w').write(t.replace('/ 2 if', '/ 4.0 if'))"


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


def test_a_change_in_a_called_file_is_never_hidden_by_the_cache(installation):
    assert installation.run(_CYCLE) == ["compiled", "100.0"]
    assert installation.run(_CYCLE) == ["100.0"]
    installation.run(installation.upgrade_code())
    assert installation.run(_CYCLE) == ["compiled", "50.0"]


@pytest.mark.full
def test_a_process_that_outlives_an_upgrade_does_not_store_its_code_for_the_new_version(installation):
    assert installation.run(f"{installation.upgrade_code()}; {_CYCLE}") == ["compiled", "100.0"]
    assert installation.run(_CYCLE) == ["compiled", "50.0"]


@pytest.mark.full
def test_code_compiled_into_the_package_is_used_from_another_cache_folder(installation):
    build = f"with cache.filling(): {_CYCLE}"
    assert installation.run(build, NUMBA_CACHE_DIR="", NUMBA_CPU_NAME="generic") == ["compiled", "100.0"]
    start = f"print(cache.is_complete()); {_CYCLE}"
    assert installation.run(start, NUMBA_CPU_NAME="generic") == ["True", "100.0"]
    assert installation.run("print(cache.is_complete())") == ["False"], "that was for another processor"


def test_an_interrupted_compile_does_not_count_as_complete(installation):
    installation.run("import os\nwith cache.filling(): os._exit(0)")
    assert installation.run("print(cache.is_complete())") == ["False"]


@pytest.mark.full
def test_it_works_where_no_folder_is_writable(installation):
    # Root can write anywhere, but not below a file.
    blocked = installation.package / "__pycache__"
    blocked.touch()
    env = {"NUMBA_CACHE_DIR": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert installation.run(f"print(cache.folder()); {_CYCLE}", **env) == ["None", "compiled", "100.0"]


def test_the_folders_of_old_versions_do_not_pile_up(installation):
    for age in range(20):
        (old := installation.cache_root / f"vasomon-compiled-{age}").mkdir(parents=True)
        os.utime(old, (1000 - age, 1000 - age))
    (other := installation.cache_root / "another_program").mkdir()
    os.utime(other, (0, 0))
    (current,) = installation.run("print(cache.folder().name)")
    kept = {current, other.name, *(f"vasomon-compiled-{age}" for age in range(7))}
    assert {place.name for place in installation.cache_root.iterdir()} == kept


@pytest.mark.full
def test_numbas_own_setting_is_left_as_it_was(installation):
    printed = installation.run(f"{_CYCLE}; import numba; print(numba.config.CACHE_DIR)")
    assert printed[-1] == str(installation.cache_root)
