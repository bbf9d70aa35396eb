"""After each fault: one result for each 202, each alert once and delivered, and nothing half stored."""

import json
import random
import signal
import time
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import psycopg
import pytest
import redis

from tests.notify.receivers import WebReceiver
from tests.stack import Stack, eventually, open_folder
from tests.system.traffic import Traffic
from vasomon.http.tokens import Role
from vasomon.pipeline.bus import queue_name
from vasomon.pipeline.jobs import Lane, Stage

pytestmark = pytest.mark.full

SERVICES = ("web", *Stage)


@pytest.fixture(scope="module")
def receiver():
    with closing(WebReceiver()) as running:
        yield running


@pytest.fixture(scope="module")
def stack(receiver):
    """With the default leases and intervals, since the time to recover rests on them."""
    env = {
        "VASOMON_DESTINATIONS": json.dumps([receiver.webhook("app", default=True)]),
        "PYTHONPATH": str(Path(__file__).with_name("poison")),
    }
    with open_folder() as folder, Stack(folder / "data", env=env, demo=False) as running:
        yield running


@contextmanager
def frozen(stack, name):
    process = stack.child(name)
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def broker(stack):
    return redis.Redis.from_url(stack.env["VASOMON_REDIS_URL"])


def end(name, how, stack, traffic, chance):
    victim = stack.child(name)
    if name in list(Stage):
        with stack.db() as db:
            # With work in hand, if it can be caught at it.
            claimed = "SELECT FROM pending WHERE stage = %s AND attempts > 0"
            any(db.execute(claimed, (name,)).rowcount for _ in range(3000))
    victim.send_signal(how)
    eventually(lambda: stack.child_id(name) != victim.pid)


def rolling_restart(stack, traffic, chance):
    for name in chance.sample(SERVICES, len(SERVICES)):
        end(name, signal.SIGTERM, stack, traffic, chance)
        traffic.wait_for_more(5)


def flush_redis(stack, traffic, chance):
    with frozen(stack, "dsp"), broker(stack) as client:
        traffic.wait_for_more()
        client.flushall()


def freeze_redis(stack, traffic, chance):
    with frozen(stack, "valkey"):
        traffic.wait_for_more(80)


def duplicate_and_reorder_messages(stack, traffic, chance):
    for stage in Stage:
        queue = queue_name(stage, Lane.LIVE)
        with frozen(stack, stage), broker(stack) as client:
            eventually(lambda queue=queue, client=client: client.llen(queue) >= 3)
            messages = 3 * client.lpop(queue, 1000)
            client.rpush(queue, *chance.sample(messages, len(messages)))


def crash_a_worker_with_a_recording(stack, traffic, chance):
    victim, traffic.poison_next = stack.child("dsp"), True
    eventually(lambda: stack.child_id("dsp") != victim.pid)


def refuse_writes(stack, traffic, chance):
    with stack.db() as db:
        before = len(traffic.refused)
        for setting in ("SET default_transaction_read_only = on", "RESET default_transaction_read_only"):
            db.execute(f"ALTER SYSTEM {setting}")
            db.execute("SELECT pg_reload_conf()")
            eventually(lambda: len(traffic.refused) >= before + 15)


FAULTS = {
    **{f"kill {name}": partial(end, name, signal.SIGKILL) for name in (*SERVICES, "valkey", "postgres")},
    "restart valkey": partial(end, "valkey", signal.SIGTERM),
    "restart postgres": partial(end, "postgres", signal.SIGINT),
    **{
        fault.__name__.replace("_", " "): fault
        for fault in (
            flush_redis,
            freeze_redis,
            duplicate_and_reorder_messages,
            crash_a_worker_with_a_recording,
            refuse_writes,
            rolling_restart,
        )
    },
}


def database_answers(stack):
    with suppress(psycopg.OperationalError), stack.db():
        return True


def survive(stack, receiver, names, seed):
    chance = random.Random(seed)
    with Traffic(stack, stack.new_person(Role.DOCTOR).id, seed) as traffic:
        for name in names:
            FAULTS[name](stack, traffic, chance)
            ended_s = time.monotonic()
            eventually(lambda: database_answers(stack))
            traffic.wait_for_more()
    traffic.check(receiver, ended_s)


@pytest.mark.parametrize("name", FAULTS)
def test_nothing_is_lost_or_doubled(stack, receiver, name):
    survive(stack, receiver, [name], seed=1)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(2, 14))
def test_nor_when_faults_follow_each_other(stack, receiver, seed):
    survive(stack, receiver, random.Random(seed).sample(sorted(FAULTS), 3), seed)
