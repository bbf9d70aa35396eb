"""The child process that plays the demo's devices. It sends live recordings and history through the API."""

import itertools
import json
import math
import os
import random
import sys
import threading
import time
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

from vasomon.domain.signals import WINDOW_S, Posture
from vasomon.settings import load_settings
from vasomon_cli.device.client import DeviceClient
from vasomon_cli.device.simulator import SimulatedPatient
from vasomon_cli.stack.ward import STORIES, Moment, Story

# The history has a recording every quarter of an hour for the last day, and one every hour before that.
_QUARTER_S, _HOUR_S, _DAY_S = 900, 3600, 86400
_RECORDINGS_AT_START = 3
_IN_FLIGHT = 4
_RETRY_FOR_S = 600


class Feed:
    def __init__(self, url: str, account: Mapping[str, str], story: Story, seed: int) -> None:
        self._account, self._story, self._seed = account, story, seed
        self._device = DeviceClient(url, account["device_token"], _RETRY_FOR_S, uses_own_clock=True)
        self._http = httpx.Client(base_url=url, timeout=60, trust_env=False)
        self._own = f"/v1/patients/{account['id']}"

    def send_live(self, first_start_s: float) -> None:
        body = SimulatedPatient(self._seed)
        for start_s in itertools.count(first_start_s, WINDOW_S):
            time.sleep(max(0.0, start_s + WINDOW_S - time.time()))
            self._send(body, start_s)

    def send_past(self, days: float) -> None:
        """Sends only what is missing, so that a later start fills the time in which the demo was off."""
        form = {name: self._account[name] for name in ("username", "password")}
        token = self._http.post("/v1/auth/token", data=form).raise_for_status().json()["access_token"]
        self._http.headers["Authorization"] = f"Bearer {token}"
        self._enter_cuffs()
        body = SimulatedPatient(self._seed)
        for count, start_s in enumerate(self._empty_slots(days)):
            # The queue is kept short, so that a file that the user sends does not wait behind this history.
            if (recording_id := self._send(body, start_s)) and count % _IN_FLIGHT == 0:
                self._wait_for(recording_id)

    def _send(self, body: SimulatedPatient, start_s: float) -> str | None:
        physiology = self._story.physiology(self._moment(start_s))
        if physiology is None:
            return None
        recording = body.record(physiology)
        channels = [*(c for c in recording.channels if c.site in self._story.sites), *recording.acceleration]
        return self._device.send(datetime.fromtimestamp(start_s, UTC), channels, Posture.LYING)

    def _moment(self, time_s: float) -> Moment:
        local = time.localtime(time_s)
        awake = (1 - math.cos(2 * math.pi * (local.tm_hour + local.tm_min / 60 - 3) / 24)) / 2
        slow = sum(math.sin(time_s / period_s + self._seed) for period_s in (1100, 2900))
        drift = (slow + random.Random(time_s + self._seed).uniform(-1, 1)) / 3
        return Moment((time.time() - time_s) / _HOUR_S, awake, drift)

    def _get(self, path: str, **query: str | int) -> httpx.Response:
        return self._http.get(path, params=query).raise_for_status()

    def _enter_cuffs(self) -> None:
        now, newest = datetime.now(UTC), self._get(f"{self._own}/readings", limit=1).json()["items"]
        for days_ago, cuffs in sorted(self._story.cuffs.items(), reverse=True):
            taken_at = now - timedelta(days=days_ago, minutes=1)
            if newest and taken_at - datetime.fromisoformat(newest[0]["taken_at"]) < timedelta(hours=20):
                continue
            for site, (systolic, diastolic) in cuffs.items():
                reading = {
                    "kind": "cuff",
                    "site": site,
                    "posture": Posture.LYING,
                    "taken_at": taken_at.isoformat(),
                }
                pressures = {"systolic": systolic, "diastolic": diastolic}
                self._http.post(f"{self._own}/readings", json=reading | pressures).raise_for_status()

    def _empty_slots(self, days: float) -> Iterator[int]:
        """The times that lack a recording. The last day comes first, because the charts open on it."""
        now_s = int(time.time())
        first_s = int(now_s - days * _DAY_S) // _HOUR_S * _HOUR_S
        since = datetime.fromtimestamp(first_s, UTC).isoformat()
        trends = self._get(f"{self._own}/trends", code="heart_rate", since=since, bucket_s=_QUARTER_S).json()
        filled = {
            datetime.fromisoformat(b["start"]).timestamp() for s in trends["series"] for b in s["buckets"]
        }
        slots_s = [
            slot_s for slot_s in range(first_s, now_s - _QUARTER_S // 2, _QUARTER_S) if slot_s not in filled
        ]
        yield from (slot_s for slot_s in slots_s if now_s - slot_s <= _DAY_S)
        yield from (slot_s for slot_s in slots_s if now_s - slot_s > _DAY_S and slot_s % _HOUR_S == 0)

    def _wait_for(self, recording_id: str) -> None:
        path, headers = (
            f"/v1/recordings/{recording_id}",
            {"Authorization": f"Bearer {self._account['device_token']}"},
        )
        while self._http.get(path, headers=headers).raise_for_status().json()["status"] == "processing":
            time.sleep(0.25)


def run_feeds(url: str, accounts_file: Path) -> None:
    """A feed that fails, as when its device is revoked, is logged and leaves the others running."""
    os.nice(10)
    patients, days = json.loads(accounts_file.read_text())["patients"], load_settings().demo_history_days
    feeds = [Feed(url, *pair, seed) for seed, pair in enumerate(zip(patients[:-1], STORIES, strict=False))]
    first_start_s = math.floor(time.time()) - _RECORDINGS_AT_START * WINDOW_S
    for feed in feeds:
        threading.Thread(target=feed.send_live, args=(first_start_s,), daemon=True).start()
        if days:
            threading.Thread(target=feed.send_past, args=(days,), daemon=True).start()
    threading.Event().wait()


if __name__ == "__main__":
    run_feeds(sys.argv[1], Path(sys.argv[2]))
