"""Cuts an uploaded file into recordings, and validates each like a recording from a device."""

import hashlib
import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from vasomon.db.store.samples import pack_channels
from vasomon.domain.signals import Channel
from vasomon.http.problems import Problem
from vasomon_ingest.files import ChannelChoice, WaveformFile, open_waveforms
from vasomon_ingest.files.channel_names import known_unit
from vasomon_ingest.recordings.schemas import MAX_CLOCK_LEAD_S, MAX_HEART_CHANNELS, ChannelBody, RecordingBody
from vasomon_ingest.recordings.validation import Recording, hash_channels, validate
from vasomon_ingest.uploads.message_rewriting import storable_note
from vasomon_ingest.uploads.reader_protocol import (
    FILES_FOLDER,
    RECORDINGS_FILE,
    ChannelSummary,
    CutRecording,
    FileSummary,
    ReadRequest,
    write_recording,
)

MAX_DAYS = 7
# A small compressed file can hold any number of samples.
MAX_STORED_BYTES = 1 << 30
_MASTER_HEADER = re.compile(rb"^[ \t]*[-\w]+/\d+\s", re.MULTILINE)


def cut_into_recordings(request: ReadRequest) -> FileSummary:
    """Writes the recordings to the scratch folder. Raises Problem, or the file reader's UserError."""
    folder = Path(request.folder)
    choices = [ChannelChoice.parse(text) for text in request.channels]
    waveforms = open_waveforms(_main_file(folder / FILES_FOLDER), request.sample_rate_hz, choices)
    _check_size(waveforms)
    started_at = _start(request, waveforms)
    digest, count = hashlib.sha256(), 0
    with (folder / RECORDINGS_FILE).open("wb") as output:
        for recording in _recordings(request, waveforms, started_at):
            content_hash, packed = hash_channels(recording.channels), pack_channels(recording.channels)
            write_recording(
                output, CutRecording(recording.started_at, recording.ended_at, content_hash, packed)
            )
            digest.update(content_hash)
            count += 1
            if output.tell() > MAX_STORED_BYTES:
                detail = (
                    f"The file's samples need more than {MAX_STORED_BYTES >> 20} MiB of storage. Split it."
                )
                raise Problem(413, detail, field="files")
    if not count:
        raise Problem(422, "Every sample in the file is marked as lost. Check the export.", field="files")
    ended_at = started_at + timedelta(seconds=waveforms.duration_s)
    channels = [ChannelSummary(c.kind, c.site, c.sample_rate_hz) for c in waveforms.channels]
    notes = _notes(waveforms, started_at)
    return FileSummary(started_at, ended_at, request.posture, channels, notes, count, digest.digest())


def _main_file(folder: Path) -> Path:
    paths = sorted(folder.iterdir())
    headers = [path for path in paths if path.suffix.lower() == ".hea"]
    if len(headers) > 1:
        headers = [path for path in headers if _lists_segments(path)]
    if len(headers or paths) > 1:
        detail = "Send one file at a time, or the .hea and signal files of one WFDB record."
        raise Problem(422, detail, field="files")
    return (headers or paths)[0]


def _lists_segments(header: Path) -> bool:
    with header.open("rb") as file:
        return _MASTER_HEADER.search(file.read(64 * 1024)) is not None


def _check_size(waveforms: WaveformFile) -> None:
    if (
        count := sum(not channel.kind.is_acceleration for channel in waveforms.channels)
    ) > MAX_HEART_CHANNELS:
        detail = (
            f"The file has {count} channels of ECG, PPG or pressure. Choose at most {MAX_HEART_CHANNELS}."
        )
        raise Problem(422, detail, field="channel")
    if (days := waveforms.duration_s / 86400) > MAX_DAYS:
        raise Problem(
            413, f"The file spans {days:.2f} days; the limit is {MAX_DAYS}. Split it.", field="files"
        )


def _start(request: ReadRequest, waveforms: WaveformFile) -> datetime:
    """Never falls back on the time of the upload, because old data would then look current."""
    started_at = request.started_at or waveforms.started_at
    if started_at is None or started_at.tzinfo is None:
        fault = "The file does not say when it began, with a time zone"
    elif (request.now - started_at).total_seconds() + MAX_CLOCK_LEAD_S < waveforms.duration_s:
        fault = (
            f"A file of {waveforms.duration_s:.0f} s from {started_at.isoformat()} would end in the future"
        )
    elif request.now - started_at > timedelta(days=request.max_age_days):
        fault = f"{started_at.isoformat()} is more than {request.max_age_days} days ago"
    else:
        return started_at.astimezone(UTC)
    advice = "Give the time of its first sample, such as 2026-01-31T08:30:00+01:00."
    raise Problem(422, f"{fault}. {advice}", field="started_at")


def _recordings(request: ReadRequest, waveforms: WaveformFile, started_at: datetime) -> Iterator[Recording]:
    for window in waveforms.windows():
        if all(np.isnan(channel.samples).all() for channel in window.heart_channels):
            continue
        channels = [_as_channel_body(channel) for channel in window.channels if len(channel.samples)]
        body = RecordingBody(channels, started_at + timedelta(seconds=window.start_s))
        try:
            yield validate(body, request.now)
        except Problem as problem:
            cause = problem.details.detail.partition(". ")[0]
            raise Problem(422, f"From {window.start_s:g} s on, {cause}.", field="files") from None


def _as_channel_body(channel: Channel) -> ChannelBody:
    # An unknown unit is free text, so it is not stored. It becomes "unknown" and not None, because a
    # pressure channel with no unit is taken to be in mmHg.
    unit = channel.unit
    if unit and not channel.kind.is_acceleration:
        unit = known_unit(unit) or "unknown"
    packed = channel.samples.astype("<f8").tobytes()
    return ChannelBody(
        channel.kind, channel.sample_rate_hz, packed, channel.site, unit or None, channel.offset_s, "float64"
    )


def _notes(waveforms: WaveformFile, started_at: datetime) -> list[str]:
    unknown_units = [c.unit for c in waveforms.channels if c.unit and not known_unit(c.unit)]
    notes = [storable_note(note, unknown_units) for note in waveforms.notes]
    if waveforms.started_at and waveforms.started_at.tzinfo and waveforms.started_at != started_at:
        notes.append("The file states a different start time; the field started_at is used instead.")
    return notes
