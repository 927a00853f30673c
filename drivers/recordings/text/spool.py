"""Parsed numbers, kept in a temporary file so that text is parsed once and memory stays flat."""

import tempfile
from array import array
from bisect import bisect_right
from typing import Any

import numpy as np

from drivers.base import Samples, SourceError

MAX_SPOOL_BYTES = 16 * 2**30
_IN_MEMORY_BYTES = 32 * 2**20
_VALUE_BYTES = 8


def check_spooled_size(values: int) -> None:
    if values * _VALUE_BYTES > MAX_SPOOL_BYTES:
        raise SourceError(f"its numbers take more than the limit of {MAX_SPOOL_BYTES >> 30} GB; split the file")


class Spool:
    """Takes blocks of rows, then gives any stretch of a column. Each block is stored column by column."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._held: list[Samples] = []  # the first blocks stay in memory
        self._file: Any = None  # a temporary file, whose type differs on Windows
        self._edges = array("q", [0])  # the first row of each block, and the end

    @property
    def rows(self) -> int:
        return self._edges[-1]

    def append(self, block: Samples) -> None:
        values = (self.rows + len(block)) * self._width
        check_spooled_size(values)
        columns = np.ascontiguousarray(block.T, np.float64)
        if values * _VALUE_BYTES <= _IN_MEMORY_BYTES:
            self._held.append(columns)
        else:
            try:
                self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (see `close`)
                self._file.write(columns.data)
            except OSError as error:
                cause = f"its numbers cannot be kept in {tempfile.gettempdir()} ({error.strerror})"
                raise SourceError(f"{cause}; point TMPDIR at a folder with more room") from None
        self._edges.append(self.rows + len(block))

    def read(self, column: int, start: int, stop: int) -> Samples:
        values = rest = np.empty(stop - start)
        while start < stop:
            block = bisect_right(self._edges, start) - 1
            first, end = self._edges[block], self._edges[block + 1]
            count = min(stop, end) - start
            if self._file is None or block < len(self._held):
                rest[:count] = self._held[block][column, start - first : start - first + count]
            else:
                rows_before = first - self._edges[len(self._held)]
                self._file.seek((rows_before * self._width + column * (end - first) + start - first) * _VALUE_BYTES)
                self._file.readinto(rest[:count].data)
            start, rest = start + count, rest[count:]
        return values

    def close(self) -> None:
        self._held = []
        if self._file:
            self._file.close()
