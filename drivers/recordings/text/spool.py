"""Parsed numbers, kept in a temporary file so that text is parsed once and memory stays flat."""

import tempfile
from array import array
from bisect import bisect_right

import numpy as np

from drivers.base import Samples, SourceError

MAX_SPOOL_BYTES = 16 * 2**30
_IN_MEMORY_BYTES = 32 * 2**20
_VALUE_BYTES = 8


class Spool:
    """Takes blocks of rows, then gives any stretch of a column. Each block is stored column by column."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 (see `close`)
        self._edges = array("q", [0])  # the first row of each block, and the end

    @property
    def rows(self) -> int:
        return self._edges[-1]

    def append(self, block: Samples) -> None:
        if (self.rows + len(block)) * self._width * _VALUE_BYTES > MAX_SPOOL_BYTES:
            raise SourceError(f"its numbers take more than the limit of {MAX_SPOOL_BYTES >> 30} GB; split the file")
        try:
            self._file.write(block.T.tobytes())
        except OSError as error:
            cause = f"its numbers cannot be kept in {tempfile.gettempdir()} ({error.strerror})"
            raise SourceError(f"{cause}; point TMPDIR at a folder with more room") from None
        self._edges.append(self.rows + len(block))

    def read(self, column: int, start: int, stop: int) -> Samples:
        pieces = [np.empty(0)]
        while start < stop:
            block = bisect_right(self._edges, start) - 1
            first, end = self._edges[block], self._edges[block + 1]
            count = min(stop, end) - start
            self._file.seek((first * self._width + column * (end - first) + start - first) * _VALUE_BYTES)
            pieces.append(np.frombuffer(self._file.read(count * _VALUE_BYTES)))
            start += count
        return np.concatenate(pieces)

    def close(self) -> None:
        self._file.close()
