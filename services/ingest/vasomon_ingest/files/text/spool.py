"""Keeps parsed rows on disk, so that text is parsed once and a file of any length takes little memory."""

import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from vasomon.domain.signals import FloatArray

_BLOCK_BYTES = 8 << 20
# The columns of a row: its line in the file, its clock, then one for each channel.
LINE, CLOCK, SIGNALS = 0, 1, slice(2, None)


class Spool:
    def __init__(self, width: int) -> None:
        self.width = width
        self.row_count = 0
        self.block_rows = _BLOCK_BYTES // (8 * width)
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - open for as long as the rows are in use
        weakref.finalize(self, self._file.close)

    def append(self, rows: FloatArray) -> None:
        self._file.seek(self.row_count * self.width * 8)
        self._file.write(rows.tobytes())
        self.row_count += len(rows)

    def read(self, first: int, stop: int) -> FloatArray:
        count = max(0, min(stop, self.row_count) - first)
        self._file.seek(first * self.width * 8)
        return np.frombuffer(self._file.read(count * self.width * 8)).reshape(count, self.width)

    def overlapping_blocks(self) -> Iterator[tuple[int, FloatArray]]:
        """Yields the index of each block's first row, and the block.

        A block ends with the first row of the next block, so that no step between two rows is missed.
        """
        for first in range(0, self.row_count - 1, self.block_rows):
            yield first, self.read(first, first + self.block_rows + 1)
