"""A running `vasomon up` with its patients, and the steady load that most scenarios use."""

import asyncio
import json
from collections.abc import Awaitable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from time import perf_counter, time

import numpy as np
import uvloop

from benchmarks.load.fleet import Device, Signal, enrol, load_signals, simulated
from benchmarks.load.meter import Meter
from benchmarks.load.traffic import Traffic
from tests.notify.receivers import WebReceiver
from tests.stack import Stack, User, eventually, open_folder
from vasomon.domain.signals import WINDOW_S
from vasomon.http.tokens import Role
from vasomon_cli.device.simulator import Physiology

_ALARM_EVERY_S = 2


@dataclass
class Rig:
    stack: Stack
    receiver: WebReceiver
    doctors: list[User]
    signals: list[Signal]
    devices: list[Device]
    both_sides: bool

    def traffic(self) -> Traffic:
        return Traffic(self.stack.http.base_url.port)

    def one(self, query: str, *values: object):
        with self.stack.db() as db:
            return db.execute(query, values).fetchone()

    def wait_for_none(self, condition: str = "true") -> None:
        with self.stack.db() as db:
            eventually(
                lambda: not db.execute(f"SELECT FROM pending WHERE {condition} LIMIT 1").rowcount, 1800
            )

    def hold(
        self, duration_s: float, *beside: Awaitable[None], per_s: float | None = None
    ) -> tuple[Traffic, Meter]:
        """Keeps up the live load, runs `beside` at the same time, and prints the delays.

        Every patient sends a recording every 30 s, and every 2 s a new patient has an urgent tachycardia.
        """
        racing = [simulated(0, Physiology(heart_rate_bpm=165))]
        alarming = enrol(self.stack, [self.doctors[0].id], racing, round(duration_s / _ALARM_EVERY_S))
        usual, alarms, per_s = self.traffic(), self.traffic(), per_s or len(self.devices) / WINDOW_S

        async def send() -> None:
            await asyncio.gather(
                usual.at_fixed_rate(self.devices, per_s, round(per_s * duration_s)),
                alarms.at_fixed_rate(alarming, 1 / _ALARM_EVERY_S, len(alarming)),
                *beside,
            )

        with Meter(self.stack) as meter:
            uvloop.run(send())
            self.wait_for_none("lane = 'live'")
        print(
            f"Answers: {dict(usual.statuses + alarms.statuses)};"
            f" {len(usual.due_s) / duration_s:.1f} accepted a second;"
            f" the hypervisor took {meter.stolen_share:.0%} of the CPU time"
        )
        measured = {key: due_s for key, due_s in usual.due_s.items() if key in meter.measured_s}
        print(f"Recordings with no value, for want of a signal: {len(usual.due_s) - len(measured)}")
        print_spread(
            "Upload to measurement", [meter.measured_s[key] - due_s for key, due_s in measured.items()]
        )
        print_spread(
            "Upload to webhook", [self._delivered_s(key) - due_s for key, due_s in alarms.due_s.items()]
        )
        usual.due_s |= alarms.due_s
        return usual, meter

    def _delivered_s(self, recording_id: str) -> float:
        (alert_id,) = self.one(
            "SELECT id FROM alerts WHERE recording_id = %s AND rule = 'tachycardia'", recording_id
        )
        first, *_ = eventually(lambda: self.receiver.about("/app", alert_id=alert_id))
        return first["at_s"] + time() - perf_counter()


def print_spread(name: str, times_s: list[float]) -> None:
    p50, p99, most = np.percentile(times_s, (50, 99, 100))
    print(f"{name}, s: median {p50:.2f}, p99 {p99:.2f}, most {most:.2f} (n = {len(times_s)})", flush=True)


@contextmanager
def running_rig(patients: int, *, both_sides: bool) -> Iterator[Rig]:
    origin, signals = load_signals(both_sides=both_sides)
    with closing(WebReceiver()) as receiver, open_folder() as folder:
        env = {"VASOMON_DESTINATIONS": json.dumps([receiver.webhook("app", default=True)])}
        with Stack(folder / "data", env=env) as stack:
            doctors = [stack.new_person(Role.DOCTOR) for _ in range(max(2, patients // 100))]
            rig = Rig(
                stack,
                receiver,
                doctors,
                signals,
                enrol(stack, [d.id for d in doctors[1:]], signals, patients),
                both_sides,
            )
            print(f"{patients} patients, from {origin}; fsync is {rig.one('SHOW fsync')[0]}", flush=True)
            yield rig
