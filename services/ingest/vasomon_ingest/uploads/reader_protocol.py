"""What the server and the process that reads an upload pass to each other."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from msgspec import Struct, msgpack

from vasomon.domain.signals import ChannelKind, Posture, Site

# In the scratch folder.
FILES, PIECES = "files", "pieces"


class Order(Struct):
    folder: str
    started_at: datetime | None
    sample_rate_hz: float | None
    channels: list[str]
    posture: Posture | None
    now: datetime
    max_age_days: int


class ChannelFacts(Struct):
    kind: ChannelKind
    site: Site | None
    sample_rate_hz: float


class Contents(Struct, tag=True):
    """Holds none of the file's own text. The hash covers the samples, and not when they were taken."""

    started_at: datetime
    ended_at: datetime
    posture: Posture | None
    channels: list[ChannelFacts]
    notes: list[str]
    recordings: int
    content_hash: bytes


class Refusal(Struct, tag=True):
    """May quote the file, so it is for the sender alone. `crash` is for the log."""

    status: int
    detail: str
    field: str | None
    crash: str | None = None


class Piece(Struct, array_like=True):
    """One recording, ready to be stored."""

    started_at: datetime
    ended_at: datetime
    content_hash: bytes
    packed_channels: bytes


def write_piece(file: BinaryIO, piece: Piece) -> None:
    encoded = msgpack.encode(piece)
    file.write(len(encoded).to_bytes(4) + encoded)


def read_pieces(folder: Path) -> Iterator[Piece]:
    with (folder / PIECES).open("rb") as file:
        while size := file.read(4):
            yield msgpack.decode(file.read(int.from_bytes(size)), type=Piece)
