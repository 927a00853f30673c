"""Which messages of the outbox go next: live ones first, then the backlog in order."""

import json
import math
import time
from typing import NamedTuple

from edge.storage.outbox import Outbox
from edge.storage.store import Message, encode

RETRY_REFUSED_S = 5.0
CATCH_UP_S = 0.1  # how much lost time the backlog may make up, or every late batch would lower its pace


class Parcel(NamedTuple):
    """A message as it goes on the wire."""

    topic: str  # below the node's own
    payload: str
    retain: bool = True
    seq: int | None = None  # its row in the store, if it has one


class Schedule:
    """Two cursors over one store. Everything up to the boundary is backlog."""

    def __init__(self, outbox: Outbox, backlog_per_s: float) -> None:
        self._outbox, self._backlog_per_s = outbox, backlog_per_s
        self.store = outbox.store
        self._backlog_at_s = 0.0
        self._boundary = self._live_after = self.store.last_seq
        self._backlog_after = 0
        self._retry_at_s = math.inf

    def missed_some(self) -> None:
        """Make backlog of all that has not been acknowledged."""
        self._rewind(self.store.last_seq)

    def retry_later(self) -> float:
        """Keep going, and come back for what the broker refused at the time that this gives."""
        self._retry_at_s = min(self._retry_at_s, time.monotonic() + RETRY_REFUSED_S)
        return self._retry_at_s

    def alarm_states(self) -> list[Parcel]:
        """Give each alarm's last event, to be retained: the backlog is not, and a broker can lose what it retained."""
        events = sorted(self._outbox.alarm_events.values(), key=lambda event: event["seq"])
        return [
            Parcel(f"alarms/{e['alarm']}", encode(e), seq=e["seq"] if e["stream"] == self.store.stream else None)
            for e in events
            if e["stream"] != self.store.stream or e["seq"] <= self._live_after
        ]

    @property
    def idle_s(self) -> float:
        """How long until there may be something to send, if no new message comes."""
        due_s = self._backlog_at_s if self._backlog_after < self._boundary else self._retry_at_s
        return max(0.0, due_s - time.monotonic())

    async def live(self, count: int) -> list[Parcel]:
        if self.store is not self._outbox.store:
            self.store = self._outbox.store
            self._rewind(self.store.seq_at_open)
        messages = await self._waiting(self._live_after, self.store.last_seq, count)
        self._live_after = messages[-1].seq if messages else self._live_after
        return [Parcel(message.topic, message.payload, seq=message.seq) for message in messages]

    async def backlog(self, count: int) -> list[Parcel]:
        now_s = time.monotonic()
        if self._backlog_after >= self._boundary and now_s >= self._retry_at_s:
            self._rewind(self._live_after)
        if self._backlog_after >= self._boundary or now_s < self._backlog_at_s:
            return []
        count = min(count, math.ceil(self._backlog_per_s / 10))
        messages = await self._waiting(self._backlog_after, self._boundary, count)
        self._backlog_after = messages[-1].seq if messages else self._boundary
        self._backlog_at_s = max(self._backlog_at_s, now_s - CATCH_UP_S) + len(messages) / self._backlog_per_s
        return [_historical(message) for message in messages]

    async def _waiting(self, after: int, up_to: int, count: int) -> list[Message]:
        return await self._outbox.on(self.store, self.store.messages, "outbox", after, up_to, count) or []

    def _rewind(self, boundary: int) -> None:
        self._boundary = self._live_after = boundary
        self._backlog_after = 0
        self._retry_at_s = math.inf


def _historical(message: Message) -> Parcel:
    payload = encode(json.loads(message.payload) | {"historical": True})
    return Parcel(message.topic, payload, retain=False, seq=message.seq)
