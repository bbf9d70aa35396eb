"""Reads a text file as numbered lines, in any encoding and with any line ending."""

import codecs
from collections.abc import Generator
from io import TextIOWrapper
from pathlib import Path

from vasomon.errors import UserError
from vasomon_ingest.files.waveforms import Progress

MAX_FILE_BYTES = 8 << 30
MAX_LINE_CHARS = 1 << 16
_PROBE_BYTES = 1 << 16
_LINES_PER_PROGRESS = 1 << 15
_CODE_PAGE_FALLBACK = "vasomon.cp1252"
# UTF-32 comes first, because its little-endian byte order mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_lines(path: Path, progress: Progress | None = None) -> Generator[tuple[int, str]]:
    """Yields each line's number, counted from 1, and its text without the line ending."""
    size = path.stat().st_size
    if size > MAX_FILE_BYTES:
        raise UserError(f"it is over {MAX_FILE_BYTES >> 30} GB, the limit for text. Split it.")
    with path.open("rb") as probe:
        encoding = _encoding_of(probe.read(_PROBE_BYTES))
    with path.open("rb") as raw, TextIOWrapper(raw, encoding, _CODE_PAGE_FALLBACK) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_CHARS), ""), start=1):
            if len(line) == MAX_LINE_CHARS:
                raise UserError(f"line {number} is too long for a table. Save one sample to a line.")
            if progress and number % _LINES_PER_PROGRESS == 0:
                progress(min(1.0, raw.tell() / size))
            # Concatenated files keep their byte order marks, and DOS tools end a file with Ctrl-Z.
            yield number, line.strip("\n\ufeff\x1a")


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    # A serial log can hold a stray zero byte; wide encodings and binary files hold many.
    if start.count(0) > len(start) / 500:
        return _wide_encoding_of(start)
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Digits and separators are the same in every code page, so a wrong one can garble only a name.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_CODE_PAGE_FALLBACK, _as_windows_1252)


def _wide_encoding_of(start: bytes) -> str:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        text = start.decode(encoding, "replace")
        if "\0" not in text and sum(map(str.isascii, text)) > 0.9 * len(text):
            return encoding
    raise UserError("it is binary, not delimited text. For a WFDB record, name its .hea file.")
