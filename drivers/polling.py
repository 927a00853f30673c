"""Sources that are asked for each sample, onto a uniform time base."""

import math
import time
from abc import abstractmethod

import numpy as np

from drivers.base import Block, Driver, S

LONGEST_SLEEP_S = 0.5


class Polled(Driver[S]):
    """Sample n is polled n periods after the first, or is NaN, so that a slow reply never stretches time."""

    is_polled = True

    def begin(self, rate_hz: float) -> None:
        """Start the time base, at the end of `open`."""
        self._rate_hz, self._start_s, self._slot = rate_hz, time.perf_counter(), 0
        self.late_because = ""

    @abstractmethod
    def poll(self) -> Block:
        """Give one sample of each channel."""

    def sleep(self, duration_s: float) -> None:
        time.sleep(duration_s)

    def read(self) -> Block:
        wait_s = self._start_s + self._slot / self._rate_hz - time.perf_counter()
        self.sleep(min(max(wait_s, 0), LONGEST_SLEEP_S))
        if wait_s > LONGEST_SLEEP_S:
            return self.missing(0, "")
        if (missed := math.floor((time.perf_counter() - self._start_s) * self._rate_hz) - self._slot) > 0:
            self.counters["missed_polls"] += missed
            self._slot += missed
            return self.missing(missed, self.late_because or "polls were missed: the device or the PC was too slow")
        self._slot += 1
        return self.poll()

    def missing(self, count: int, reason: str) -> Block:
        return Block(np.full((len(self.settings.channels), count), np.nan), reason)
