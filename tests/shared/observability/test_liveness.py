"""Which threads are judged dead or stuck, on a clock that the test moves."""

import json
import math
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

from vasomon.observability import liveness


@pytest.fixture
def pass_time(monkeypatch):
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(liveness, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    monkeypatch.setattr(liveness, "_due_at_s", {})
    monkeypatch.setattr(liveness, "_database", liveness._DatabaseUptime())

    def advance(seconds, database=True):
        for _ in range(seconds):
            clock.now_s += 1
            if database:
                liveness.database_answered()
        return liveness.faults()

    return advance


@pytest.mark.parametrize(("busy_for_s", "stuck"), [(0, True), (60, False), (math.inf, False)])
def test_a_thread_is_stuck_when_it_is_long_overdue(pass_time, busy_for_s, stuck):
    liveness.beat(busy_for_s)
    assert pass_time(110) == []
    assert pass_time(20) == ["The thread 'MainThread' is stuck."] * stuck
    liveness.beat()
    assert pass_time(1) == []


def test_time_without_the_database_is_held_against_no_thread(pass_time):
    liveness.beat()
    assert pass_time(100) == pass_time(3600, database=False) == pass_time(100) == []
    assert pass_time(30) != []


def test_a_dead_thread_is_a_fault_even_without_the_database(pass_time):
    thread = threading.Thread(target=liveness.beat, args=[math.inf], name="sender")
    thread.start()
    thread.join()
    assert pass_time(1, database=False) == ["The thread 'sender' has died."]


def test_an_error_that_ends_a_thread_or_the_process_is_logged_as_json():
    script = (
        "import threading; from vasomon import settings; from vasomon.observability import logs;"
        "logs.configure_logging(settings.Settings(), 'dsp');"
        "thread = threading.Thread(target=lambda: 1 / 0); thread.start(); thread.join(); [][0]"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    first, second = map(json.loads, result.stderr.splitlines())
    assert "ZeroDivisionError" in first["exception"] and "IndexError" in second["exception"]
    assert result.returncode == 1
