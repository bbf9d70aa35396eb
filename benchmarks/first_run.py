"""How long a new user waits: `python -m benchmarks.first_run [REVISION...]`.

Each git revision (HEAD by default) is checked out and installed afresh, so nothing is cached. The recordings
are simulated. Name an older revision beside HEAD to compare the two in one run.
"""

import json
import os
import re
import resource
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import numpy as np

from vasomon.domain.signals import WINDOW_S, Channel
from vasomon_cli.device.client import DeviceClient
from vasomon_cli.device.simulator import Physiology, SimulatedPatient

_ROOT = Path(__file__).parents[1]
_LATER_RUNS = 5
_LONGEST_WAIT_S = 300
_ENV = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("VASOMON_", "NUMBA_", "PYTHONDONTWRITEBYTECODE"))
}

Figures = dict[str, float]


def main() -> None:
    columns = {revision: _measure(revision) for revision in sys.argv[1:] or ["HEAD"]}
    print(f"| Seconds | {' | '.join(columns)} |\n|---|{'---|' * len(columns)}")
    for row in next(iter(columns.values())):
        print(f"| {row} | {' | '.join(f'{figures[row]:.1f}' for figures in columns.values())} |")


def _measure(revision: str) -> Figures:
    """Each part gets its own checkout, so that it does not profit from what the other has cached."""
    with _fresh_checkout(revision) as checkout:
        figures = _time_analyze(checkout)
    with _fresh_checkout(revision) as checkout:
        return figures | _time_demo(checkout)


@contextmanager
def _fresh_checkout(revision: str) -> Iterator[Path]:
    checkout = Path(tempfile.mkdtemp(prefix="vasomon-first-run-"))
    try:
        # Under root, PostgreSQL runs as another user, who must reach the data folder.
        checkout.chmod(0o755)
        archive = subprocess.check_output(["git", "archive", revision], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=checkout, check=True)
        subprocess.run(["bin/setup", "local"], cwd=checkout, env=_ENV, check=True, capture_output=True)
        yield checkout
    finally:
        shutil.rmtree(checkout)


def _ecg_red_and_infrared() -> list[Channel]:
    return list(SimulatedPatient(1).record(Physiology()).channels[:3])


def _time_analyze(checkout: Path) -> Figures:
    channels = _ecg_red_and_infrared()
    table = np.column_stack([channel.samples for channel in channels])
    np.savetxt(checkout / "30s.csv", table, delimiter=",", header="ecg,red,ir", comments="")
    command = [".venv/bin/vasomon", "analyze", "30s.csv", "--fs", str(channels[0].sample_rate_hz)]
    first_s, *later_s = (_cpu_s(command, checkout) for _ in range(1 + _LATER_RUNS))
    return {
        "First `vasomon analyze` of a 30 s file, CPU": first_s,
        "A later one, CPU": statistics.median(later_s),
    }


def _cpu_s(command: list[str], folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, env=_ENV, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _time_demo(checkout: Path) -> Figures:
    data_dir, output = checkout / "data", checkout / "output.txt"
    command = ["bin/demo", "--data-dir", data_dir, "--port", "0"]
    with output.open("w") as log, subprocess.Popen(command, cwd=checkout, env=_ENV, stdout=log) as demo:
        try:
            to_url_s = _seconds_until(lambda: "running at" in output.read_text())
            url = re.findall(r"running at (\S+)", output.read_text())[0]
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
                to_values_s = _time_values(http, data_dir)
                return {
                    "First `bin/demo`, from its start to its URL": to_url_s,
                    "From the URL until all four simulated patients have values": to_values_s,
                    **_time_restart(http, data_dir),
                }
        finally:
            demo.terminate()


def _time_values(http: httpx.Client, data_dir: Path) -> float:
    start_s, accounts_file = time.monotonic(), data_dir / "demo-accounts.json"
    _seconds_until(accounts_file.exists)
    accounts = json.loads(accounts_file.read_text())
    form = {name: accounts["doctor"][name] for name in ("username", "password")}
    _seconds_until(lambda: http.post("/v1/auth/token", data=form).is_success)
    http.headers["Authorization"] = f"Bearer {http.post('/v1/auth/token', data=form).json()['access_token']}"
    recent = {"code": "heart_rate", "since": (datetime.now(UTC) - timedelta(minutes=3)).isoformat()}
    paths = [f"/v1/patients/{patient['id']}/measurements" for patient in accounts["patients"][:-1]]
    _seconds_until(lambda: all(http.get(path, params=recent).json()["items"] for path in paths))
    return time.monotonic() - start_s


def _time_restart(http: httpx.Client, data_dir: Path) -> Figures:
    """The new recording takes its turn behind those of the demo's patients that are waiting."""
    token = json.loads((data_dir / "demo-accounts.json").read_text())["patients"][-1]["device_token"]
    channels, start_s = _ecg_red_and_infrared(), time.monotonic()
    os.kill(json.loads((data_dir / "run/processes.json").read_text())["dsp"]["pid"], signal.SIGKILL)
    with DeviceClient(str(http.base_url), token) as device:
        recording_id = device.send(datetime.now(UTC) - timedelta(seconds=WINDOW_S), channels)
    log = data_dir / "logs/dsp.log"
    _seconds_until(lambda: "stage done" in "".join(log.read_text().split("worker ready")[2:]))
    first_s = time.monotonic() - start_s
    _seconds_until(lambda: http.get(f"/v1/recordings/{recording_id}").json()["status"] == "done")
    return {
        "Then, from killing dsp until it has analysed its first recording": first_s,
        "The same, until a recording that was sent after the kill is done": time.monotonic() - start_s,
    }


def _seconds_until(has_happened: Callable[[], bool]) -> float:
    start_s = time.monotonic()
    while not has_happened():
        if time.monotonic() - start_s > _LONGEST_WAIT_S:
            raise TimeoutError(f"Nothing happened in {_LONGEST_WAIT_S} s.")
        time.sleep(0.2)
    return time.monotonic() - start_s


if __name__ == "__main__":
    main()
