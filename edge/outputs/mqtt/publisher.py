"""Getting every message to the broker, through outages."""

import asyncio
import logging
import math
import re
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import aiomqtt

from edge.config.rig import Config
from edge.config.tables import Mqtt, Node
from edge.engine.backoff import Backoff
from edge.outputs.base import Output
from edge.outputs.mqtt.complaints import Complaints
from edge.outputs.mqtt.connection import BrokerError, Connection, DroppedError, connect, identifier_of
from edge.outputs.mqtt.rival import RivalWatch
from edge.outputs.mqtt.schedule import RETRY_REFUSED_S, Parcel, Schedule
from edge.outputs.views.meta import describe
from edge.storage.outbox import Outbox
from edge.storage.store import encode

log = logging.getLogger(__name__)

ONLINE = Parcel("status", encode({"online": True}))
OFFLINE = Parcel("status", encode({"online": False}))
BATCH = 20  # as many as paho has in flight, so that a live message waits for one round trip at most
STRIKES = 3  # a message that was alone on the wire for this many dropped connections is their cause
QUEUED_REPLIES = 100
RIVAL_HOLD_S = 30.0
RESUBSCRIBE_S = 20.0
SPELLING = "replace_dots"  # its key among the saved values


class Publisher(Output):
    name = "broker"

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
        self._is_subscribed = False
        self._strikes: Counter[int | str] = Counter()
        self._in_flight: list[Parcel] = []
        self._acknowledged_s: float | None = None
        self._refused = 0
        self._complaints, self._rival = Complaints(), RivalWatch(settings, node)

    def declare(self, config: Config, simulated: list[str], components: list[str]) -> None:
        self.announce("meta", describe(config, simulated) | {"diagnoses": components})

    def announce(self, topic: str, fields: dict[str, Any] | None) -> None:
        self._states[topic] = Parcel(topic, encode(fields) if fields else "")  # nothing clears what is retained
        self._unsent_states.add(topic)
        self.notify()

    @property
    def problem(self) -> str | None:
        return self._complaints.current

    def health(self) -> dict[str, Any]:
        silent_s = None if self._acknowledged_s is None else round(time.monotonic() - self._acknowledged_s, 1)
        return {
            "connected": self.is_connected,
            "since_acknowledged_s": silent_s,
            "refused": self._refused,
            "problem": self.problem,
            "last_problem": self._complaints.last,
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
                self._complain("link", f"{error}; readings wait in the outbox")
                if isinstance(error, DroppedError):
                    if rival := await self._rival.after_drop(was_idle=not self._in_flight):
                        self._complain("rival", rival, RIVAL_HOLD_S)
                        self._in_flight = []
                    await self._suspect_the_message()
                else:
                    self._rival.note_outage()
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
        """Subscribe, and bring all that the broker retains up to date."""
        self._greet_at_s = math.inf
        self._unsent_states = set(self._states)
        if self._on_command and not self._is_subscribed:
            if refusal := await connection.listen(topic := f"{self._node.topic}/commands"):
                self._complain("commands", f"the subscription to {topic} is refused, so no command arrives: {refusal}")
                self._greet_at_s = time.monotonic() + RESUBSCRIBE_S
            else:
                self._complaints.withdraw("commands")
                self._is_subscribed = True
        await self._send_singly(connection, [ONLINE, *self._schedule.standing()])
        self._complaints.withdraw("link")
        await self._clear_old_spelling(connection)

    async def _clear_old_spelling(self, connection: Connection) -> None:
        """After a change of `replace_dots`, the broker would retain each alarm under its former name for ever."""
        if self._outbox.saved.get(SPELLING, False) != (is_replaced := self._settings.replace_dots):
            former = self._settings.model_copy(update={"replace_dots": not is_replaced})
            for topic in [topic for topic in self._schedule.store.standing if "." in topic]:
                await connection.deliver(f"{self._node.topic}/{former.wire_name(topic)}", "", retain=True)
            await self._outbox.save({SPELLING: is_replaced})

    async def _pump(self, connection: Connection) -> None:
        self._is_subscribed, self._greet_at_s = False, -math.inf
        while True:
            self._news.clear()
            is_last_round, count = self._is_finishing, 1 if self._singly else BATCH
            if self._schedule.follow_store() or time.monotonic() > self._greet_at_s:
                await self._greet(connection)
            topics, self._unsent_states = self._unsent_states, set()
            await self._send_singly(connection, [self._states[topic] for topic in sorted(topics, reverse=True)])
            while self._replies:
                await self._send(connection, [self._replies.popleft()])
            if parcels := await self._schedule.live(count):
                await self._send(connection, parcels)
            elif is_last_round:
                return
            elif parcels := await self._schedule.backlog(count):
                await self._send(connection, parcels)
                await self._send_singly(connection, self._schedule.corrections())
            else:
                await self._send_singly(connection, self._schedule.corrections())
                await self._idle(min(self._schedule.idle_s, 60))

    async def _send_singly(self, connection: Connection, parcels: list[Parcel]) -> None:
        for parcel in parcels:
            await self._send(connection, [parcel])

    async def _send(self, connection: Connection, parcels: list[Parcel]) -> None:
        """Publish together, and remove from the outbox exactly those that the broker took."""
        parcels = self._in_flight = [parcel for parcel in parcels if self._strikes[_identity(parcel)] < STRIKES]
        store, taken = self._schedule.store, []

        async def send_one(parcel: Parcel) -> None:
            if refusal := await self._publish(connection, parcel):
                self._refused += 1
                text = f"broker {self._settings.address} refuses messages: {refusal}"
                self._complaints.make("refusal", text, 3 * RETRY_REFUSED_S)
                self._greet_at_s = min(self._greet_at_s, self._schedule.retry_later())
                return
            self._acknowledged_s = time.monotonic()
            self._strikes.pop(_identity(parcel), None)
            if parcel.id is not None:
                taken.append(parcel.id)

        sending = [asyncio.create_task(send_one(parcel)) for parcel in parcels]
        try:
            await asyncio.gather(*sending)
            self._in_flight = []
        finally:
            for task in sending:
                task.cancel()
            if taken:
                await self._outbox.on(store, store.remove, taken)
        if taken:
            self._backoff.reset()
            self._singly = max(0, self._singly - 1)

    async def _publish(self, connection: Connection, parcel: Parcel) -> str | None:
        topic = self._settings.wire_name(parcel.topic)
        if self._settings.embedded:  # a component's name is free text
            topic = re.sub(r"[\s*>]", "_", topic)
        return await connection.deliver(f"{self._node.topic}/{topic}", parcel.payload, retain=parcel.retain)

    def _complain(self, kind: str, text: str, lasting_s: float = math.inf) -> None:
        self._complaints.make(kind, f"broker {self._settings.address}: {text}", lasting_s)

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
            text = f"set aside '{parcel.topic}' of {len(parcel.payload)} bytes: it makes the broker hang up"
            self._complaints.make("size", text, 0.0)
            if parcel.id is not None:
                await self._outbox.on(store := self._schedule.store, store.put_aside, parcel.id)
                self._schedule.forget(parcel)
                if parcel.topic not in store.standing:  # or it would be offered again
                    del self._strikes[parcel.id]


def _identity(parcel: Parcel) -> int | str:
    return parcel.topic if parcel.id is None else parcel.id
