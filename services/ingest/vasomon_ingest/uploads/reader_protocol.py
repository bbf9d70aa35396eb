"""What the server and the process that reads an upload pass to each other."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct, msgpack

from vasomon.domain.signals import ChannelKind, Posture, Site

# Names inside the scratch folder: the folder of received files, and the file that the reader writes.
FILES_FOLDER, RECORDINGS_FILE = "files", "recordings"


class ReadRequest(Struct):
    folder: str
    started_at: datetime | None
    sample_rate_hz: float | None
    channels: list[str]
    posture: Posture | None
    now: datetime
    max_age_days: int


class ChannelSummary(Struct):
    kind: ChannelKind
    site: Site | None
    sample_rate_hz: float


class FileSummary(Struct, tag=True):
    """Holds no text from the file. The hash covers the samples, but not the time when they were taken."""

    started_at: datetime
    ended_at: datetime
    posture: Posture | None
    channels: list[ChannelSummary]
    notes: list[str]
    recordings: int
    content_hash: bytes


class ReadFailure(Struct, tag=True):
    """`detail` may quote the file, so only the sender may see it. `crash` is safe to log."""

    status: int
    detail: str
    field: str | None
    crash: str | None = None


class CutRecording(Struct, array_like=True):
    """One recording, ready to be stored."""

    started_at: datetime
    ended_at: datetime
    content_hash: bytes
    packed_channels: bytes


def write_recording(file: BinaryIO, recording: CutRecording) -> None:
    encoded = msgpack.encode(recording)
    file.write(len(encoded).to_bytes(4) + encoded)


def read_recordings(folder: Path) -> Iterator[CutRecording]:
    with (folder / RECORDINGS_FILE).open("rb") as file:
        while size := file.read(4):
            yield msgpack.decode(file.read(int.from_bytes(size)), type=CutRecording)
