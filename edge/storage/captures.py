"""Copying raw samples from the rings to TDMS files, on a thread of its own and under a quota."""

import contextlib
import logging
import queue
import re
import threading
from typing import Any

from edge.config.tables import Capture
from edge.engine import Engine
from edge.engine.clock import RunClock, stamp
from edge.engine.ring import OverwrittenError
from edge.storage.capture_file import CaptureFile, Request
from edge.storage.capture_index import RANKS, CaptureIndex, Entry
from edge.storage.layout import UnavailableError, write_fault

log = logging.getLogger(__name__)

POLL_S = 0.25
MOST_AT_ONCE = 16
STOP_S = 10.0
OVERDUE_S = 10.0  # for the samples of a source that a reload has replaced
LATE = "the PC or its disk could not keep up with the signals"
OUR_NAMES = re.compile(r"\d{8}T\d{9}Z-[\w.-]+\.tdms")  # the quota deletes nothing else


class Captures:
    def __init__(self, engine: Engine, clock: RunClock) -> None:
        self._engine, self._clock = engine, clock
        self._folder, self._node = engine.config.node.data_dir / "captures", engine.config.node.topic
        self._requests: queue.Queue[Request] = queue.Queue(MOST_AT_ONCE)
        self._open: list[CaptureFile] = []
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="captures", daemon=True)
        self._counts = {"written": 0, "failed": 0, "deleted": 0, "deleted_firsts": 0}
        self._problem: str | None = None
        try:
            self._folder.mkdir(exist_ok=True)
            for leftover in self._folder.glob("*.partial"):
                leftover.unlink()
        except OSError as error:
            if not isinstance(fault := write_fault(self._folder, error), UnavailableError):
                raise fault from None
        self.index = CaptureIndex(self._folder.with_suffix(".json"), list(self._sizes_bytes()))

    @property
    def _settings(self) -> Capture:
        return self._engine.config.capture

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Complete the open files with as much as exists."""
        self._stopping.set()
        self._thread.join(STOP_S)

    def trigger(
        self, label: str, cause: str, at_s: float, entry: Entry | None = None, *, ends_now: bool = False
    ) -> str | None:
        """Ask for a capture round a run time. Give its file's name, or None if it cannot be taken."""
        before_s, after_s = self._settings.before_s, self._settings.after_s
        end_s = at_s if ends_now and before_s else at_s + after_s
        return self._request(label, cause, (at_s, at_s - before_s, end_s), entry)

    def listing(self) -> list[dict[str, Any]]:
        """List the complete files, oldest first."""
        files = ((name, size_bytes, self.index.get(name)) for name, size_bytes in self._sizes_bytes().items())
        return [{"name": name, "bytes": size, "role": e.role, "pinned": e.is_pinned} for name, size, e in files]

    def health(self) -> dict[str, Any]:
        return {**self._counts, "problem": self._problem}

    def _sizes_bytes(self) -> dict[str, int]:
        found = {}
        for path in sorted(self._folder.glob("*.tdms")):
            if OUR_NAMES.fullmatch(path.name) and not path.is_symlink():
                with contextlib.suppress(FileNotFoundError):
                    found[path.name] = path.stat().st_size
        return found

    def _request(self, label: str, cause: str, times_s: tuple[float, float, float], entry: Entry | None) -> str | None:
        name = f"{re.sub('[-:.]', '', stamp(self._clock.utc_s(times_s[0])))}-{label}.tdms"
        if self._requests.qsize() + len(self._open) >= MOST_AT_ONCE:
            self._fail(name, "too many captures are under way")
            return None
        self.index.add(name, entry or Entry("routine"))
        self._requests.put_nowait(Request(name, cause, *times_s))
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
                self._request("continuous", "continuous recording", (start_s, start_s, recorded_s), None)
            self._advance(is_last_round=False)
        self._advance(is_last_round=True)
        self.index.save()

    def _advance(self, *, is_last_round: bool) -> None:
        for _ in range(self._requests.qsize()):
            self._begin(self._requests.get_nowait())
        self.index.save()
        for recording in list(self._open):
            try:
                with recording.files:  # a failure discards the file
                    is_overdue = self._clock.now_s() > recording.request.end_s + OVERDUE_S
                    if not recording.advance() and not is_last_round and not is_overdue:
                        recording.files = recording.files.pop_all()
                        continue
                self._counts["written"] += 1
                log.info("captured %s", recording.request.name)
                if recording.has_gap:
                    log.warning("%s has a gap before its trigger: %s", recording.request.name, LATE)
                self._open.remove(recording)
                self._make_room(0)
            except Exception as error:  # noqa: BLE001  (one file must not end all later captures)
                self._open = [other for other in self._open if other is not recording]
                self._fail(recording.request.name, LATE if isinstance(error, OverwrittenError) else str(error))

    def _begin(self, request: Request) -> None:
        if any(other.request.name == request.name for other in self._open):
            return  # asked for twice within a millisecond
        recording = CaptureFile(request, self._folder / request.name, self._engine.feeds, self._clock, self._node)
        try:
            self._folder.mkdir(exist_ok=True)
            # A routine capture displaces a more valuable file only if otherwise nothing would be captured at all.
            is_dispensable = bool(self._open) and not RANKS[self.index.get(request.name).role]
            if self._make_room(recording.size_bytes, only_routine=is_dispensable):
                recording.files.enter_context(recording.writer)
                self._open.append(recording)
            else:
                size_mb = recording.size_bytes / 1e6
                self._fail(request.name, f"its {size_mb:.3g} MB do not fit capture.quota_mb, beside what must be kept")
        except OSError as error:
            self._fail(request.name, str(error))

    def _make_room(self, wanted_bytes: int, *, only_routine: bool = False) -> bool:
        """Delete what matters least, but nothing in vain."""
        sizes_bytes, quota_bytes = self._sizes_bytes(), 1e6 * self._settings.quota_mb
        taken_bytes = sum(sizes_bytes.values()) + sum(other.size_bytes for other in self._open)
        excess_bytes = taken_bytes + wanted_bytes - quota_bytes
        names = self.index.expendable(sizes_bytes, quota_bytes, only_routine=only_routine)
        if wanted_bytes and excess_bytes > sum(sizes_bytes[name] for name in names):
            return False
        for name in names:
            with contextlib.suppress(PermissionError):  # on Windows, while someone has it open
                if excess_bytes > 0:
                    (self._folder / name).unlink(missing_ok=True)
                    excess_bytes -= sizes_bytes[name]
                    self._counts["deleted"] += 1
                    self._counts["deleted_firsts"] += self.index.get(name).role == "first"
                    self.index.remove(name)
        return excess_bytes <= 0

    def _fail(self, name: str, cause: str) -> None:
        self.index.remove(name)
        self._counts["failed"] += 1
        self._problem = f"{name} was not captured: {cause}"
        log.error("%s", self._problem)
