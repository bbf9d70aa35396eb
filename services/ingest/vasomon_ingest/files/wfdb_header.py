"""Reads a WFDB record's headers, and checks the files that they name before any is opened."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from vasomon.errors import UserError

_MAX_HEADER_BYTES = 4 << 20
_NO_FILE = "~"
_FLAC_FORMATS = ("508", "516", "524")
_BYTES_PER_SAMPLE = {"8": 1, "80": 1, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4, "212": 3 / 2}
_BYTES_PER_SAMPLE |= {"310": 4 / 3, "311": 4 / 3}
_RECORD_LINE = re.compile(r"[-\w]+(/\d+)?\s+\d+(\s+(?P<rate>\d+\.?\d*|\.\d+)(/\S+)?(\s+\d+(\s.*)?)?)?")


class WfdbHeader(Protocol):
    """The fields that are used of a header from the wfdb package, which has no types of its own."""

    fs: float
    n_sig: int
    sig_len: int | None
    # The header of a single segment has these, with one item for each signal.
    sig_name: list[str | None]
    units: list[str | None]
    file_name: list[str]
    fmt: list[str]
    byte_offset: list[int | None]
    samps_per_frame: list[int | None]
    # Only the master header of a multi-segment record has these.
    seg_name: list[str]
    seg_len: list[int]
    layout: str


@dataclass(frozen=True)
class Segment:
    """A run of frames that has its own header. An ordinary record consists of one segment."""

    record_path: Path
    header: WfdbHeader
    first_frame: int
    frame_count: int


@dataclass(frozen=True)
class RecordLayout:
    """`signals` is the header that lists every signal. Frames that no segment covers are lost."""

    signals: WfdbHeader
    segments: tuple[Segment, ...]
    frame_rate_hz: float | None
    frame_count: int
    signals_vary: bool = False


@contextmanager
def library_errors(problem: str) -> Iterator[None]:
    # wfdb reports bad input with every type of exception, the bare Exception included.
    try:
        yield
    except Exception as error:
        raise UserError(f"{problem} ({error}).") from error


def read_layout(header_path: Path) -> RecordLayout:
    path = header_path.parent.resolve() / header_path.name
    if "::" in str(path) or path.suffix != ".hea":
        # wfdb opens files through fsspec, which reads '::' as a chain of URLs.
        raise UserError("a WFDB header's path must end in lower-case .hea and hold no '::'. Rename it.")
    header, rate_hz = _read_header(path)
    if not hasattr(header, "seg_name"):
        segment = _segment(path, header, 0)
        return RecordLayout(header, (segment,), rate_hz, segment.frame_count)
    return _multi_segment_layout(path.parent, header, rate_hz)


def _multi_segment_layout(folder: Path, master: WfdbHeader, rate_hz: float | None) -> RecordLayout:
    headers, segments, frame = [], [], 0
    for name, length in zip(master.seg_name, master.seg_len, strict=True):
        if name != _NO_FILE:
            path = _file_beside(folder, f"{name}.hea")
            header, _ = _read_header(path)
            if hasattr(header, "seg_name") or header.fs != master.fs or (length and header.sig_len != length):
                raise UserError(f"segment {name} does not have the rate and length that the record states.")
            headers.append(header)
            if length:
                segments.append(_segment(path, header, frame))
        frame += length
    if not segments or master.sig_len not in (None, frame):
        raise UserError("its list of segments is incomplete: the header is truncated or damaged.")
    return RecordLayout(headers[0], tuple(segments), rate_hz, frame, master.layout == "variable")


def _read_header(path: Path) -> tuple[WfdbHeader, float | None]:
    import wfdb  # Slow to import, and text files do not need it.

    if path.stat().st_size > _MAX_HEADER_BYTES:
        raise UserError(f"{path.name} is over {_MAX_HEADER_BYTES >> 20} MB, too large for a WFDB header.")
    lines = [line.strip() for line in path.read_text("ascii", "ignore").splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    # wfdb accepts a malformed record line, and assumes 250 Hz if it cannot read the rate. So check it here.
    record_line = _RECORD_LINE.fullmatch(lines[0]) if lines else None
    if not record_line:
        raise UserError(f"{path.name} does not start with a WFDB record line: NAME SIGNALS RATE LENGTH.")
    for number, line in enumerate(lines[1:], start=1):
        # The line is not quoted: it may be a comment about the patient that has lost its '#'.
        if not re.fullmatch(r"~|[-\w]+(\.\w+)?", line.split()[0]):
            raise UserError(f"{path.name} may name only files in its own folder; entry {number} does not.")
    with library_errors(f"{path.name} is not a valid WFDB header"):
        header = wfdb.rdheader(str(path.with_suffix("")))
    expected = getattr(header, "n_seg", header.n_sig)
    if not expected or expected != len(lines) - 1:
        raise UserError(
            f"{path.name} announces {expected} signals or segments, but lists {len(lines) - 1}. "
            "Copy or download it again."
        )
    return header, float(record_line["rate"] or 0) or None


def _file_beside(folder: Path, name: str) -> Path:
    path = folder / name
    if path.resolve().parent != folder:
        raise UserError(f"{name} links to a file outside the header's folder. Copy it there instead.")
    if not path.is_file():
        raise UserError(
            f"the header names {name}, which is not in its folder. Keep all files of a record together."
        )
    return path


def _segment(path: Path, header: WfdbHeader, first_frame: int) -> Segment:
    held = {
        name: _frames_held(_file_beside(path.parent, name), header)
        for name in dict.fromkeys(header.file_name)
        if name != _NO_FILE
    }
    frame_count = header.sig_len or min(held.values(), default=0)
    for name, count in held.items():
        if count < frame_count:
            raise UserError(
                f"{name} is truncated: it holds {count} of the {frame_count} frames that its header "
                "states. Copy or download it again."
            )
    if not frame_count:
        raise UserError("it holds no samples.")
    return Segment(path.with_suffix(""), header, first_frame, frame_count)


def _frames_held(path: Path, header: WfdbHeader) -> int:
    signals = [index for index, name in enumerate(header.file_name) if name == path.name]
    code, offset = header.fmt[signals[0]], header.byte_offset[signals[0]] or 0
    per_frame = [header.samps_per_frame[index] or 1 for index in signals]
    if code in _FLAC_FORMATS:
        return int((_flac_length(path) - offset) // per_frame[0])
    if code not in _BYTES_PER_SAMPLE:
        raise UserError(
            f"{path.name} is in WFDB format {code}, which is not supported. Convert it to format 16."
        )
    return max(0, int((path.stat().st_size - offset) / _BYTES_PER_SAMPLE[code] / sum(per_frame) + 1e-6))


def _flac_length(path: Path) -> int:
    import soundfile

    # A FLAC stream states its length at its start, so a truncated one is found only by reading its end.
    with library_errors(f"{path.name} is truncated or damaged"), soundfile.SoundFile(path) as stream:
        stream.seek(stream.frames - 1)
        if not len(stream.read(1)):
            raise EOFError("its last sample is missing")
        return int(stream.frames)
