from datetime import timedelta

from vasomon.database import Connection
from vasomon.pipeline.jobs import Job
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon.store.features import load_features
from vasomon.store.findings import StoredWindow, save_window
from vasomon_inference.assess import assess_window


def prepare(settings: Settings) -> Handler:
    return handle


def handle(db: Connection, job: Job) -> None:
    for window in load_features(db, job):
        started_at, ended_at = (job.started_at + timedelta(seconds=s) for s in (window.start_s, window.end_s))
        findings = assess_window(window)
        save_window(db, job.patient_id, StoredWindow(job.recording_id, started_at, ended_at, findings))
