"""Checks an EDF or BDF header against its file, and finds where each data record lies in time.

edfio decodes the signals, but it would map or load the whole file. So it is given a few records at a time,
with a copy of the header in which the fields that describe the patient and the recording are blank.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import edfio

from vasomon.errors import UserError
from vasomon_ingest.files.waveforms import Progress

_BDF_MARK = b"\xffBIOSEMI"
_FIXED_BYTES = 256
_IDENTITY, _HEADER_SIZE, _VARIANT = slice(8, 168), slice(184, 192), slice(192, 197)
_RECORD_COUNT, _RECORD_DURATION, _SIGNAL_COUNT = slice(236, 244), slice(244, 252), slice(252, 256)
_LABEL_BYTES, _BYTES_BEFORE_SAMPLE_COUNT = 16, 216
_MAX_RECORD_BYTES = 16 << 20
_MAX_RUNS = 200_000
_ONSET = re.compile(rb"([-+]\d+(?:\.\d*)?)[\x14\x15]")
# Onsets are often written in whole milliseconds.
_ONSET_TOLERANCE_S = 0.002

AnySignal = edfio.EdfSignal | edfio.BdfSignal


@dataclass(frozen=True)
class EdfLayout:
    """`onset_at` is the byte offset in a data record at which the record states its time.

    It is None if the file is continuous, with no gaps between records.
    """

    path: Path
    header: bytes
    record_bytes: int
    record_count: int
    record_s: float
    onset_at: int | None

    def decode(self, first: int, count: int) -> Sequence[AnySignal]:
        """Decodes `count` data records, starting at `first`. Returns every signal except annotations."""
        content = bytearray(self.header)
        content[_RECORD_COUNT] = b"%-8d" % count
        with self.path.open("rb") as file:
            file.seek(len(self.header) + first * self.record_bytes)
            content += file.read(count * self.record_bytes)
        if len(content) < len(self.header) + count * self.record_bytes:
            raise UserError("it became shorter while it was being read. Try again once it is complete.")
        read = edfio.read_bdf if self.header.startswith(_BDF_MARK) else edfio.read_edf
        return read(content, header_encoding="latin-1").signals


def is_edf(start: bytes) -> bool:
    """A text table padded with spaces can start like an EDF file, but only the table has line breaks."""
    return start.startswith(_BDF_MARK) or (start.startswith(b"0       ") and not re.search(rb"[\r\n]", start))


def read_layout(path: Path, notes: list[str]) -> EdfLayout:
    header = _anonymous_header(path)
    count = len(header) // _FIXED_BYTES - 1
    sample_bytes = 3 if header.startswith(_BDF_MARK) else 2
    labels = _fields(header, _FIXED_BYTES, _LABEL_BYTES, count)
    fields = _fields(header, _FIXED_BYTES + count * _BYTES_BEFORE_SAMPLE_COUNT, 8, count)
    sizes = [sample_bytes * _integer(field, "number of samples in a record", least=1) for field in fields]
    if sum(sizes) > _MAX_RECORD_BYTES:
        raise UserError(f"a data record is over {_MAX_RECORD_BYTES >> 20} MB. Save it with shorter records.")
    annotations = [i for i, label in enumerate(labels) if re.fullmatch(rb"[EB]DF Annotations\s*", label)]
    if len(annotations) == count:
        raise UserError("it holds only annotations. Name the file with the signals.")
    onset_at = None
    if header[_VARIANT] in (b"EDF+D", b"BDF+D"):
        if not annotations:
            raise UserError("it is marked as interrupted, but no annotations say when. Export it again.")
        onset_at = sum(sizes[: annotations[0]])
    record_count = _record_count(header, path.stat().st_size - len(header), sum(sizes), notes)
    return EdfLayout(path, header, sum(sizes), record_count, _record_s(header), onset_at)


def find_runs(layout: EdfLayout, progress: Progress) -> list[tuple[int, float]]:
    """Finds the runs of data records that have no gap within them.

    Returns, for each run, its first record and the total seconds lost in all gaps before it.
    """
    runs = [(0, 0.0)]
    if layout.onset_at is None:
        return runs
    with layout.path.open("rb") as file:
        expected_onset_s = None
        for record in range(layout.record_count):
            file.seek(len(layout.header) + record * layout.record_bytes + layout.onset_at)
            if not (onset := _ONSET.match(file.read(40))):
                raise UserError(f"data record {record + 1} does not state its time. Export the file again.")
            late_s = 0.0 if expected_onset_s is None else float(onset[1]) - expected_onset_s
            if late_s < -max(_ONSET_TOLERANCE_S, 0.02 * layout.record_s):
                raise UserError(
                    f"data record {record + 1} starts before the previous one ends. Split it there."
                )
            if late_s > _ONSET_TOLERANCE_S:
                runs.append((record, runs[-1][1] + late_s))
            if len(runs) > _MAX_RUNS:
                raise UserError(f"it has more than {_MAX_RUNS:,} gaps. Split it.")
            if record % 4096 == 0:
                progress(record / layout.record_count)
            expected_onset_s = float(onset[1]) + layout.record_s
    return runs


def _anonymous_header(path: Path) -> bytes:
    with path.open("rb") as file:
        header = bytearray(file.read(_FIXED_BYTES))
        size = _FIXED_BYTES
        if len(header) == size:
            size += _FIXED_BYTES * _integer(header[_SIGNAL_COUNT], "number of signals", least=1)
        header += file.read(size - len(header))
    if len(header) < size:
        raise UserError("its EDF header is truncated. Copy or download the file again.")
    header[_IDENTITY] = b" " * (_IDENTITY.stop - _IDENTITY.start)
    # Some recorders pad their fields with zero bytes.
    header = header.replace(b"\0", b" ")
    if _integer(header[_HEADER_SIZE], "size", least=1) != size:
        raise _damaged("size")
    return bytes(header)


def _record_count(header: bytes, data_bytes: int, record_bytes: int, notes: list[str]) -> int:
    stated, held = _integer(header[_RECORD_COUNT], "number of records", least=-1), data_bytes // record_bytes
    if held < stated:
        raise UserError(
            f"it is truncated: it holds {held} of the {stated} data records that its header states. "
            "Copy or download it again."
        )
    if not held:
        raise UserError("it holds no samples.")
    if stated < 1:
        notes.append(
            "Its header states no length, which happens when a recording is interrupted. "
            f"Read {held} whole records."
        )
    elif held > stated:
        notes.append(f"Left out {held - stated} record(s) beyond the {stated} that its header states.")
    return stated if stated > 0 else held


def _record_s(header: bytes) -> float:
    try:
        record_s = float(header[_RECORD_DURATION])
    except ValueError:
        record_s = math.nan
    if not 1e-6 < record_s < 1e8:
        raise _damaged("record duration")
    return record_s


def _fields(header: bytes, start: int, width: int, count: int) -> list[bytes]:
    return [header[at : at + width] for at in range(start, start + count * width, width)]


def _integer(field: bytes | bytearray, meaning: str, least: int) -> int:
    if not re.fullmatch(rb" *[-+]?\d+[ \0]*", field) or (number := int(field.rstrip(b" \0"))) < least:
        raise _damaged(meaning)
    return number


def _damaged(meaning: str) -> UserError:
    # The field is not quoted: if the header's fields are misaligned, it may hold part of a name.
    return UserError(f"its EDF header is damaged: the {meaning} is not valid. Export the file again.")
