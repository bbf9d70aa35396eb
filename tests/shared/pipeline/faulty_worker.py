"""A real worker whose stage does to each recording what the table `script` says."""

import os
import signal
import time

import psycopg

from vasomon.observability import liveness
from vasomon.observability.logs import configure_logging
from vasomon.observability.probes import serve_probes
from vasomon.pipeline.jobs import Stage
from vasomon.pipeline.worker import run_worker
from vasomon.settings import load_settings

settings = load_settings()
liveness.STUCK_AFTER_S = float(os.environ.get("STUCK_AFTER_S", liveness.STUCK_AFTER_S))


def handle(db, jobs):
    for job in jobs:
        act_on(db, job)


def act_on(db, job):
    db.execute("INSERT INTO results VALUES (%s)", (job.recording_id,))
    (fault,) = db.execute("SELECT fault FROM script WHERE recording_id = %s", (job.recording_id,)).fetchone()
    if fault == "raise" or (fault == "raise once" and job.attempts == 1):
        raise ValueError("this recording is cursed")
    if fault == "disk full":
        raise psycopg.errors.DiskFull("no space left")
    if fault == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep({"hang": 60, "slow": 1.5}.get(fault, 0))


configure_logging(settings, "test")
serve_probes(settings, [Stage.NOTIFY])
run_worker(settings, Stage.NOTIFY, lambda _: handle)
