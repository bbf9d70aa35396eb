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


def ecg_file(folder, duration_s, fs=250):
    path = folder / "ecg.csv"
    np.savetxt(
        path,
        scenes.record(duration_s, fs=fs, heart_rate_bpm=72).channels[0].samples,
        header="ecg",
        comments="",
    )
    return path


def test_a_short_file_is_analysed_without_compiling(tmp_path, empty_cache):
    result = run_vasomon("analyze", ecg_file(tmp_path, 30), "--fs", 250, "--json", **empty_cache)
    assert (result.returncode, result.stderr) == (0, "")
    (window,) = json.loads(result.stdout)["windows"]
    rates = [found["value"] for found in window["measurements"] if found["code"] == "heart_rate"]
    assert rates == [pytest.approx(72, abs=2)]
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    ("duration_s", "fs", "message"),
    [(300, 250, "Compiling the signal code"), (120, 2000, "-m vasomon_dsp.compiling")],
)
def test_a_long_or_dense_file_says_why_it_waits(tmp_path, empty_cache, duration_s, fs, message):
    path = ecg_file(tmp_path, duration_s, fs)
    command = [sys.executable, "-m", "vasomon_cli", "analyze", path, "--fs", str(fs)]
    with subprocess.Popen(command, env=clean_env(**empty_cache), stderr=subprocess.PIPE, text=True) as run:
        first_line = run.stderr.readline()
        run.kill()
    assert message in first_line


@pytest.mark.full
def test_after_one_long_file_no_other_waits(tmp_path, empty_cache):
    """To save a minute, the cache starts with the compiled code, but is not marked as complete."""
    warm_up()
    unmarked = shutil.ignore_patterns("complete")
    shutil.copytree(cache.folder(), folder_of(empty_cache), dirs_exist_ok=True, ignore=unmarked)
    first, long, dense = (
        run_vasomon("analyze", ecg_file(tmp_path, duration_s, fs), "--fs", fs, **empty_cache)
        for duration_s, fs in [(300, 250), (300, 250), (120, 2000)]
    )
    assert "Compiling the signal code" in first.stderr
    assert [(run.returncode, run.stderr) for run in (long, dense)] == [(0, "")] * 2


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
