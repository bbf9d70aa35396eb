"""The dsp stage: from a recording's stored samples to its stored features."""

from collections.abc import Sequence

from vasomon.db.connections import Connection
from vasomon.db.store.features import load_neighbours, save_features
from vasomon.db.store.samples import load_packed_channels, unpack_channels
from vasomon.domain.features import WindowFeatures
from vasomon.domain.signals import Channel, heart_channels_of, split_windows
from vasomon.pipeline.jobs import Job, Task
from vasomon.pipeline.runner import Handler, NotYet
from vasomon.settings import Settings
from vasomon_dsp.compiling.background import BackgroundCompiler
from vasomon_dsp.compiling.decorators import uncompiled
from vasomon_dsp.extract import extract_features
from vasomon_dsp.rhythm.seams import MAX_SEAM_S, MEMORY_S

# About 5 s of uncompiled work, well within a claim's lease: 30 s of 24 channels at 250 Hz.
MAX_UNCOMPILED_SAMPLES = 180_000
_WAITING = "The recording waits until the worker has compiled its signal code, which takes about a minute."


def prepare(settings: Settings) -> Handler:
    return DspHandler(BackgroundCompiler())


class DspHandler:
    def __init__(self, compiler: BackgroundCompiler) -> None:
        self._compiler = compiler

    def is_warming_up(self) -> bool:
        self._compiler.load_if_finished()
        return self._compiler.is_compiling

    def __call__(self, db: Connection, jobs: Sequence[Job]) -> None:
        packed, neighbours = load_packed_channels(db, jobs), load_neighbours(db, jobs, (MEMORY_S, MAX_SEAM_S))
        extract = _extract_uncompiled if self._compiler.is_compiling else _extract
        found = {}
        for job in jobs:
            if job.recording_id not in packed:
                if job.task == Task.REANALYSIS:
                    continue  # The samples are past their retention. Inference uses the stored features.
                raise LookupError("the recording has no samples")
            found[job] = extract(unpack_channels(packed[job.recording_id]), *neighbours[job.recording_id])
        if found:
            save_features(db, found)


def _extract(
    channels: Sequence[Channel], before: WindowFeatures | None, after: WindowFeatures | None
) -> list[WindowFeatures]:
    return list(extract_features(split_windows(channels), before, after))


def _extract_uncompiled(
    channels: Sequence[Channel], before: WindowFeatures | None, after: WindowFeatures | None
) -> list[WindowFeatures]:
    if sum(len(channel.samples) for channel in heart_channels_of(channels)) > MAX_UNCOMPILED_SAMPLES:
        raise NotYet(_WAITING)
    try:
        with uncompiled():
            return _extract(channels, before, after)
    except Exception as error:
        raise NotYet(_WAITING) from error
