"""A ring buffer that one thread writes and any number read, without a lock."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from drivers.base import Samples


class OverwrittenError(Exception):
    """The samples asked for have been replaced by newer ones."""


class Ring:
    """The latest samples of some signals, by sample index. NaN marks a missing sample."""

    def __init__(self, rows: int, capacity: int, head: int = 0, dtype: DTypeLike = np.float64) -> None:
        self._data = np.full((rows, capacity), np.nan, dtype)
        self.capacity = capacity
        self.head = head  # one past the newest sample
        self._claimed = head  # moves before a write, as `head` moves after it

    def write(self, samples: NDArray[np.floating[Any]]) -> None:
        stop = self._claimed = self.head + samples.shape[1]
        count = min(samples.shape[1], self.capacity)
        first = (stop - count) % self.capacity
        if (wrapped := first + count - self.capacity) > 0:
            self._data[:, first:] = samples[:, -count:-wrapped]
            self._data[:, :wrapped] = samples[:, -wrapped:]
        else:
            self._data[:, first : first + count] = samples[:, -count:]
        self.head = stop

    def skip(self, count: int) -> None:
        """Mark this many samples missing, in a time that does not grow past the capacity."""
        self.write(np.broadcast_to(np.nan, (len(self._data), count)))

    def read(self, row: int, start: int, stop: int) -> Samples:
        """Copy out samples that have been written."""
        if not 0 <= start <= stop <= self.head:
            raise IndexError(f"samples {start} to {stop} of {self.head}")
        first = start % self.capacity
        before_wrap = self._data[row, first : first + stop - start]
        after_wrap = self._data[row, : stop - start - len(before_wrap)]
        samples: Samples = np.concatenate([before_wrap, after_wrap], dtype=np.float64)
        # Checked after the copy, so a write that began during it is caught too.
        if start < self._claimed - self.capacity:
            raise OverwrittenError
        return samples
