"""Records when results are committed, the backlog, and the CPU time and memory of each process."""

import threading
import time
from contextlib import suppress

import psutil

from tests.stack import Stack

PROCESSES = ("web", "dsp", "inference", "notify", "postgres", "valkey", "supervisor")
_POLL_S = 0.05


class Meter:
    """`measured_s` is when each recording's measurements could first be read, to within 50 ms."""

    def __init__(self, stack: Stack) -> None:
        self._stack, self._done = stack, threading.Event()
        self.measured_s: dict[str, float] = {}
        self.stolen_share = 0.0
        self.backlog: list[int] = []
        self.memory_mb: list[dict[str, float]] = []
        self.cpu_s: dict[str, float] = {}

    def __enter__(self) -> "Meter":
        self._db = self._stack.db()
        self._before, self._machine_before = self._cpu_s(), psutil.cpu_times()
        self._threads = [threading.Thread(target=work) for work in (self._follow, self._weigh)]
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        time.sleep(4 * _POLL_S)
        self._done.set()
        for thread in self._threads:
            thread.join()
        self.cpu_s = {name: after - self._before[name] for name, after in self._cpu_s().items()}
        self._db.close()
        now, then = psutil.cpu_times(), self._machine_before
        self.stolen_share = (now.steal - then.steal) / (sum(now) - sum(then))

    def _family(self, name: str) -> list[psutil.Process]:
        """Returns a process and its descendants, without the PostgreSQL backend that serves this meter."""
        if name == "supervisor":
            return [psutil.Process(self._stack.process.pid)]
        head = self._stack.child(name)
        return [head, *(p for p in head.children(recursive=True) if p.pid != self._db.info.backend_pid)]

    def _total(self, name: str, measure) -> float:
        total = 0.0
        for process in self._family(name):
            with suppress(psutil.NoSuchProcess):
                total += measure(process)
        return total

    def _cpu_s(self) -> dict[str, float]:
        # This includes the CPU time of children that have ended, such as autovacuum's workers.
        return {name: self._total(name, lambda p: sum(p.cpu_times()[:4])) for name in PROCESSES}

    def _follow(self) -> None:
        (position,) = self._db.execute("SELECT coalesce(max(position), 0) FROM changes").fetchone()
        while not self._done.wait(_POLL_S):
            rows = self._db.execute(
                "SELECT position, origin_id::text FROM changes WHERE position > %s ORDER BY position",
                (position,),
            ).fetchall()
            for row in rows:
                position = row.position
                self.measured_s.setdefault(row.origin_id, time.time())

    def _weigh(self) -> None:
        while not self._done.wait(5):
            self.backlog.append(
                self._db.execute("SELECT count(*) FROM pending WHERE lane = 'live'").fetchone()[0]
            )
            # PSS divides a shared page among its processes, so the sum counts it once.
            self.memory_mb.append(
                {name: self._total(name, lambda p: p.memory_full_info().pss / 1e6) for name in PROCESSES}
            )
