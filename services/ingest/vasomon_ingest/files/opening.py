"""Detects a file's format and passes the file to the reader for that format."""

import math
from collections.abc import Sequence
from pathlib import Path

from vasomon.errors import UserError
from vasomon_ingest.files.acceleration import with_acceleration_in_g
from vasomon_ingest.files.channel_selection import ChannelChoice, Selector
from vasomon_ingest.files.edf_header import is_edf
from vasomon_ingest.files.edf_reader import open_edf
from vasomon_ingest.files.text.reader import open_text
from vasomon_ingest.files.waveforms import Progress, WaveformFile, errors_with_path
from vasomon_ingest.files.wfdb_reader import open_wfdb

_ARCHIVE = "a compressed file. Unpack it first."
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or ZIP archive. Save the sheet as CSV, or unpack the archive.",
    b"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV.",
    b"\x1f\x8b": _ARCHIVE,
    b"\xfd7zXZ": _ARCHIVE,
    b"\x28\xb5\x2f\xfd": _ARCHIVE,
    b"%PDF": "a PDF, which holds a picture and no samples. Export the recording as CSV.",
}


def open_waveforms(
    path: Path,
    sample_rate_hz: float | None = None,
    channels: Sequence[ChannelChoice] = (),
    *,
    progress: Progress | None = None,
) -> WaveformFile:
    """Opens a WFDB record, an EDF file or delimited text.

    `sample_rate_hz` and `channels` are the values of `--fs` and `--channel`. While the file is being opened,
    `progress` is called with the share that is done, and at the end with 1. If the file is unreadable or
    ambiguous, this raises a UserError whose message starts with the path.
    """
    if sample_rate_hz is not None and not (math.isfinite(sample_rate_hz) and sample_rate_hz > 0):
        raise UserError(f"--fs {sample_rate_hz:g}: give the sample rate in Hz, a number above 0.")
    progress = progress or (lambda _: None)
    selector = Selector(channels)
    with errors_with_path(path):
        try:
            file = _open(path, sample_rate_hz, selector, progress)
        except UserError:
            if not selector.took_acceleration:
                raise
            # The fault may lie in the acceleration alone, and the heartbeat can be analysed without it.
            file = _open(path, sample_rate_hz, Selector(channels, wants_acceleration=False), progress)
    progress(1.0)
    return file


def _open(path: Path, sample_rate_hz: float | None, selector: Selector, progress: Progress) -> WaveformFile:
    if header := _wfdb_header_of(path):
        file = open_wfdb(path, header, sample_rate_hz, selector)
    else:
        reader = open_edf if is_edf(_read_first_bytes(path)) else open_text
        file = reader(path, sample_rate_hz, selector, progress)
    return with_acceleration_in_g(file, is_chosen=bool(selector.choices))


def _wfdb_header_of(path: Path) -> Path | None:
    if path.suffix.lower() == ".hea":
        return path if path.is_file() else None
    header = path.with_suffix(".hea") if path.suffix.lower() in (".dat", ".mat") else Path(f"{path}.hea")
    return header if header.is_file() else None


def _read_first_bytes(path: Path) -> bytes:
    """Returns the file's first bytes. Raises UserError if they show a format that is not supported."""
    if not path.exists():
        raise UserError("there is no such file or WFDB record.")
    if not path.is_file():
        raise UserError("it is a folder, pipe or device. Name a file.")
    with path.open("rb") as file:
        start = file.read(256)
    for signature, description in _OTHER_FORMATS.items():
        if start.startswith(signature):
            raise UserError(f"it is {description}")
    return start
