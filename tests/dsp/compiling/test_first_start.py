"""With an empty cache. The test holds the cache's lock, so compiling lasts exactly as long as it wants."""

import fcntl
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.dsp import scenes
from tests.stack import Stack, ago, alive, clean_env, eventually, open_folder, run_vasomon
from vasomon_dsp.compiling import cache
from vasomon_dsp.compiling.warm_up import warm_up
from vasomon_dsp.worker import MAX_UNCOMPILED_SAMPLES


@pytest.fixture
def empty_cache(tmp_path):
    """Any setting of Numba's gives the cache another name, so the package's own cache is not copied."""
    return {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_COLOR_SCHEME": "no_color"}


def folder_of(env):
    ask = [sys.executable, "-c", "from vasomon_dsp.compiling import cache; print(cache.folder())"]
    return Path(subprocess.check_output(ask, env=clean_env(**env), text=True).strip())


def ecg_file(folder, duration_s):
    path = folder / "ecg.csv"
    np.savetxt(
        path, scenes.record(duration_s, heart_rate_bpm=72).channels[0].samples, header="ecg", comments=""
    )
    return path


def test_a_short_file_is_analysed_without_compiling(tmp_path, empty_cache):
    result = run_vasomon("analyze", ecg_file(tmp_path, 30), "--fs", 250, "--json", **empty_cache)
    assert (result.returncode, result.stderr) == (0, "")
    (window,) = json.loads(result.stdout)["windows"]
    rates = [found["value"] for found in window["measurements"] if found["code"] == "heart_rate"]
    assert rates == [pytest.approx(72, abs=2)]
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_long_file_says_why_it_waits(tmp_path, empty_cache):
    command = [sys.executable, "-m", "vasomon_cli", "analyze", ecg_file(tmp_path, 300), "--fs", "250"]
    with subprocess.Popen(command, env=clean_env(**empty_cache), stderr=subprocess.PIPE, text=True) as run:
        first_line = run.stderr.readline()
        run.kill()
    assert "Compiling the signal code" in first_line


@pytest.mark.full
def test_a_worker_takes_recordings_while_it_compiles_and_keeps_large_ones_for_later(empty_cache):
    warm_up()
    folder = folder_of(empty_cache)
    with (folder / "lock").open("w") as lock, open_folder() as home:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with Stack(home / "data", env=empty_cache | {"VASOMON_MAX_ATTEMPTS": "1"}) as stack:
            # A worker that is killed takes its compiler with it, and its successor starts another.
            (first_compiler,) = stack.child("dsp").children()
            stack.child("dsp").kill()
            eventually(lambda: not alive(first_compiler))

            patient = stack.new_patient()
            large = scenes.record(120, fs=1000).channels[:2]
            assert sum(len(channel.samples) for channel in large) > MAX_UNCOMPILED_SAMPLES
            large_id = patient.send(ago(160), large)
            patient.wait_done(patient.send(ago(30), scenes.ecg_and_ppg(heart_rate_bpm=72)))
            (rate,) = patient.own("measurements", code="heart_rate")
            assert rate["value"] == pytest.approx(72, abs=2)
            assert patient.status(large_id) == "processing"

            shutil.copytree(cache.folder(), folder, dirs_exist_ok=True)
            lock.close()
            patient.wait_done(large_id)
            assert len(patient.own("measurements", code="heart_rate")) == 5
            assert stack.child("dsp").children() == []
