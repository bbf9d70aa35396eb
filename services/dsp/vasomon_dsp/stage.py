from vasomon.database import Connection
from vasomon.pipeline.jobs import Job
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon.signals import split_windows
from vasomon.store.features import save_features
from vasomon.store.samples import load_channels
from vasomon_dsp.extract import extract_features, warm_up


def prepare(settings: Settings) -> Handler:
    warm_up()
    return handle


def handle(db: Connection, job: Job) -> None:
    channels = load_channels(db, job.recording_id, job.started_at)
    save_features(db, job, [extract_features(window) for window in split_windows(channels)])
