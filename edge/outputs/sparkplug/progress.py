"""How far through the history the edge node has come, live and in replay."""

import time
from collections import deque
from collections.abc import AsyncIterator
from typing import Any

from edge.storage.outbox import Outbox
from edge.storage.store import Message

KEY = "sparkplug"  # among the saved values
BATCH = 50
RECENT = 1000  # messages, among which a birth looks for the latest values


class Progress:
    """Data go at QoS 0, so they count as delivered only once the connection has outlived them by two keepalives."""

    def __init__(self, outbox: Outbox, keepalive_s: float) -> None:
        self._outbox, self._store, self._doubt_s = outbox, outbox.store, 2 * keepalive_s + 1
        self.live_after = self.replay_after = self.boundary = self._store.last_id
        self._delivered = self._saved_delivered()
        self._in_doubt: deque[tuple[float, int]] = deque()

    @property
    def has_lost_store(self) -> bool:
        return self._store is not self._outbox.store

    @property
    def to_replay(self) -> int:
        return self.boundary - self.replay_after

    @property
    def undelivered(self) -> int:
        return self._store.last_id - self._delivered

    async def rewind(self) -> AsyncIterator[Message]:
        """Make backlog of all that is not known to be delivered. Give the recent messages that have not gone live."""
        if self.has_lost_store:
            self._store = self._outbox.store
            self.live_after, self._delivered = self._store.id_at_open, self._saved_delivered()
        self._in_doubt.clear()
        self.replay_after, self.boundary = self._delivered, self._store.last_id
        after, self.live_after = max(self.live_after, self.boundary - RECENT), self.boundary
        while messages := await self._read(after, self.boundary):
            for message in messages:
                yield message
            after = messages[-1].id

    async def live(self) -> list[Message]:
        return await self._read(self.live_after, self._store.last_id)

    async def backlog(self) -> list[Message]:
        return await self._read(self.replay_after, self.boundary)

    def note_connection_alive(self) -> bool:
        """Say whether that puts anything beyond doubt."""
        now_s = time.monotonic()
        if not self._in_doubt or now_s - self._in_doubt[-1][0] > self._doubt_s / 4:
            self._in_doubt.append((now_s, self._sent_up_to))
        if is_beyond_doubt := now_s - self._in_doubt[0][0] > self._doubt_s:
            self._delivered = self._in_doubt.popleft()[1]
        return is_beyond_doubt

    def note_all_arrived(self) -> None:
        self._delivered = self._sent_up_to

    def state(self) -> dict[str, Any]:
        """Give nothing while the store is in memory: the place in the file is still needed."""
        return {"stream": self._store.ledger.identity, "delivered": self._delivered} if self._store.path else {}

    @property
    def _sent_up_to(self) -> int:
        return self.replay_after if self.to_replay > 0 else self.live_after

    async def _read(self, after: int, up_to: int) -> list[Message]:
        if after >= up_to:
            return []
        return await self._outbox.on(self._store, self._store.messages, after, up_to, BATCH) or []

    def _saved_delivered(self) -> int:
        saved = self._outbox.saved.get(KEY, {})
        return int(saved["delivered"] if saved.get("stream") == self._store.ledger.identity else self._store.id_at_open)
