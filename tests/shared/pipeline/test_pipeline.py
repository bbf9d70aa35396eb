"""The base task, in real workers. No test publishes a message, so each also depends on the sweeper."""

import subprocess
import sys
from collections import Counter
from pathlib import Path
from uuid import uuid4

import httpx
import pytest

from tests.stack import ago, clean_env, eventually, run_vasomon
from vasomon.db.connections import connect
from vasomon.http.listener import free_port
from vasomon.pipeline.jobs import Job, Lane, Stage, enqueue

pytestmark = pytest.mark.full


class Pipeline:
    def __init__(self, db, env):
        self.db, self.env, self.workers = db, env, []
        db.autocommit = True
        db.execute(
            "CREATE TABLE script (recording_id uuid, fault text); CREATE TABLE results (recording_id uuid)"
        )

    def add(self, *faults, lane=Lane.LIVE):
        jobs = [Job(uuid4(), uuid4(), ago(100 - n), Stage.NOTIFY, lane) for n in range(len(faults))]
        with self.db.transaction():
            for job, fault in zip(jobs, faults, strict=True):
                self.db.execute("INSERT INTO script VALUES (%s, %s)", (job.recording_id, fault))
                enqueue(self.db, job)
        return [job.recording_id for job in jobs]

    def run_until(self, condition, workers=1):
        def probe():
            self.workers = [worker for worker in self.workers if worker.poll() is None]
            while len(self.workers) < workers:
                script = Path(__file__).with_name("faulty_worker.py")
                self.workers.append(subprocess.Popen([sys.executable, script], env=clean_env(**self.env)))
            return condition()

        return eventually(probe)

    def settled(self):
        return not self.db.execute("SELECT FROM pending WHERE parked_at IS NULL").rowcount

    def parked(self):
        return dict(self.db.execute("SELECT recording_id, error FROM pending WHERE parked_at IS NOT NULL"))

    def results(self):
        return Counter(row.recording_id for row in self.db.execute("SELECT * FROM results"))


@pytest.fixture
def pipeline(stack, idle_settings, empty_database_url):
    env = {
        "VASOMON_DATABASE_URL": empty_database_url,
        "VASOMON_REDIS_URL": stack.env["VASOMON_REDIS_URL"].removesuffix("/0") + "/1",
        "VASOMON_SWEEP_INTERVAL_S": "0.1",
        "VASOMON_CLAIM_LEASE_S": "0.5",
        "VASOMON_MAX_ATTEMPTS": "2",
        "VASOMON_TASK_TIME_LIMIT_S": "3",
    }
    with connect(idle_settings) as db:
        pipeline = Pipeline(db, env)
        yield pipeline
        for worker in pipeline.workers:
            worker.kill()
            worker.wait()


def test_two_workers_give_one_result_each_even_when_a_lease_runs_out(pipeline):
    pipeline.env["VASOMON_MAX_ATTEMPTS"] = "5"
    ids = pipeline.add("slow", *[None] * 40) + pipeline.add(*[None] * 40, lane=Lane.BACKFILL)
    pipeline.run_until(pipeline.settled, workers=2)
    assert pipeline.results() == Counter(ids)


def test_back_fill_waits_while_live_recordings_do(pipeline):
    pipeline.env["VASOMON_CLAIM_LEASE_S"] = "60"
    late, live = pipeline.add(*[None] * 40, lane=Lane.BACKFILL), pipeline.add(*[None] * 200)
    pipeline.db.execute("ALTER TABLE results ADD position serial")
    pipeline.db.execute("UPDATE pending SET available_at = now() - interval '1 minute'")
    pipeline.run_until(pipeline.settled)
    order = [row.recording_id for row in pipeline.db.execute("SELECT * FROM results ORDER BY position")]
    assert (set(order[:200]), set(order[200:])) == (set(live), set(late))


def test_back_fill_pauses_for_another_stage_that_lags_but_not_for_one_that_is_down(pipeline):
    enqueue(pipeline.db, Job(uuid4(), uuid4(), ago(30), Stage.DSP, Lane.LIVE))

    def lag(seconds):
        query = "UPDATE pending SET queued_at = now() - make_interval(secs => %s) WHERE stage = 'dsp'"
        return pipeline.db.execute(query, (seconds,))

    # Each live result shows that the worker has had a turn.
    for _ in range(10):
        lag(2)
        (live,) = pipeline.add(None)
        pipeline.run_until(lambda live=live: lag(2) and live in pipeline.results())
        late = pipeline.add(None, lane=Lane.BACKFILL)
    assert len(pipeline.results()) == 10
    pipeline.run_until(lambda: lag(60) and late[0] in pipeline.results())


def test_a_failure_is_retried_and_one_that_persists_is_parked_counted_and_replayable(pipeline):
    port = pipeline.env["VASOMON_METRICS_PORT"] = str(free_port())
    cursed, flaky, fine = pipeline.add("raise", "raise once", None)
    pipeline.run_until(pipeline.settled)
    assert pipeline.parked() == {cursed: "ValueError: this recording is cursed"}
    assert pipeline.results() == Counter([flaky, fine])
    counted = 'vasomon_stage_recordings_total{outcome="parked",stage="notify"} 1.0'
    eventually(lambda: counted in httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text)

    pipeline.db.execute("UPDATE script SET fault = NULL")
    replay = run_vasomon("replay", cursed, fine, **pipeline.env)
    assert (replay.stdout, replay.stderr) == ("Recordings replayed: 1\n", f"vasomon: Not parked: {fine}\n")
    pipeline.run_until(pipeline.settled)
    assert pipeline.results() == Counter([cursed, flaky, fine])


@pytest.mark.parametrize("fault", ["crash", "hang"])
def test_a_recording_that_kills_its_worker_is_parked_alone(pipeline, fault):
    before, deadly, after = pipeline.add(None, fault, None)
    pipeline.run_until(pipeline.settled)
    assert list(pipeline.parked()) == [deadly]
    assert "worker died" in pipeline.parked()[deadly]
    assert pipeline.results() == Counter([before, after])


def test_a_slow_batch_is_not_taken_for_a_dead_broker(pipeline):
    port = pipeline.env["VASOMON_METRICS_PORT"] = str(free_port())
    pipeline.env |= {"VASOMON_CLAIM_LEASE_S": "60", "VASOMON_TASK_TIME_LIMIT_S": "60"}

    def sweeps_without_broker():
        metrics = httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text
        (line,) = (
            line for line in metrics.splitlines() if line.startswith("vasomon_brokerless_sweeps_total")
        )
        return line

    pipeline.add(None)
    pipeline.run_until(pipeline.settled)
    before = sweeps_without_broker()
    pipeline.add(*["slow"] * 3)
    pipeline.run_until(lambda: pipeline.db.execute("SELECT FROM pending WHERE attempts > 0").rowcount)
    pipeline.add(None)
    pipeline.run_until(pipeline.settled)
    assert sweeps_without_broker() == before


def test_trouble_in_the_database_parks_nothing(pipeline):
    (recording,) = pipeline.add("disk full")
    tries = set()

    def failed_more_often_than_allowed():
        tries.update(
            pipeline.db.execute("SELECT available_at FROM pending WHERE attempts = 0 AND error <> ''")
        )
        return len(tries) > 2 or pipeline.parked()

    pipeline.run_until(failed_more_often_than_allowed)
    pipeline.db.execute("UPDATE script SET fault = NULL")
    pipeline.run_until(pipeline.settled)
    assert pipeline.results() == Counter([recording])
