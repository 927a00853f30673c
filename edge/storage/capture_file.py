"""One capture in the making."""

import contextlib
import math
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.base import Samples
from drivers.recordings.capture import CaptureWriter
from edge.engine.clock import RunClock, stamp
from edge.engine.feed import Feed
from edge.engine.ring import OverwrittenError

SAMPLE = np.dtype(np.float32)  # as fine as a 24-bit converter


class Request(NamedTuple):
    name: str
    cause: str
    trigger_s: float
    start_s: float
    end_s: float


class CaptureFile:
    """It follows the rings, so they need not hold what comes after the trigger."""

    def __init__(self, request: Request, path: Path, feeds: dict[str, Feed], clock: RunClock, node: str) -> None:
        self.request, self._feeds = request, feeds
        self._next = {name: max(feed.first, _index(feed, request.start_s)) for name, feed in feeds.items()}
        self._stop = {name: max(feed.first, _index(feed, request.end_s)) for name, feed in feeds.items()}
        firsts_s = {name: feed.clock.run_s(self._next[name] / feed.rate_hz) for name, feed in feeds.items()}
        starts = {name: datetime.fromtimestamp(clock.utc_s(first_s), UTC) for name, first_s in firsts_s.items()}
        self._layouts = {
            name: replace(feed.layout, first_index=self._next[name], start=starts[name]) for name, feed in feeds.items()
        }
        self.size_bytes = sum(
            SAMPLE.itemsize * len(feeds[n].layout.rows) * (self._stop[n] - self._next[n]) for n in feeds
        )
        properties = {"cause": request.cause, "trigger_time": stamp(clock.utc_s(request.trigger_s)), "node": node}
        self.writer = CaptureWriter(path, min(starts.values()), properties, SAMPLE)
        self.files = contextlib.ExitStack()
        self.has_gap = False

    def advance(self) -> bool:
        """Write what has arrived, and say whether that was all."""
        for name, feed in self._feeds.items():
            stop = min(feed.ring.head, self._stop[name])
            for start in range(self._next[name], stop, step := math.ceil(feed.rate_hz)):
                self.writer.write(name, self._layouts[name], self._read(feed, start, min(start + step, stop)))
            self._next[name] = max(self._next[name], stop)
        return self._next == self._stop

    def _read(self, feed: Feed, start: int, stop: int) -> Samples:
        """A capture that begins too late for its first seconds is still worth having, with a gap in their place."""
        rows = range(len(feed.layout.rows))
        try:
            return np.array([feed.ring.read(row, start, stop) for row in rows])
        except OverwrittenError:
            if stop > _index(feed, self.request.trigger_s):
                raise
            self.has_gap = True
            return np.full((len(rows), stop - start), np.nan)


def _index(feed: Feed, run_s: float) -> int:
    return round(feed.clock.sample_s(run_s) * feed.rate_hz)
