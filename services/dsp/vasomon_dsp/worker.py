from collections.abc import Sequence

from vasomon.db.connections import Connection
from vasomon.db.store.features import load_neighbours, save_features
from vasomon.db.store.samples import load_packed_channels, unpack_channels
from vasomon.domain.signals import split_windows
from vasomon.pipeline.jobs import Job, Task
from vasomon.pipeline.runner import Handler
from vasomon.settings import Settings
from vasomon_dsp.compiling.warm_up import warm_up
from vasomon_dsp.extract import extract_features
from vasomon_dsp.rhythm.seams import MAX_SEAM_S, MEMORY_S


def prepare(settings: Settings) -> Handler:
    warm_up()
    return handle


def handle(db: Connection, jobs: Sequence[Job]) -> None:
    packed, neighbours = load_packed_channels(db, jobs), load_neighbours(db, jobs, (MEMORY_S, MAX_SEAM_S))
    found = {}
    for job in jobs:
        if job.recording_id not in packed:
            if job.task == Task.REANALYSIS:
                continue  # Past its retention, so inference goes on from the features that there are.
            raise LookupError("the recording has no samples")
        windows = split_windows(unpack_channels(packed[job.recording_id]))
        found[job] = list(extract_features(windows, *neighbours[job.recording_id]))
    if found:
        save_features(db, found)
