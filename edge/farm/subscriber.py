"""Feeding the fleet from the broker, through outages. It publishes nothing, and leaves no session behind."""

import asyncio
import logging
import secrets
import time

from edge.config.tables import Mqtt
from edge.engine.backoff import Backoff
from edge.farm.fleet import Fleet
from edge.farm.node import Node
from edge.outputs.mqtt.connection import REFUSED, BrokerError, Connection, connect

log = logging.getLogger(__name__)

TOPICS = ("status", "health", "alarms/+", "diagnoses/+", "meta", "indicators/+")
RECALLED_TOPICS = ("status", "alarms/+", "diagnoses/+")
RECALL_EVERY_S = 60.0
NODES_AT_ONCE = 10  # their retained messages fit well into the 1,000 that Mosquitto queues by default
PAUSE_S = 0.1


class Subscriber:
    """A broker drops what a client cannot take at once, at any QoS, and an alarm is published only when it changes.

    So besides listening, it recalls what the broker retains of each node: at first sight, and then every minute.
    """

    def __init__(self, settings: Mqtt, fleet: Fleet) -> None:
        self._settings, self._fleet = settings, fleet
        self._backoff = Backoff()
        self._is_flooded = False  # by retained messages

    async def run(self) -> None:
        identifier, complaint = f"windedge-farm-{secrets.token_hex(4)}", None
        while True:
            try:
                async with connect(self._settings, identifier) as connection:
                    connection.divert(self._receive)
                    await connection.attend(self._listen(connection), lambda _: None, lambda: asyncio.sleep(0))
            except BrokerError as error:
                problem = f"broker {self._settings.address}: {error}"
                if problem != complaint or not self._fleet.problem:
                    log.warning("%s", problem)
                self._fleet.problem = complaint = problem
                await asyncio.sleep(self._backoff.next_s())

    def _receive(self, topic: str, payload: bytes, is_retained: bool) -> None:
        self._is_flooded |= is_retained
        self._fleet.take(topic, payload, is_retained)

    async def _listen(self, connection: Connection) -> None:
        for topic in TOPICS:
            (answer,) = await connection.subscribe(f"windedge/+/+/{topic}")
            if (answer if isinstance(answer, int) else answer.value) >= REFUSED:
                raise BrokerError(f"this login may not read windedge/+/+/{topic}")
            await self._let_the_flood_pass()
        log.info("connected to broker %s", self._settings.address)
        self._backoff.reset()
        self._fleet.connected()
        due_s, again = time.monotonic() + RECALL_EVERY_S, list[Node]()
        while True:
            if not again and time.monotonic() > due_s:
                due_s, again = time.monotonic() + RECALL_EVERY_S, list(self._fleet.nodes.values())
            new = [node for node in self._fleet.nodes.values() if not node.is_recalled]
            for start in range(0, len(new), NODES_AT_ONCE):
                await _recall(connection, new[start : start + NODES_AT_ONCE])
            if again:
                await _recall(connection, again[:NODES_AT_ONCE])
                del again[:NODES_AT_ONCE]
            await asyncio.sleep(PAUSE_S)

    async def _let_the_flood_pass(self) -> None:
        """A broker whose queue for us is full may drop even its answer to the next subscription."""
        deadline_s, self._is_flooded = time.monotonic() + self._settings.keepalive_s, True
        while self._is_flooded and time.monotonic() < deadline_s:
            self._is_flooded = False
            await asyncio.sleep(PAUSE_S / 4)


async def _recall(connection: Connection, nodes: list[Node]) -> None:
    """A new subscription brings the retained messages again, ahead of the answer to its end."""
    filters = [
        f"windedge/{node.site}/{node.name}/{topic}"
        for node in nodes
        for topic in (*RECALLED_TOPICS, *(() if "meta" in node.sizes_bytes else ("meta",)))
    ]
    await connection.subscribe([(topic, 0) for topic in filters])
    await connection.unsubscribe(filters)
    for node in nodes:
        node.is_recalled = True
