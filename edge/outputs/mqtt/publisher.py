"""Getting every message to the broker, through outages."""

import asyncio
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.config.tables import Mqtt, Node
from edge.engine.backoff import Backoff
from edge.outputs.base import Output
from edge.outputs.mqtt.connection import BrokerError, Connection, DroppedError, connect, identifier_of
from edge.outputs.mqtt.schedule import Parcel, Schedule
from edge.storage.outbox import Outbox
from edge.storage.store import encode

log = logging.getLogger(__name__)

ONLINE = Parcel("status", encode({"online": True}))
OFFLINE = Parcel("status", encode({"online": False}))
BATCH = 20  # as many as paho has in flight, so that a live message waits for one round trip at most
STRIKES = 3  # a message that was alone on the wire for this many dropped connections is their cause
QUEUED_REPLIES = 100


class Publisher(Output):
    def __init__(
        self, settings: Mqtt, node: Node, outbox: Outbox, on_command: Callable[[bytes], dict[str, Any]] | None
    ) -> None:
        """`on_command` gives the reply to a command. Without it none is received."""
        super().__init__()
        self._on_command = on_command
        self._replies: deque[Parcel] = deque(maxlen=QUEUED_REPLIES)
        self._settings, self._node, self._outbox = settings, node, outbox
        self._schedule = Schedule(outbox, settings.backlog_per_s)
        self._states: dict[str, Parcel] = {}
        self._unsent_states: set[str] = set()
        self._backoff = Backoff()
        self._singly = 0  # how many more messages go one at a time
        self._greet_at_s = math.inf
        self._strikes: Counter[int | str] = Counter()
        self._in_flight: list[Parcel] = []
        self._acknowledged_s: float | None = None
        self._refused = 0

    def set_state(self, topic: str, fields: dict[str, Any]) -> None:
        """Publish a retained message of which only the latest matters."""
        self._states[topic] = Parcel(topic, encode(fields))
        self._unsent_states.add(topic)
        self.notify()

    def health(self) -> dict[str, Any]:
        silent_s = None if self._acknowledged_s is None else round(time.monotonic() - self._acknowledged_s, 1)
        return {
            "connected": self.is_connected,
            "since_acknowledged_s": silent_s,
            "refused": self._refused,
            "last_problem": self._problem,
        }

    async def run(self) -> None:
        will = aiomqtt.Will(f"{self._node.topic}/{OFFLINE.topic}", OFFLINE.payload, qos=1, retain=True)
        is_first_attempt = True
        while not self._is_finishing:
            try:
                async with connect(self._settings, identifier_of(self._node), will) as connection:
                    if not is_first_attempt:
                        self._schedule.missed_some()
                    await self._serve(connection)
            except BrokerError as error:
                self._complain(f"broker {self._settings.address}: {error}; readings wait in the outbox")
                if isinstance(error, DroppedError):
                    await self._suspect_the_message()
                await asyncio.sleep(self._backoff.next_s())
            is_first_attempt = False

    async def _serve(self, connection: Connection) -> None:
        log.info("connected to broker %s", self._settings.address)
        self.is_connected = True
        try:
            await connection.attend(self._pump(connection), self._receive, lambda: self._publish(connection, OFFLINE))
        finally:
            self.is_connected = False

    def _receive(self, message: aiomqtt.Message) -> None:
        if message.retain:
            # It was left at the broker at some unknown time, and would be obeyed at every connection.
            log.warning("ignored a retained message on %s", message.topic)
        elif self._on_command:
            self._replies.append(Parcel("replies", encode(self._on_command(message.payload)), retain=False))
            self.notify()

    async def _greet(self, connection: Connection) -> None:
        """Bring all that the broker retains up to date."""
        self._greet_at_s = math.inf
        self._unsent_states = set(self._states)
        for parcel in [ONLINE, *self._schedule.alarm_states()]:
            await self._send(connection, [parcel])

    async def _pump(self, connection: Connection) -> None:
        if self._on_command:
            # Only MQTT 5 can mark a retained message as such when it arrives live.
            options = SubscribeOptions(qos=1, retainAsPublished=True) if self._settings.protocol == "5" else None
            await connection.subscribe(f"{self._node.topic}/commands", qos=0 if options else 1, options=options)
        await self._greet(connection)
        while True:
            self._news.clear()
            is_last_round, count = self._is_finishing, 1 if self._singly else BATCH
            if time.monotonic() > self._greet_at_s:
                await self._greet(connection)
            topics, self._unsent_states = self._unsent_states, set()
            for topic in sorted(topics, reverse=True):
                await self._send(connection, [self._states[topic]])
            while self._replies:
                await self._send(connection, [self._replies.popleft()])
            if parcels := await self._schedule.live(count):
                await self._send(connection, parcels)
            elif is_last_round:
                return
            elif parcels := await self._schedule.backlog(count):
                await self._send(connection, parcels)
            else:
                await self._idle(min(self._schedule.idle_s, 60))

    async def _send(self, connection: Connection, parcels: list[Parcel]) -> None:
        """Publish together, and remove from the outbox exactly those that the broker took."""
        parcels = self._in_flight = [parcel for parcel in parcels if self._strikes[_identity(parcel)] < STRIKES]
        store, taken = self._schedule.store, []

        async def send_one(parcel: Parcel) -> None:
            if refusal := await self._publish(connection, parcel):
                self._refused += 1
                self._complain(f"broker {self._settings.address} refuses messages: {refusal}")
                self._greet_at_s = min(self._greet_at_s, self._schedule.retry_later())
                return
            self._acknowledged_s = time.monotonic()
            self._strikes.pop(_identity(parcel), None)
            if parcel.seq is not None:
                taken.append(parcel.seq)

        try:
            for outcome in await asyncio.gather(*map(send_one, parcels), return_exceptions=True):
                if outcome:
                    raise outcome
            self._in_flight = []
        finally:
            if taken:
                await self._outbox.on(store, store.remove, taken)
        if taken:
            self._backoff.reset()
            self._singly = max(0, self._singly - 1)

    async def _publish(self, connection: Connection, parcel: Parcel) -> str | None:
        return await connection.deliver(f"{self._node.topic}/{parcel.topic}", parcel.payload, retain=parcel.retain)

    async def _suspect_the_message(self) -> None:
        """A message past the broker's size limit closes the connection, and would be sent again for ever."""
        suspects, self._in_flight = self._in_flight, []
        self._singly = 2 * BATCH
        if len(suspects) != 1 or suspects[0] is ONLINE:
            return
        parcel = suspects[0]
        self._backoff.reset()  # the broker is there, for it took `status`
        self._strikes[_identity(parcel)] += 1
        if self._strikes[_identity(parcel)] == STRIKES:
            self._complain(f"set aside '{parcel.topic}' of {len(parcel.payload)} bytes: it makes the broker hang up")
            if parcel.seq is not None:
                await self._outbox.on(self._schedule.store, self._schedule.store.put_aside, parcel.seq)
                if not parcel.topic.startswith("alarms/"):  # an alarm's last event would be offered again
                    del self._strikes[parcel.seq]


def _identity(parcel: Parcel) -> int | str:
    return parcel.topic if parcel.seq is None else parcel.seq
