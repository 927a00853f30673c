"""The store as the event loop sees it: off the loop's thread, and still working when the disk does not."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from edge.config.errors import InputError
from edge.config.tables import History, Mqtt
from edge.storage.layout import FILE_NAME
from edge.storage.store import Body, Store

log = logging.getLogger(__name__)
T = TypeVar("T")

MEMORY_MB = 10
RETRY_DISK_S = 30.0


class Outbox:
    """A corrupt file is moved aside. While no file can be written, messages wait in memory under a new `stream`."""

    def __init__(self, folder: Path, settings: Mqtt, history: History) -> None:
        self._path, self._history = folder / FILE_NAME, history
        self._limit_bytes, self._limit_s = settings.outbox_mb * 1e6, settings.outbox_hours * 3600
        self._thread = ThreadPoolExecutor(1, "store")
        self._retry_at_s = 0.0
        self.problem: str | None = None
        try:
            self.store = self._open_file()
            self.saved = self.store.saved()  # replaced whole, for the loop's thread to read
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"node.data_dir: cannot write {self._path}: {error}") from None

    @property
    def alarm_events(self) -> dict[str, dict[str, Any]]:
        """The last event of each alarm."""
        return {event["alarm"]: event for key, event in self.saved.items() if key.startswith("alarms/")}

    def close(self) -> None:
        self._thread.shutdown()
        self.store.close()

    async def append(self, bodies: list[Body], states: Mapping[str, Any]) -> None:
        await self._call(self._append, bodies, states)

    async def save(self, values: Mapping[str, Any]) -> None:
        await self.append([], values)

    async def on(self, store: Store, action: Callable[..., T], *arguments: object) -> T | None:
        """Call a method of a store, unless that has been replaced: its numbers mean nothing to its successor."""

        def guarded() -> T | None:
            try:
                return action(*arguments) if store is self.store else None
            except sqlite3.Error as error:
                self._replace(error)
                return None

        return await self._call(guarded)

    def health(self) -> dict[str, Any]:
        store = self.store
        return {
            "depth": store.depth,
            "age_s": round(max(0.0, time.time() - (store.oldest_s or time.time())), 1),
            "dropped": store.dropped,
            "set_aside": store.set_aside,
            "durable": store.path is not None,
            "problem": self.problem,
        }

    async def _call(self, function: Callable[..., T], *arguments: object) -> T:
        # Shielded: a write that was asked for happens, even if its caller is cancelled while it waits its turn.
        return await asyncio.shield(asyncio.wrap_future(self._thread.submit(function, *arguments)))

    def _append(self, bodies: list[Body], states: Mapping[str, Any]) -> None:
        if self.store.path is None and self.store.depth == 0 and time.monotonic() > self._retry_at_s:
            self._replace(None)
        while True:
            try:
                self.saved = self.saved | self.store.append(bodies, time.time(), states)
                return
            except sqlite3.Error as error:
                if self.store.path is None:
                    raise
                self._replace(error)

    def _replace(self, failure: sqlite3.Error | None) -> None:
        """Leave a store that has failed or, without a failure, try the disk again."""
        old = self.store
        try:
            if failure:
                old.close()
                self._move_aside_or_raise(failure)
            else:
                self.problem = None
            new = self._open_file()
            new.save(self.saved)
        except (sqlite3.Error, OSError) as error:
            self._retry_at_s = time.monotonic() + RETRY_DISK_S
            self._report(f"{self._path} cannot be written, so messages wait in memory: {error}")
            in_memory = (None, min(self._limit_bytes, 1e6 * MEMORY_MB), self._limit_s, History(limit_mb=MEMORY_MB))
            new = Store(*in_memory) if failure else old
        if new is not old:
            old.close()
            self.store = new

    def _open_file(self) -> Store:
        try:
            return Store(self._path, self._limit_bytes, self._limit_s, self._history)
        except sqlite3.Error as error:
            self._move_aside_or_raise(error)
            return Store(self._path, self._limit_bytes, self._limit_s, self._history)

    def _move_aside_or_raise(self, error: sqlite3.Error) -> None:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise error
        for ending in ("", "-wal", "-shm"):
            if (part := Path(f"{self._path}{ending}")).exists():
                part.replace(f"{self._path}.corrupt{ending}")
        self._report(f"the store was corrupt ({error}) and is now {self._path}.corrupt; a new stream has begun")

    def _report(self, problem: str) -> None:
        log.error("%s", problem)
        self.problem = problem
