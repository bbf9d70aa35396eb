"""Whatever dies, a recording that got its 202 ends with exactly one result."""

import itertools
import signal
from contextlib import suppress

import pytest
import redis

from tests.stack import Stack, ago, eventually, open_folder
from vasomon.pipeline.jobs import Stage, lock_patient


@pytest.fixture(scope="module")
def stack():
    env = {"VASOMON_CLAIM_LEASE_S": "3"}
    with open_folder() as folder, Stack(folder / "data", env=env, demo=False) as running:
        yield running


@pytest.fixture
def send(stack, patient, ecg_channel):
    """Sends recordings, and checks when the test is over that each has one result."""
    ids, ages_s = [], itertools.count(280, -30)

    def send_more(count):
        ids.extend(patient.send(ago(next(ages_s)), [ecg_channel]) for _ in range(count))
        return ids

    yield send_more
    patient.wait_done(*ids)
    assert [rate["recording_id"] for rate in patient.own("measurements", code="heart_rate")] == ids[::-1]
    eventually(lambda: listening_workers(stack) == 3)


def listening_workers(stack):
    """The sweeper would hide a worker that has stopped fetching messages."""
    with suppress(redis.ConnectionError), redis.Redis.from_url(stack.env["VASOMON_REDIS_URL"]) as client:
        return sum(peer["cmd"] == "brpop" for peer in client.client_list())


def test_recordings_are_accepted_and_analysed_while_redis_is_dead(stack, patient, send):
    stack.process.send_signal(signal.SIGSTOP)  # or it would restart Valkey at once
    try:
        stack.child("valkey").kill()
        patient.wait_done(*send(4))
    finally:
        stack.process.send_signal(signal.SIGCONT)


def test_recordings_are_accepted_and_analysed_while_redis_is_frozen(stack, patient, send):
    valkey = stack.child("valkey")
    valkey.suspend()
    try:
        patient.wait_done(*send(4))
    finally:
        valkey.resume()


def test_a_worker_listens_again_after_redis_died_under_its_task(stack, patient, send):
    with stack.db() as db, db.transaction():
        lock_patient(db, Stage.NOTIFY, patient.id)
        send(1)
        eventually(
            lambda: db.execute("SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted").rowcount
        )
        stack.process.send_signal(signal.SIGSTOP)
        stack.child("valkey").kill()
    try:
        eventually(lambda: "Couldn't ack" in (stack.data_dir / "logs" / "notify.log").read_text())
    finally:
        stack.process.send_signal(signal.SIGCONT)


def test_a_recording_is_not_acknowledged_when_its_commit_fails(stack, patient):
    recording = {
        "started_at": ago(30).isoformat(),
        "channels": [{"kind": "ecg", "sample_rate_hz": 250, "samples": [1]}],
    }
    with stack.db() as db:
        db.execute("""
            CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
            CREATE CONSTRAINT TRIGGER refuse AFTER INSERT ON pending INITIALLY DEFERRED
            FOR EACH ROW EXECUTE FUNCTION refuse()""")
        refused = patient.post_recording(json=recording)
        db.execute("DROP FUNCTION refuse CASCADE")
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "2")
        assert not db.execute("SELECT FROM recordings WHERE patient_id = %s", (patient.id,)).rowcount
    assert patient.post_recording(json=recording).status_code == 202
