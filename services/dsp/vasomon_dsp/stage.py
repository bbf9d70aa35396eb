from vasomon.database import Connection
from vasomon.pipeline.jobs import Job
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon.signals import split_windows
from vasomon.store.features import load_neighbours, save_features
from vasomon.store.samples import load_channels
from vasomon_dsp.extract import extract_features
from vasomon_dsp.rhythm.seams import MAX_SEAM_S, MEMORY_S
from vasomon_dsp.warm_up import warm_up


def prepare(settings: Settings) -> Handler:
    warm_up()
    return handle


def handle(db: Connection, job: Job) -> None:
    channels = load_channels(db, job.recording_id, job.started_at)
    windows = list(split_windows(channels))
    before, after = load_neighbours(db, job, (MEMORY_S, windows[-1].end_s + MAX_SEAM_S))
    save_features(db, job, list(extract_features(windows, before, after)))
