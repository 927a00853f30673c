"""The store as the event loop sees it: off the loop's thread, and still working when the disk does not."""

import asyncio
import json
import logging
import sqlite3
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from edge.config.tables import Mqtt
from edge.errors import InputError
from edge.store import Message, Store

log = logging.getLogger(__name__)
T = TypeVar("T")

MEMORY_BYTES = 16e6
RETRY_DISK_S = 30.0


class Outbox:
    """A corrupt file is moved aside. While no file can be written, messages wait in memory under a new `stream`."""

    def __init__(self, folder: Path, settings: Mqtt, alarm_names: Collection[str]) -> None:
        self._path = folder / "store.sqlite"
        self._limit_bytes, self._limit_s = settings.outbox_mb * 1e6, settings.outbox_hours * 3600
        self._thread = ThreadPoolExecutor(1, "store")
        self._retry_at_s = 0.0
        self.problem: str | None = None
        try:
            self.store = self._open_file()
            self.alarm_events = {name: e for name, e in self.store.last_alarm_events().items() if name in alarm_names}
            self.store.replace_alarm_events(self.alarm_events)
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"node.data_dir: cannot write {self._path}: {error}") from None

    def close(self) -> None:
        self._thread.shutdown()
        self.store.close()

    async def append(self, bodies: list[tuple[str, dict[str, Any]]]) -> None:
        await self._call(self._append, bodies)

    async def waiting(self, store: Store, after: int, up_to: int, count: int) -> list[Message]:
        return await self._on(store, lambda: store.waiting(after, up_to, count)) or []

    async def remove(self, store: Store, seqs: list[int]) -> None:
        await self._on(store, lambda: store.remove(seqs))

    async def put_aside(self, store: Store, seq: int) -> None:
        await self._on(store, lambda: store.put_aside(seq))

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

    async def _on(self, store: Store, action: Callable[[], T]) -> T | None:
        """Act on a store unless it has been replaced: its numbers mean nothing to its successor."""

        def guarded() -> T | None:
            try:
                return action() if store is self.store else None
            except sqlite3.Error as error:
                self._replace(error)
                return None

        return await self._call(guarded)

    def _append(self, bodies: list[tuple[str, dict[str, Any]]]) -> None:
        if self.store.path is None and self.store.depth == 0 and time.monotonic() > self._retry_at_s:
            self._replace(None)
        while True:
            try:
                messages = self.store.append(bodies, time.time())
                break
            except sqlite3.Error as error:
                if self.store.path is None:
                    raise
                self._replace(error)
        events = [json.loads(message.payload) for message in messages if message.topic.startswith("alarms/")]
        self.alarm_events = self.alarm_events | {event["alarm"]: event for event in events}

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
            new.replace_alarm_events(self.alarm_events)
        except (sqlite3.Error, OSError) as error:
            self._retry_at_s = time.monotonic() + RETRY_DISK_S
            self._report(f"{self._path} cannot be written, so messages wait in memory: {error}")
            new = Store(None, min(self._limit_bytes, MEMORY_BYTES), self._limit_s) if failure else old
        if new is not old:
            old.close()
            self.store = new

    def _open_file(self) -> Store:
        try:
            return Store(self._path, self._limit_bytes, self._limit_s)
        except sqlite3.Error as error:
            self._move_aside_or_raise(error)
            return Store(self._path, self._limit_bytes, self._limit_s)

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
