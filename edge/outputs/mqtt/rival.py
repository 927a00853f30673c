"""Finding out whether another daemon has this node's name. A broker lets only the later of the two stay connected."""

import asyncio
import contextlib
import secrets
import time
from collections import deque

from edge.config.tables import Mqtt, Node
from edge.outputs.mqtt.connection import BrokerError, connect, identifier_of

DROPS = 3
WITHIN_S = 60.0
LISTEN_S = 3.0  # a daemon publishes `health` more often than this


class RivalWatch:
    def __init__(self, settings: Mqtt, node: Node) -> None:
        self._settings, self._node = settings, node
        self._drops_s: deque[float] = deque(maxlen=DROPS)

    def note_outage(self) -> None:
        """The broker itself was away, which explains the drops before."""
        self._drops_s.clear()

    async def after_drop(self, *, was_idle: bool) -> str | None:
        """Count a connection that the broker closed. If that keeps happening, listen for a rival and describe it."""
        self._drops_s.append(time.monotonic())
        if len(self._drops_s) < DROPS or self._drops_s[-1] - self._drops_s[0] > WITHIN_S:
            return None
        advice = "give each daemon its own node.name"
        try:
            is_heard = await self._listen()
        except BrokerError:
            return None
        if is_heard:
            return f"another daemon publishes as {self._node.topic}, and the two evict each other: {advice}"
        if is_heard is None and was_idle:
            return f"the broker is up but keeps closing the connection, as when two daemons have one name: {advice}"
        self._drops_s.clear()  # listening holds up the readings, so it is not repeated at every drop
        return None

    async def _listen(self) -> bool | None:
        """Say whether live messages come under our topics while we are away, or None if this login cannot read them."""
        is_heard = None
        async with connect(self._settings, f"{identifier_of(self._node)}/{secrets.token_hex(4)}") as connection:
            await connection.subscribe([(f"{self._node.topic}/{topic}", 0) for topic in ("status", "health")])
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(LISTEN_S):
                    async for message in connection.messages:
                        is_heard = False
                        if not message.retain and message.topic.value.endswith("/health"):
                            return True
        return is_heard
