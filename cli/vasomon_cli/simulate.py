"""`vasomon simulate`."""

import itertools
import json
import math
import time
from datetime import UTC, datetime, timedelta

from vasomon.errors import UserError
from vasomon.signals import WINDOW_S, Posture
from vasomon_cli.device_client import DeviceClient
from vasomon_cli.scenarios import Scenario
from vasomon_cli.simulator import SimulatedPatient, Truth


def run_simulation(
    url: str, token: str, scenario: Scenario, seed: int, count: int | None, *, fast: bool
) -> None:
    if fast and count is None:
        raise UserError("--fast needs --count.")
    patient = SimulatedPatient(seed)
    windows_past = count if fast and count else 1
    first_start_s = math.floor(time.time()) - windows_past * WINDOW_S
    with DeviceClient(url, token) as client:
        for index in itertools.islice(itertools.count(), count):
            started_at = datetime.fromtimestamp(first_start_s, UTC) + timedelta(seconds=index * WINDOW_S)
            time.sleep(max(0.0, started_at.timestamp() + WINDOW_S - time.time()))
            recording = patient.record(scenario.physiology, WINDOW_S)
            recording_id = client.send(started_at, recording.channels, Posture.LYING)
            line = {
                "id": recording_id,
                "started_at": started_at.isoformat(),
                "truth": _summary(recording.truth),
            }
            print(json.dumps(line), flush=True)


def _summary(truth: Truth) -> dict[str, float]:
    return {name: round(value, 2) for name, value in vars(truth).items() if isinstance(value, int | float)}
