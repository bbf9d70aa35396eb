"""`vasomon simulate`: sends the recordings of a simulated patient."""

import itertools
import json
import math
import sys
import time
from datetime import UTC, datetime, timedelta

from vasomon.domain.signals import WINDOW_S, Posture
from vasomon.errors import UserError
from vasomon_cli.device.client import DeviceClient
from vasomon_cli.device.scenarios import Scenario, Step, step_of
from vasomon_cli.device.simulator import SimulatedPatient, Truth


def run_simulation(
    client: DeviceClient,
    scenario: Scenario,
    seed: int,
    count: int | None,
    *,
    fast: bool,
    access_token: str | None,
) -> None:
    if fast and count is None:
        raise UserError("--fast needs --count.")
    patient = SimulatedPatient(seed)
    first_start = datetime.fromtimestamp(
        math.floor(time.time()) - (count if fast and count else 1) * WINDOW_S, UTC
    )
    for index in itertools.islice(itertools.count(), count):
        step, started_at = step_of(scenario, index), first_start + timedelta(seconds=index * WINDOW_S)
        if step.silent:
            return
        time.sleep(max(0.0, started_at.timestamp() + WINDOW_S - time.time()))
        recording = patient.record(step.physiology, WINDOW_S, gradually=step.gradually)
        channels = [*map(step.disturb, recording.channels), *recording.acceleration]
        recording_id = client.send(started_at, channels, step.posture)
        _enter_cuffs(client, step, recording_id, started_at, access_token)
        truth = None if step.sensor_off else _summary(recording.truth) | {"pause": step.pause}
        print(
            json.dumps({"id": recording_id, "started_at": started_at.isoformat(), "truth": truth}), flush=True
        )


def _enter_cuffs(
    client: DeviceClient, step: Step, recording_id: str, at: datetime, access_token: str | None
) -> None:
    if not step.cuffs:
        return
    if access_token is None:
        print(
            "vasomon: Cuff readings are left out, because only a person may enter them. Give --access-token.",
            file=sys.stderr,
        )
        return
    taken_at = (at + timedelta(seconds=WINDOW_S / 2) - timedelta(days=step.cuffs_days_ago)).isoformat()
    for site, systolic in step.cuffs.items():
        reading = {"kind": "cuff", "site": site, "posture": Posture.LYING, "taken_at": taken_at}
        client.enter_reading(
            access_token, recording_id, reading | {"systolic": systolic, "diastolic": round(systolic * 2 / 3)}
        )


def _summary(truth: Truth) -> dict[str, float]:
    return {name: round(value, 2) for name, value in vars(truth).items() if isinstance(value, int | float)}
