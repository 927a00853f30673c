"""The samples of one source or derived signal, with their clock and the causes of their gaps."""

import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from drivers.base import Layout, Samples
from edge.config.graph import timing_of
from edge.engine.clock import SampleClock
from edge.engine.notebook import Notebook
from edge.engine.ring import Ring

REMEMBERED_GAPS = 64
# The rings of waveforms are much of our memory, and single precision holds all 24 bits of a converter.
SINGLE_FROM_HZ, DEVICE_SINGLE_FROM_HZ = 50_000, 2000


class Gap(NamedTuple):
    start: int
    stop: int
    reason: str
    is_fault: bool = True


class Feed:
    """A sample's index is its time, so whatever is lost is stored as NaN and never closed up."""

    def __init__(self, layout: Layout, clock: SampleClock, source: str | None) -> None:
        self.clock = clock
        self.source = source  # None for a derived signal
        self.first = 0  # the index of its first sample
        is_device = any(row.clock for row in layout.rows)
        is_single = layout.rate_hz >= (DEVICE_SINGLE_FROM_HZ if is_device else SINGLE_FROM_HZ)
        self._dtype: type[np.floating[Any]] = np.float32 if is_single else np.float64
        self.ring = Ring(len(layout.rows), 1, 0, self._dtype)
        self.notebook = Notebook()
        self._resizing = threading.Lock()  # a reload may enlarge the ring while samples arrive
        self.layout = layout
        self.gaps = 0
        self.lost_samples = 0
        self._recent: deque[Gap] = deque(maxlen=REMEMBERED_GAPS)
        self.adopt(layout)

    @property
    def rate_hz(self) -> float:
        return self.layout.rate_hz

    @property
    def end_s(self) -> float:
        """The sample time just after the newest sample."""
        return self.ring.head / self.rate_hz

    def adopt(self, layout: Layout) -> None:
        """Take the layout that an opened device reports, whose rate may not be the one asked for."""
        if (ratio := layout.rate_hz / self.rate_hz) != 1:
            capacity, head = round(self.ring.capacity * ratio), round(self.ring.head * ratio)
            self.ring = Ring(len(layout.rows), capacity, head, self._dtype)
            self._recent.append(Gap(0, self.ring.head, "the source had not started at this rate"))
        self.layout, self.is_simulated = layout, layout.simulated
        self.timings = [timing_of(row) for row in layout.rows]
        self._is_scaled = any((row.scale, row.offset) != (1, 0) for row in layout.rows)
        self._scales = np.array([[row.scale] for row in layout.rows])
        self._offsets = np.array([[row.offset] for row in layout.rows])

    def reserve(self, capacity: int) -> None:
        """Make the ring at least this long, and keep what it holds."""
        with self._resizing:
            if capacity > (old := self.ring).capacity:
                rows, first = range(len(self.layout.rows)), max(self.first, old.head - old.capacity)
                ring = Ring(len(rows), capacity, first, self._dtype)
                ring.write(np.array([old.read(row, first, old.head) for row in rows]))
                self.first, self.ring = first, ring

    def begin_at(self, index: int) -> None:
        """Start later than the run did, which is no gap."""
        self.first = index
        self.ring.skip(index)

    def append(self, raw: Samples, reason: str = "", *, is_settling: bool = False) -> None:
        """Scale and store the next samples. `reason` explains any that are NaN."""
        with np.errstate(over="ignore", invalid="ignore"):
            samples = (raw * self._scales + self._offsets if self._is_scaled else raw).astype(self._dtype, copy=False)
        if np.count_nonzero(present := np.isfinite(samples)) < samples.size:
            missing = np.flatnonzero(~present.all(axis=0)) + self.ring.head
            self._record(Gap(int(missing[0]), int(missing[-1]) + 1, reason, not is_settling), missing.size)
            self.gaps += int(np.count_nonzero(np.diff(missing) > 1))
        with self._resizing:
            self.ring.write(samples)

    def skip_to(self, index: int, reason: str) -> None:
        """Record that all samples up to this index are lost."""
        if (count := index - self.ring.head) > 0:
            self._record(Gap(self.ring.head, index, reason), count)
            with self._resizing:
                self.ring.skip(count)

    def has_gap_since(self, index: int) -> bool:
        return bool(self._recent) and self._recent[-1].stop > index

    def gap_at(self, index: int) -> Gap:
        """Say why a sample is missing."""
        known = (gap for gap in self._recent.copy() if gap.start <= index < gap.stop and gap.reason)
        return next(known, Gap(index, index + 1, "samples are missing or not a number (NaN)"))

    def _record(self, gap: Gap, count: int) -> None:
        self.lost_samples += count * gap.is_fault
        last = self._recent[-1] if self._recent else None
        if last and last.stop == gap.start and last.reason == gap.reason:
            self._recent[-1] = last._replace(stop=gap.stop)
        else:
            self.gaps += gap.is_fault and not (last and last.is_fault and last.stop == gap.start)
            self._recent.append(gap)
