"""Which messages of the outbox go next: live ones first, then the backlog in order."""

import json
import math
import time
from collections.abc import Iterable
from typing import NamedTuple

from edge.storage.outbox import Outbox
from edge.storage.store import Message, encode

RETRY_REFUSED_S = 5.0
RESTATE_S = 1.0
CATCH_UP_S = 0.1  # how much lost time the backlog may make up, or every late batch would lower its pace


class Parcel(NamedTuple):
    """A message as it goes on the wire."""

    topic: str  # below the node's own
    payload: str
    retain: bool = True
    id: int | None = None  # in the store, if it is there


class Schedule:
    """Two cursors over one store. Everything up to the boundary is backlog."""

    def __init__(self, outbox: Outbox, backlog_per_s: float) -> None:
        self._outbox, self._backlog_per_s = outbox, backlog_per_s
        self.store = outbox.store
        self._backlog_at_s = 0.0
        self._boundary = self._live_after = self.store.last_id
        self._backlog_after = 0
        self._retry_at_s = math.inf
        self._newest: dict[str, Parcel] = {}  # the last live message on each topic
        self._overtaken: set[str] = set()  # topics on which an older one has gone since
        self._restate_at_s = 0.0

    def missed_some(self) -> None:
        """Make backlog of all that has not been acknowledged."""
        self.follow_store()
        self._rewind(self.store.last_id)
        self._newest = {}

    def forget(self, parcel: Parcel) -> None:
        """Never repeat a message that has been set aside."""
        self._newest.pop(parcel.topic, None)

    def retry_later(self) -> float:
        """Keep going, and come back for what the broker refused at the time that this gives."""
        self._retry_at_s = min(self._retry_at_s, time.monotonic() + RETRY_REFUSED_S)
        return self._retry_at_s

    def standing(self, topics: Iterable[str] | None = None) -> list[Parcel]:
        """Give the messages that are still true, such as each alarm's last event, unless they are about to go live.

        They are to be retained: the backlog is not, and a broker can lose what it retained.
        """
        standing = self.store.standing
        messages = sorted(standing[topic] for topic in (standing if topics is None else topics) if topic in standing)
        return [Parcel(m.topic, m.payload, id=m.id or None) for m in messages if m.id <= self._live_after]

    def corrections(self) -> list[Parcel]:
        """Repeat the newest message wherever the backlog has followed it, for subscribers that keep only the last.

        An alarm's goes at once. A reading's waits a little, since the next may well come by itself.
        """
        parcels = self.standing(self._overtaken)
        self._overtaken = {topic for topic in self._overtaken if topic in self._newest} - self.store.standing.keys()
        if self._backlog_after >= self._boundary or time.monotonic() >= self._restate_at_s:
            parcels += [self._newest[topic] for topic in self._overtaken]
            self._overtaken, self._restate_at_s = set(), time.monotonic() + RESTATE_S
        return parcels

    @property
    def idle_s(self) -> float:
        """How long until there may be something to send, if no new message comes."""
        due_s = self._backlog_at_s if self._backlog_after < self._boundary else self._retry_at_s
        return max(0.0, due_s - time.monotonic())

    def follow_store(self) -> bool:
        """Move to the store that has taken this one's place, and say whether one has."""
        if self.store is self._outbox.store:
            return False
        self.store, self._newest = self._outbox.store, {}
        self._rewind(self.store.id_at_open)
        return True

    async def live(self, count: int) -> list[Parcel]:
        # Asking the store's thread would cost two more waits for the interpreter.
        messages = [message for message in self.store.recent if message.id > self._live_after][:count]
        if not messages or messages[0].id > self._live_after + 1:
            messages = await self._waiting(self._live_after, self.store.last_id, count)
        self._live_after = messages[-1].id if messages else self._live_after
        parcels = [Parcel(message.topic, message.payload, id=message.id) for message in messages]
        self._newest |= {parcel.topic: parcel for parcel in parcels}
        self._overtaken -= {parcel.topic for parcel in parcels}
        return parcels

    async def backlog(self, count: int) -> list[Parcel]:
        now_s = time.monotonic()
        if self._backlog_after >= self._boundary and now_s >= self._retry_at_s:
            self._rewind(self._live_after)
        if self._backlog_after >= self._boundary or now_s < self._backlog_at_s:
            return []
        count = min(count, math.ceil(self._backlog_per_s / 10))
        messages = await self._waiting(self._backlog_after, self._boundary, count)
        self._backlog_after = messages[-1].id if messages else self._boundary
        self._backlog_at_s = max(self._backlog_at_s, now_s - CATCH_UP_S) + len(messages) / self._backlog_per_s
        self._overtaken |= {message.topic for message in messages}
        return [_historical(message) for message in messages]

    async def _waiting(self, after: int, up_to: int, count: int) -> list[Message]:
        if after >= up_to:
            return []
        return await self._outbox.on(self.store, self.store.waiting, after, up_to, count) or []

    def _rewind(self, boundary: int) -> None:
        self._boundary = self._live_after = boundary
        self._backlog_after = 0
        self._retry_at_s = math.inf


def _historical(message: Message) -> Parcel:
    payload = encode(json.loads(message.payload) | {"historical": True})
    return Parcel(message.topic, payload, retain=False, id=message.id)
