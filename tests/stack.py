"""A real `vasomon up`, and a client that acts on it as its users do."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from unittest.mock import patch
from uuid import UUID, uuid4

import httpx
import psutil
import psycopg
from argon2 import PasswordHasher
from psycopg.rows import namedtuple_row

from vasomon.http.tokens import Role
from vasomon_accounts.devices.queries import add_device
from vasomon_accounts.patients.care_team.queries import add_care_link
from vasomon_accounts.sign_in import password_hashes
from vasomon_accounts.sign_in.queries import add_person
from vasomon_cli.device.client import DeviceClient

VASOMON = (sys.executable, "-m", "vasomon_cli")
PASSWORD, PIN = "some words for these tests", "583920"
# A hash carries its own cost, so the server also checks these quickly. The server's own hashes stay dear.
_CHEAP_HASHER = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


def clean_env(**extra):
    return {name: value for name, value in os.environ.items() if not name.startswith("VASOMON_")} | extra


def run_vasomon(*args, stdin="", **env):
    command = [*VASOMON, *map(str, args)]
    return subprocess.run(
        command, input=stdin, capture_output=True, text=True, env=clean_env(**env), timeout=300
    )


def eventually(probe, timeout_s=90):
    """The first true result. The time-out only keeps a broken run from hanging."""
    deadline = time.monotonic() + timeout_s
    while not (result := probe()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.1)
    return result


def ago(seconds):
    return datetime.now(UTC).replace(microsecond=0) - timedelta(seconds=seconds)


def alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def open_folder():
    """pytest's own folders are closed to the user that PostgreSQL runs as under root."""
    folder = Path(tempfile.mkdtemp(prefix="vasomon-test-"))
    folder.chmod(0o755)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


class Stack:
    command = VASOMON

    def __init__(self, data_dir, *, command=None, port=0, env=None, demo=True, **popen_options):
        """Without `demo` it starts sooner, and no simulated patient keeps it busy."""
        self.data_dir, self._has_demo = data_dir, demo
        self._output = tempfile.TemporaryFile("a+")  # noqa: SIM115
        argv = [*(command or self.command), "up", "--data-dir", data_dir, "--port", str(port)]
        argv += ["--demo"] if demo else []
        env = {"VASOMON_DEMO_HISTORY_DAYS": "0"} | (env or {})
        self.process = subprocess.Popen(
            argv, env=clean_env(**env), stdout=self._output, stderr=self._output, **popen_options
        )

    def __enter__(self):
        try:
            eventually(lambda: "Ctrl-C" in self.output or self.process.poll() is not None, timeout_s=400)
            assert self.process.poll() is None, self.output
        except BaseException:
            self.stop()
            raise
        self.demo = json.loads((self.data_dir / "demo.json").read_text()) if self._has_demo else None
        lines = (self.data_dir / "env.sh").read_text().splitlines()
        self.env = dict(shlex.split(line)[1].split("=", 1) for line in lines if "VASOMON_" in line)
        self.url = self.demo["url"] if self.demo else self.env["VASOMON_URL"]
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        return self

    def __exit__(self, *_):
        self.http.close()
        self.stop()
        self._output.close()

    @property
    def output(self):
        return os.pread(self._output.fileno(), 1_000_000, 0).decode()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(90)

    def child_id(self, name):
        return json.loads((self.data_dir / "run/processes.json").read_text())[name]["pid"]

    def child(self, name):
        return psutil.Process(self.child_id(name))

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def db(self):
        return psycopg.connect(self.env["VASOMON_DATABASE_URL"], row_factory=namedtuple_row, autocommit=True)

    def demo_user(self, account):
        ids = UUID(account["id"]), account["username"], account["password"]
        return User(self, *ids, account.get("device_token"), account.get("pin", ""))

    def new_person(self, role):
        username = uuid4().hex
        with self.db() as db, patch.object(password_hashes, "_HASHER", _CHEAP_HASHER):
            person_id = add_person(
                db, role, f"Test {role}", username, PASSWORD, pin=PIN if role == Role.ADMIN else None
            )
            token = add_device(db, person_id, "test") if role == Role.PATIENT else None
        return User(self, person_id, username, PASSWORD, token, PIN if role == Role.ADMIN else "")

    def new_patient(self, doctor=None):
        patient = self.new_person(Role.PATIENT)
        if doctor:
            with self.db() as db:
                add_care_link(db, doctor.id, patient.id)
        return patient


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@dataclass
class User:
    stack: Stack
    id: UUID
    username: str
    password: str
    device_token: str | None
    otp: str = ""

    def sign_in(self, **more):
        return self.stack.http.post(
            "/v1/auth/token",
            data={"username": self.username, "password": self.password, "otp": self.otp} | more,
        )

    @cached_property
    def token(self):
        return self.sign_in().raise_for_status().json()["access_token"]

    def get(self, path, **params):
        return self.stack.http.get(path, params=params, headers=bearer(self.token))

    def request(self, method, path, **options):
        return self.stack.http.request(method, path, headers=bearer(self.token), **options)

    def items(self, path, **params):
        page = self.get(path, **params).raise_for_status().json()
        return page["items"] + (self.items(path, **params | {"cursor": page["next"]}) if page["next"] else [])

    def own(self, what, **params):
        return self.items(f"/v1/patients/{self.id}/{what}", **params)

    def post_recording(self, headers=None, **request):
        return self.stack.http.post(
            "/v1/recordings", headers=bearer(self.device_token) | (headers or {}), **request
        )

    def send(self, started_at, channels, posture=None):
        with DeviceClient(self.stack.url, self.device_token, patience_s=60) as device:
            return device.send(started_at, channels, posture)

    def status(self, recording_id):
        response = self.stack.http.get(f"/v1/recordings/{recording_id}", headers=bearer(self.device_token))
        return response.json()["status"]

    def wait_done(self, *recording_ids):
        for recording_id in recording_ids:
            eventually(lambda recording_id=recording_id: self.status(recording_id) == "done")

    def wait_escalated(self):
        """Returns the patient's alerts once the urgent one has stopped changing.

        With no doctor to tell, an urgent alert goes through its steps of escalation at once.
        """
        eventually(lambda: any(alert["escalation_level"] == 2 for alert in self.own("alerts")))
        return self.own("alerts")
