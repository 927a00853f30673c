"""Live acquisition: one thread per source, which reopens it when it fails and records what was lost."""

import logging
import threading
from collections.abc import Callable

from drivers.base import Block, SourceError
from edge.config.sources import Source, timed
from edge.engine.backoff import Backoff
from edge.engine.clock import RunClock
from edge.engine.feed import Feed

log = logging.getLogger(__name__)

BLOCK_S = 0.02  # of a paced source; every default window ends with one
SILENCE_S = 2.0  # after this long without a block, a source's samples count as lost
OPENING_S = 5.0  # the same, for its first block: a chassis takes seconds to start
STEADY_S = 5.0  # a source that ran this long has recovered, so its back-off starts again


class Acquisition:
    """Keeps a feed level with the clock: with samples when there are some, and with a gap when there are none."""

    def __init__(self, source: Source, feed: Feed, clock: RunClock, on_samples: Callable[[], None]) -> None:
        self.source, self.feed = source, feed
        self.state = "starting"
        self.reason: str | None = None
        self.failures = 0
        self._clock, self._on_samples = clock, on_samples
        self._lock = threading.Lock()  # the source's thread and `cover_silence` both write the feed
        self._heard_s = clock.now_s()
        self._next: int | None = None  # the index of the driver's next sample; None until it gives one
        self._stopping = threading.Event()
        self.thread = threading.Thread(target=self._supervise, name=f"source {source.name}", daemon=True)

    def stop(self) -> None:
        self._stopping.set()

    def cover_silence(self) -> None:
        """Extend the gap of a source that gives nothing, so that its pipelines say so and do not fall silent."""
        with self._lock:
            now_s = self._clock.now_s()
            patience_s = max(OPENING_S if self.state == "starting" else SILENCE_S, 3 / self.feed.rate_hz)
            if self.state in ("starting", "running") and now_s - self._heard_s > patience_s:
                self._enter("lost", f"no samples for {patience_s:g} s")
            if self.state in ("lost", "ended"):
                # A driver that is only late keeps its place in time, so its newest samples must still fit.
                self._skip_to(self._index_at(now_s - (0 if self._next is None else patience_s)))
        self._on_samples()

    def _supervise(self) -> None:
        backoff = Backoff()
        while not self._stopping.is_set():
            began_s = self._clock.now_s()
            state, reason = self._attempt()
            with self._lock:
                self._next = None
                self._enter(state, reason)
            if state != "lost":
                return
            self.failures += 1
            if self._heard_s - began_s > STEADY_S:
                backoff.reset()
            self._stopping.wait(backoff.next_s())

    def _attempt(self) -> tuple[str, str | None]:
        """Open the source and read it until it stops. Give the state that it is then in, and why."""
        driver = self.source.driver
        deliver = self._store if driver.has_clock else self._pace
        try:
            layout = driver.open()
            with self._lock:
                self.feed.adopt(timed(self.source.name, driver, layout))
            while not self._stopping.is_set():
                if (block := driver.read()) is None:
                    return "ended", "the recording has ended"
                deliver(block)
        except SourceError as error:
            return "lost", str(error)
        except Exception as error:
            # A defect in one driver must not stop the others.
            if not self.failures:
                log.exception("the driver of source '%s' failed", self.source.name)
            return "lost", f"the driver failed: {error!r:.200}"
        finally:
            try:
                driver.close()
            except Exception as error:  # noqa: BLE001  (a vanished device often cannot be closed either)
                log.debug("closing source '%s': %r", self.source.name, error)
        return "stopped", None

    def _pace(self, block: Block) -> None:
        """Release a recording's or a simulator's samples as a device would."""
        size = max(1, round(BLOCK_S * self.feed.rate_hz))
        rest = block.samples
        while rest.shape[1]:
            index = self.feed.ring.head if self._next is None else self._next
            count = size - index % size  # on a fixed grid, so that a usual window's last sample ends a piece
            piece, rest = rest[:, :count], rest[:, count:]
            if self._stopping.wait((index + piece.shape[1]) / self.feed.rate_hz - self._clock.now_s()):
                return
            self._store(Block(piece, block.reason))

    def _store(self, block: Block) -> None:
        feed, count, driver = self.feed, block.samples.shape[1], self.source.driver
        if count == 0:
            return
        with self._lock:
            now_s = self._heard_s = self._clock.now_s()
            if self._next is None:
                if self.state != "starting":
                    # At least one sample is lost, so that no good window spans the break.
                    self._skip_to(max(feed.ring.head + 1, self._index_at(now_s) - count))
                self._next = feed.ring.head
                if driver.has_clock:
                    feed.clock.anchor((self._next + count) / feed.rate_hz, now_s)
            written_off = feed.ring.head - self._next
            self._next += count
            if written_off < count:
                feed.append(block.samples[:, written_off:], block.reason, is_settling=block.is_settling)
            self._enter("running", None)
            if driver.has_clock and not driver.is_polled:
                feed.clock.observe(self._next / feed.rate_hz, now_s, is_rate_known=driver.knows_rate)
        self._on_samples()

    def _index_at(self, run_s: float) -> int:
        return int(self.feed.clock.sample_s(run_s) * self.feed.rate_hz)

    def _skip_to(self, index: int) -> None:
        self.feed.skip_to(index, f"source '{self.source.name}' is lost: {self.reason}")

    def _enter(self, state: str, reason: str | None) -> None:
        if reason and reason != self.reason:
            log.warning("source '%s' is lost: %s", self.source.name, reason)
        elif state == "running" and self.state == "lost":
            log.info("source '%s' is back", self.source.name)
        self.state, self.reason = state, reason
