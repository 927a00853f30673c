"""The store as the event loop sees it: off the loop's thread, and still working when the disk does not."""

import asyncio
import contextlib
import json
import logging
import shutil
import sqlite3
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from edge.config.tables import History, Mqtt
from edge.storage import layout
from edge.storage.blocks import Message
from edge.storage.ledger import Ledger
from edge.storage.mark import Mark
from edge.storage.rebuild import rebuild
from edge.storage.spectra import KeptSpectrum
from edge.storage.store import Body, Store, saved_in, standing_in

log = logging.getLogger(__name__)
T = TypeVar("T")

MEMORY_MB = 10
PACKING = 6  # about how many times smaller a message is in the store
TEND_S = 5.0
RETRY_S, LONGEST_RETRY_S = 0.5, 20.0
LOCK_PATIENCE_S = 2.0


class Outbox:
    """While the file cannot be written, messages pass through memory under a new `stream`, and join it later."""

    def __init__(
        self, folder: Path, settings: Mqtt, history: History, on_progress: Callable[[], None] = lambda: None
    ) -> None:
        """`on_progress` is called all through a long migration or salvage."""
        self._path, self._history, self._on_progress = folder / layout.FILE_NAME, history, on_progress
        self._limit_bytes, self._limit_s = settings.outbox_mb * 1e6, settings.outbox_hours * 3600
        self._thread, self._mark = ThreadPoolExecutor(1, "store"), Mark(folder)
        self._unsaved: dict[str, Any] = {}
        self._zero_s: float | None = None
        self._on_disk = Ledger()  # as last seen, while the store is in memory
        self._free_mb: float | None = None
        self.problem: str | None = None
        self.saved: dict[str, Any] = {}  # replaced whole, for the loop's thread to read
        try:
            self.store = self._open_file()
        except (sqlite3.Error, OSError) as error:
            self._start_in_memory(error)

    @property
    def alarm_events(self) -> dict[str, dict[str, Any]]:
        """The last event of each alarm."""
        events = [json.loads(m.payload) for topic, m in self.store.standing.items() if topic.startswith("alarms/")]
        return {event["alarm"]: event for event in events}

    def now_s(self) -> float:
        """Give the running time, summed over all runs. Things age by this, so no wrong clock can delete them."""
        return time.monotonic() - (self._zero_s or 0.0)

    def close(self) -> None:
        self._thread.shutdown()
        if self.store.path is None:
            self._return_to_disk()
        self.store.ledger.boot = None
        self.store.close()

    async def append(self, bodies: list[Body], states: Mapping[str, Any], kept: Sequence[KeptSpectrum] = ()) -> None:
        await self._call(self._append, bodies, states, kept)

    async def save(self, values: Mapping[str, Any]) -> None:
        await self.append([], values)

    async def on(self, store: Store, action: Callable[..., T], *arguments: object) -> T | None:
        """Call a method of a store, unless that has been replaced: its ids mean nothing to its successor."""

        def guarded() -> T | None:
            try:
                return action(*arguments) if store is self.store else None
            except sqlite3.Error as error:
                self._leave(error)
                return None

        return await self._call(guarded)

    async def tend(self, on_change: Callable[[], None]) -> None:
        """For ever: sync, keep to the limits, and go back to the disk when it works again."""
        while True:
            store = self.store
            is_busy = await self.on(store, store.tend, self.now_s())
            taken_s = await self._call(self._look_at_disk)
            if store is not self.store:
                on_change()
            if self.store.path:
                await asyncio.sleep(0.2 if is_busy else TEND_S)
            else:  # soon, since a kill would lose what is in memory; but readings wait behind each attempt
                await asyncio.sleep(min(max(RETRY_S, 10 * taken_s), LONGEST_RETRY_S))

    def health(self) -> dict[str, Any]:
        store = self.store
        books = [store.ledger] if store.path else [store.ledger, self._on_disk]
        age_s = 0.0 if store.oldest_s is None else max(0.0, self.now_s() - store.oldest_s)
        return {
            "depth": store.depth + (0 if store.path else self._on_disk.depth),
            "age_s": round(age_s, 1),
            "fullness": round(max(store.fullness, age_s / self._limit_s), 3),
            "dropped": sum(book.dropped for book in books) + self._mark.lost,
            "set_aside": sum(book.set_aside for book in books),
            "durable": store.path is not None,
            "free_mb": self._free_mb,
            "problem": self.problem,
        }

    async def _call(self, function: Callable[..., T], *arguments: object) -> T:
        # Shielded: a write that was asked for happens, even if its caller is cancelled while it waits its turn.
        return await asyncio.shield(asyncio.wrap_future(self._thread.submit(function, *arguments)))

    def _append(self, bodies: list[Body], states: Mapping[str, Any], kept: Sequence[KeptSpectrum]) -> None:
        while True:
            try:
                self.store.append(bodies, self.now_s(), states if self.store.path else {}, kept)
                break
            except sqlite3.Error as error:
                self._leave(error)
        self.saved = {key: value for key, value in (self.saved | dict(states)).items() if value is not None}
        if self.store.path:
            self._mark.follow(self.store.ledger)
        else:  # so that a kill cannot lose them uncounted
            self._unsaved |= states
            self._mark.note(in_memory=self._mark.lost + self.store.depth + self.store.ledger.dropped)

    def _look_at_disk(self) -> float:
        """Give the time that it took."""
        start_s = time.monotonic()
        with contextlib.suppress(OSError):
            self._free_mb = round(shutil.disk_usage(self._path.parent).free / 1e6)
        if self.store.path is None:
            self._return_to_disk()
        return time.monotonic() - start_s

    def _start_in_memory(self, error: Exception) -> None:
        """Monitor without the disk, but never without the totals and alarm states that it holds."""
        fault, standing = layout.write_fault(self._path, error), {}
        if not isinstance(fault, layout.UnavailableError):
            raise fault from None
        try:
            if self._path.exists():
                with contextlib.closing(layout.connect_to_read(self._path)) as db:
                    if layout.version_of(db, self._path):
                        self.saved, standing, self._on_disk = saved_in(db), standing_in(db), Ledger.load(db) or Ledger()
        except sqlite3.Error:
            raise fault from None
        self._zero_s = self._zero_s or self._mark.zero_s(self._on_disk)
        self._go_to_memory(error, standing)

    def _leave(self, failure: sqlite3.Error) -> None:
        old, error = self.store, Exception(failure)
        if old.path is None:
            raise failure
        old.close()
        self._on_disk = old.ledger
        if layout.is_damage(failure):
            try:
                saved = self.saved  # of which the bad page may have held some
                self._salvage(failure)
                self.store, self.saved = self._open_file(), saved
                self.store.append([], self.now_s(), saved)
                return
            except (sqlite3.Error, OSError) as second:
                error = second
                self.store.close()
        self._go_to_memory(error, old.standing)

    def _go_to_memory(self, error: Exception, standing: Mapping[str, Message]) -> None:
        self._report(f"{self._path} cannot be written, so messages wait in memory: {error}")
        limit_bytes = min(self._limit_bytes, 1e6 * MEMORY_MB * PACKING)
        store = Store(None, limit_bytes, self._limit_s, History(limit_mb=MEMORY_MB))
        store.standing = {topic: message._replace(id=0) for topic, message in standing.items()}
        self.store = store

    def _return_to_disk(self) -> None:
        memory = self.store
        try:
            disk = self._open_file(memory)
        except (sqlite3.Error, OSError):
            return
        self.store, self.problem, self._unsaved = disk, None, {}
        memory.close()
        log.info("the store can be written again, and has taken %d messages from memory", memory.last_id)

    def _open_file(self, memory: Store | None = None) -> Store:
        try:
            return self._open_intact_file(memory)
        except sqlite3.Error as error:
            if not layout.is_damage(error):
                raise
            self._salvage(error)
            return self._open_intact_file(memory)

    def _open_intact_file(self, memory: Store | None) -> Store:
        patience_s = 0.0 if memory else LOCK_PATIENCE_S  # live readings wait behind this
        with contextlib.closing(sqlite3.connect(self._path, patience_s)) as db:
            is_old = 0 < layout.version_of(db, self._path) < layout.FORMAT_VERSION
        if is_old:
            log.info("bringing the store to format %d", layout.FORMAT_VERSION)
            rebuild(self._path, self._on_progress, is_damaged=False)
        store = Store(self._path, self._limit_bytes, self._limit_s, self._history, patience_s)
        try:
            self._take_up(store, memory)
        except BaseException:
            store.db.close()
            raise
        return store

    def _take_up(self, store: Store, memory: Store | None) -> None:
        book, mark = store.ledger, self._mark
        self._zero_s = self._zero_s or mark.zero_s(book)
        if doubt := mark.doubt(book):
            store.begin_stream()
        else:
            mark.catch_up(book)
        store.syncs_always = mark.boot is None  # nothing would tell a power cut from a crash
        book.boot, book.origin, book.dropped = mark.boot, mark.origin(), book.dropped + mark.lost
        if memory:
            store.adopt(memory, self._unsaved)
            store.db.execute(f"PRAGMA busy_timeout={round(1000 * LOCK_PATIENCE_S)}")
        else:
            store.append([], self.now_s(), {})
            store.sync()
        mark.lost = 0
        mark.follow(book, stream=book.stream, in_memory=0, boot=mark.boot, zero_s=self._zero_s)
        self.saved = saved_in(store.db)
        if doubt and book.last_id:
            log.warning("%s, so a new stream has begun", doubt)

    def _salvage(self, error: sqlite3.Error) -> None:
        rebuild(self._path, self._on_progress, is_damaged=True)
        self._report(
            f"the store was corrupt ({error}); all that could be read is kept under a new stream, "
            f"and the damaged file as {self._path}.corrupt"
        )

    def _report(self, problem: str) -> None:
        log.error("%s", problem)
        self.problem = problem
