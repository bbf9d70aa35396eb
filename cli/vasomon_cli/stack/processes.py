"""Starts, watches and stops child processes, and leaves none behind."""

import ctypes
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

import psutil

from vasomon.errors import UserError
from vasomon_cli.stack.folder import write_private

STOP_TIMEOUT_S = 15.0
MAX_LOG_BYTES = 20_000_000
_POLL_S = 0.05
_PR_SET_PDEATHSIG = 1


class Account(TypedDict, total=False):
    """The options of `subprocess` that run a program as another user. Empty, they keep the present user."""

    user: int
    group: int
    extra_groups: list[int]


class _ProcessRecord(TypedDict):
    """An entry of `run/processes.json`. `created` is the start time of the process, in Unix seconds."""

    pid: int
    created: float
    stop_signal: int


@dataclass(frozen=True)
class Program:
    """A program with a higher `tier` depends on those with a lower one, and is stopped before them.

    Without a `working_dir`, it runs in the folder `run` of the data folder.
    """

    name: str
    argv: Sequence[str | Path]
    tier: int
    env: Mapping[str, str] = field(default_factory=dict)
    stop_signal: signal.Signals = signal.SIGTERM
    account: Account = field(default_factory=Account)
    working_dir: Path | None = None
    pass_fds: Sequence[int] = ()
    before_start: Callable[[], None] = lambda: None


@dataclass
class _Child:
    program: Program
    process: subprocess.Popen[bytes]
    started_at_s: float
    pause_s: float = 0.0
    restart_at_s: float | None = None


class Supervisor:
    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._records_file = data_dir / "run" / "processes.json"
        self._children: dict[str, _Child] = {}

    def stop_leftovers(self) -> None:
        """Stops the processes that a killed `vasomon up` left running.

        The system reuses process ids, so a process must also have the recorded start time.
        """
        entries: dict[str, _ProcessRecord] = {}
        with suppress(FileNotFoundError, ValueError):
            entries = json.loads(self._records_file.read_text())
        for entry in reversed(entries.values()):
            with suppress(psutil.Error):
                process = psutil.Process(entry["pid"])
                if abs(process.create_time() - entry["created"]) < 1:
                    _stop([(process, signal.Signals(entry["stop_signal"]))])

    def start(self, program: Program) -> None:
        program.before_start()
        with self._log_path(program.name).open("ab") as log:
            process = subprocess.Popen(
                program.argv,
                env=dict(program.env),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # Ctrl-C then reaches only the supervisor, which stops the children in order.
                start_new_session=True,
                preexec_fn=_stop_with_parent(program.stop_signal),
                cwd=program.working_dir or self._data_dir / "run",
                pass_fds=program.pass_fds,
                **program.account,
            )
        self._children[program.name] = _Child(program, process, time.monotonic())
        self._write_records()

    def wait_until(self, name: str, ready: Callable[[], bool], timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not ready():
            if self._children[name].process.poll() is not None or time.monotonic() > deadline:
                log = self._log_path(name)
                tail = "\n".join(log.read_text(errors="replace").splitlines()[-8:])
                raise UserError(f"{name} did not start. These are the last lines of {log}:\n{tail}")
            time.sleep(_POLL_S)

    def check_children(self) -> None:
        """Trims the logs, and restarts each child that has exited.

        A child that exits within 10 s of its start waits longer before each restart, up to 5 s.
        """
        now_s = time.monotonic()
        for name, child in list(self._children.items()):
            self._trim_log(name)
            if child.process.poll() is None:
                continue
            if child.restart_at_s is None:
                child.pause_s = min(2 * child.pause_s + 0.25, 5) if now_s - child.started_at_s < 10 else 0
                child.restart_at_s = now_s + child.pause_s
                status, log = child.process.returncode, self._log_path(name)
                with suppress(OSError):
                    print(f"{name} exited with status {status}; restarting it. See {log}", file=sys.stderr)
            if now_s >= child.restart_at_s:
                self.start(child.program)
                self._children[name].pause_s = child.pause_s

    def stop_all(self) -> None:
        for tier in sorted({child.program.tier for child in self._children.values()}, reverse=True):
            running = [
                c for c in self._children.values() if c.program.tier == tier and c.process.poll() is None
            ]
            _stop([(psutil.Process(c.process.pid), c.program.stop_signal) for c in running])
            for child in running:
                child.process.wait()
        self._children.clear()
        self._records_file.unlink(missing_ok=True)

    def _write_records(self) -> None:
        entries: dict[str, _ProcessRecord] = {
            name: {
                "pid": child.process.pid,
                "created": psutil.Process(child.process.pid).create_time(),
                "stop_signal": child.program.stop_signal,
            }
            for name, child in self._children.items()
            if child.process.returncode is None
        }
        write_private(self._records_file, json.dumps(entries))

    def _log_path(self, name: str) -> Path:
        return self._data_dir / "logs" / f"{name}.log"

    def _trim_log(self, name: str) -> None:
        log = self._log_path(name)
        with suppress(OSError):
            if log.stat().st_size > MAX_LOG_BYTES:
                shutil.copyfile(log, log.with_suffix(".log.1"))
                os.truncate(log, 0)


def _stop_with_parent(stop_signal: signal.Signals) -> Callable[[], object] | None:
    """Returns a function that asks Linux to signal a child when its parent is killed.

    Other systems cannot do this. There, the next `vasomon up` stops the leftover processes.
    """
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(stop_signal))


def _stop(targets: Sequence[tuple[psutil.Process, signal.Signals]]) -> None:
    processes = []
    for process, stop_signal in targets:
        with suppress(psutil.NoSuchProcess):
            processes += [process, *process.children(recursive=True)]
            process.send_signal(stop_signal)
    deadline = time.monotonic() + STOP_TIMEOUT_S
    while (
        processes := [process for process in processes if _alive(process)]
    ) and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
