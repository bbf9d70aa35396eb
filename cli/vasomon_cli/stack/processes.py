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
from typing import Any

import psutil

from vasomon.errors import UserError
from vasomon_cli.stack.folder import write_private

STOP_TIMEOUT_S = 15.0
MAX_LOG_BYTES = 20_000_000
_POLL_S = 0.05
_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Program:
    """Programs of a higher `tier` depend on those of a lower one, and stop first."""

    name: str
    argv: Sequence[str | Path]
    tier: int
    env: Mapping[str, str] = field(default_factory=dict)
    stop_signal: signal.Signals = signal.SIGTERM
    popen_options: Mapping[str, Any] = field(default_factory=dict)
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
        self._register = data_dir / "run" / "processes.json"
        self._children: dict[str, _Child] = {}

    def stop_leftovers(self) -> None:
        """End what a killed run left running. The start time tells a process from a later one with its id."""
        entries: dict[str, Any] = {}
        with suppress(FileNotFoundError, ValueError):
            entries = json.loads(self._register.read_text())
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
                # Ctrl-C then reaches only us, and we stop the children in order.
                start_new_session=True,
                preexec_fn=_dies_with_us(program.stop_signal),
                **{"cwd": self._data_dir / "run", **program.popen_options},
            )
        self._children[program.name] = _Child(program, process, time.monotonic())
        self._write_register()

    def wait_until(self, name: str, ready: Callable[[], bool], timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not ready():
            if self._children[name].process.poll() is not None or time.monotonic() > deadline:
                log = self._log_path(name)
                tail = "\n".join(log.read_text(errors="replace").splitlines()[-8:])
                raise UserError(f"{name} did not start. The end of {log}:\n{tail}")
            time.sleep(_POLL_S)

    def tend(self) -> None:
        """Restart what has exited, pausing longer each time that it exits again soon."""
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
        self._register.unlink(missing_ok=True)

    def _write_register(self) -> None:
        entries = {
            name: {
                "pid": child.process.pid,
                "created": psutil.Process(child.process.pid).create_time(),
                "stop_signal": child.program.stop_signal,
            }
            for name, child in self._children.items()
            if child.process.returncode is None
        }
        write_private(self._register, json.dumps(entries))

    def _log_path(self, name: str) -> Path:
        return self._data_dir / "logs" / f"{name}.log"

    def _trim_log(self, name: str) -> None:
        log = self._log_path(name)
        with suppress(OSError):
            if log.stat().st_size > MAX_LOG_BYTES:
                shutil.copyfile(log, log.with_suffix(".log.1"))
                os.truncate(log, 0)


def _dies_with_us(stop_signal: signal.Signals) -> Callable[[], object] | None:
    """Linux can signal a child when its parent is killed. Elsewhere the next start cleans up."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(stop_signal))


def _stop(targets: Sequence[tuple[psutil.Process, signal.Signals]]) -> None:
    family = []
    for process, stop_signal in targets:
        with suppress(psutil.NoSuchProcess):
            family += [process, *process.children(recursive=True)]
            process.send_signal(stop_signal)
    deadline = time.monotonic() + STOP_TIMEOUT_S
    while (family := [process for process in family if _alive(process)]) and time.monotonic() < deadline:
        time.sleep(_POLL_S)
    for process in family:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def _alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
