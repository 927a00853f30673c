"""Copying raw samples from the rings to TDMS files, on a thread of its own and under a quota."""

import contextlib
import logging
import math
import queue
import re
import threading
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.recordings.capture import CaptureWriter
from edge.config.errors import InputError
from edge.config.tables import Capture
from edge.engine import Engine
from edge.engine.clock import RunClock, stamp
from edge.engine.feed import Feed
from edge.engine.ring import OverwrittenError

log = logging.getLogger(__name__)

POLL_S = 0.25
MOST_AT_ONCE = 16
STOP_S = 10.0
OVERDUE_S = 10.0  # for the samples of a source that a reload has replaced
LATE = "the disk could not keep up with the signals"
OUR_NAMES = re.compile(r"\d{8}T\d{9}Z-[\w.-]+\.tdms")  # the quota deletes nothing else


class _Request(NamedTuple):
    name: str
    cause: str
    trigger_s: float
    start_s: float
    end_s: float


class _Recording:
    """One file in the making. It follows the rings, so they need not hold what comes after the trigger."""

    def __init__(self, request: _Request, path: Path, feeds: dict[str, Feed], clock: RunClock, node: str) -> None:
        self.request, self._feeds = request, feeds
        self._next = {name: max(feed.first, _index(feed, request.start_s)) for name, feed in feeds.items()}
        self._stop = {name: max(feed.first, _index(feed, request.end_s)) for name, feed in feeds.items()}
        firsts_s = {name: feed.clock.run_s(self._next[name] / feed.rate_hz) for name, feed in feeds.items()}
        starts = {name: datetime.fromtimestamp(clock.utc_s(first_s), UTC) for name, first_s in firsts_s.items()}
        self._layouts = {
            name: replace(feed.layout, first_index=self._next[name], start=starts[name]) for name, feed in feeds.items()
        }
        self.size_bytes = sum(8 * len(feeds[n].layout.rows) * (self._stop[n] - self._next[n]) for n in feeds)
        properties = {"cause": request.cause, "trigger_time": stamp(clock.utc_s(request.trigger_s)), "node": node}
        self.writer = CaptureWriter(path, min(starts.values()), properties)
        self.files = contextlib.ExitStack()

    def advance(self) -> bool:
        """Write what has arrived, and say whether that was all."""
        for name, feed in self._feeds.items():
            ring, stop = feed.ring, min(feed.ring.head, self._stop[name])
            for start in range(self._next[name], stop, step := math.ceil(feed.rate_hz)):
                rows = [ring.read(row, start, min(start + step, stop)) for row in range(len(feed.layout.rows))]
                self.writer.write(name, self._layouts[name], np.array(rows))
            self._next[name] = max(self._next[name], stop)
        return self._next == self._stop


def _index(feed: Feed, run_s: float) -> int:
    return round(feed.clock.sample_s(run_s) * feed.rate_hz)


class Captures:
    def __init__(self, engine: Engine, clock: RunClock) -> None:
        self._engine, self._clock = engine, clock
        self._folder, self._node = engine.config.node.data_dir / "captures", engine.config.node.topic
        self._requests: queue.Queue[_Request] = queue.Queue(MOST_AT_ONCE)
        self._open: list[_Recording] = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="captures", daemon=True)
        self._counts = {"written": 0, "failed": 0, "deleted": 0}
        self._problem: str | None = None
        try:
            self._folder.mkdir(exist_ok=True)
            for leftover in self._folder.glob("*.partial"):
                leftover.unlink()
        except OSError as error:
            raise InputError(f"node.data_dir: cannot write {self._folder}: {error.strerror}") from None

    @property
    def _settings(self) -> Capture:
        return self._engine.config.capture

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Complete the open files with as much as exists."""
        self._stopping.set()
        self._thread.join(STOP_S)

    def trigger(self, label: str, cause: str, at_s: float) -> str | None:
        """Ask for a capture round a run time. Give its file's name, or None if it cannot be taken."""
        return self._request(label, cause, at_s, at_s - self._settings.before_s, at_s + self._settings.after_s)

    def listing(self) -> list[dict[str, Any]]:
        """List the complete files, oldest first."""
        found = []
        for path in sorted(self._folder.glob("*.tdms")):
            if OUR_NAMES.fullmatch(path.name) and not path.is_symlink():
                with contextlib.suppress(FileNotFoundError):
                    found.append({"name": path.name, "bytes": path.stat().st_size})
        return found

    def health(self) -> dict[str, Any]:
        return {**self._counts, "problem": self._problem}

    def _request(self, label: str, cause: str, at_s: float, start_s: float, end_s: float) -> str | None:
        name = f"{re.sub('[-:.]', '', stamp(self._clock.utc_s(at_s)))}-{label}.tdms"
        if self._requests.qsize() + len(self._open) >= MOST_AT_ONCE:
            self._fail(name, "too many captures are under way")
            return None
        self._requests.put_nowait(_Request(name, cause, at_s, start_s, end_s))
        return name

    def _work(self) -> None:
        scheduled_s = recorded_s = 0.0
        while not self._stopping.wait(POLL_S):
            settings, now_s = self._settings, self._clock.now_s()
            if settings.every_s and now_s // settings.every_s > scheduled_s // settings.every_s:
                self.trigger("schedule", "on schedule", now_s)
            scheduled_s = now_s
            if not settings.continuous_s:
                recorded_s = now_s
            elif now_s >= (start_s := recorded_s):
                recorded_s += settings.continuous_s
                self._request("continuous", "continuous recording", start_s, start_s, recorded_s)
            self._advance(is_last_round=False)
        self._advance(is_last_round=True)

    def _advance(self, *, is_last_round: bool) -> None:
        for _ in range(self._requests.qsize()):
            self._begin(self._requests.get_nowait())
        for recording in list(self._open):
            try:
                with recording.files:  # a failure discards the file
                    is_overdue = self._clock.now_s() > recording.request.end_s + OVERDUE_S
                    if not recording.advance() and not is_last_round and not is_overdue:
                        recording.files = recording.files.pop_all()
                        continue
                self._counts["written"] += 1
                log.info("captured %s", recording.request.name)
                self._open.remove(recording)
                self._make_room(0)
            except Exception as error:  # noqa: BLE001  (one file must not end all later captures)
                self._open = [other for other in self._open if other is not recording]
                self._fail(recording.request.name, LATE if isinstance(error, OverwrittenError) else str(error))

    def _begin(self, request: _Request) -> None:
        if any(other.request.name == request.name for other in self._open):
            return  # asked for twice within a millisecond
        recording = _Recording(request, self._folder / request.name, self._engine.feeds, self._clock, self._node)
        try:
            if self._make_room(recording.size_bytes):
                recording.files.enter_context(recording.writer)
                self._open.append(recording)
            else:
                self._fail(request.name, f"its {recording.size_bytes / 1e6:.3g} MB do not fit capture.quota_mb")
        except OSError as error:
            self._fail(request.name, str(error))

    def _make_room(self, wanted_bytes: int) -> bool:
        room_bytes = 1e6 * self._settings.quota_mb - wanted_bytes - sum(other.size_bytes for other in self._open)
        files = self.listing()
        excess_bytes = sum(file["bytes"] for file in files) - room_bytes
        while room_bytes >= 0 and excess_bytes > 0:
            oldest = files.pop(0)
            (self._folder / oldest["name"]).unlink(missing_ok=True)
            self._counts["deleted"] += 1
            excess_bytes -= oldest["bytes"]
        return room_bytes >= 0

    def _fail(self, name: str, cause: str) -> None:
        self._counts["failed"] += 1
        self._problem = f"{name} was not captured: {cause}"
        log.error("%s", self._problem)
