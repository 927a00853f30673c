"""Finding out whether the broker lets this node publish. Sparkplug's data go at QoS 0, which is never refused aloud."""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Literal

import aiomqtt

from edge.config.tables import Mqtt, Node, Sparkplug
from edge.outputs.mqtt.connection import ECHO_S, BrokerError, Connection, connect, identifier_of
from edge.outputs.sparkplug import codec
from edge.outputs.sparkplug.codec import DataType, Metric

Verdict = Literal["allowed", "denied", "unknown"]
# A host ignores a death whose bdSeq is not that of the birth, and no birth has this one.
HARMLESS_DEATH = codec.encode([Metric("bdSeq", DataType.INT64, 256)])


class Permission:
    """It listens on a connection of its own, because some brokers hang up on a subscription that they deny."""

    def __init__(self, mqtt: Mqtt, node: Node, settings: Sparkplug) -> None:
        self._mqtt, self._node, self._group = mqtt, node, settings.group
        self.has_feigned_death = False  # for the last verdict

    def topic(self, kind: str) -> str:
        return f"spBv1.0/{self._group}/{kind}/{self._node.name}"

    def explain(self, verdict: Verdict) -> str:
        if verdict == "denied":
            return f"the broker denies this login writing to {self.topic('+')}"
        return f"no echo of a message to {self.topic('+')}: this login may not write or read there"

    @contextlib.asynccontextmanager
    async def listening(self, kind: str) -> AsyncIterator[Callable[[], Awaitable[Verdict]]]:
        """Publish a message of this kind within the block, and then await the verdict that it gives."""
        async with contextlib.AsyncExitStack() as stack:
            listener = None
            with contextlib.suppress(BrokerError, aiomqtt.MqttError):
                connection = await stack.enter_async_context(connect(self._mqtt, self._identifier()))
                if not await connection.listen(self.topic(kind)):
                    listener = connection

            async def verdict() -> Verdict:
                is_heard = await _hears(listener)
                self.has_feigned_death = not is_heard
                with contextlib.suppress(BrokerError):
                    await stack.aclose()
                return "allowed" if is_heard else await self._ask_outright()

            yield verdict

    async def probe(self) -> Verdict:
        """Find out without a birth, which would disturb a daemon that is running."""
        async with self.listening("NDEATH") as verdict:
            async with connect(self._mqtt, self._identifier()) as connection:
                await connection.deliver(self.topic("NDEATH"), HARMLESS_DEATH, retain=False)
            return await verdict()

    async def _ask_outright(self) -> Verdict:
        """This login may only be unable to read. Under MQTT 5, and at QoS 1, the broker says."""
        try:
            async with connect(self._mqtt.model_copy(update={"protocol": "5"}), self._identifier()) as connection:
                refusal = await connection.deliver(self.topic("NDEATH"), HARMLESS_DEATH, retain=False)
        except BrokerError:
            return "unknown"
        return "denied" if refusal else "allowed"

    def _identifier(self) -> str:
        return f"{identifier_of(self._node)}/{secrets.token_hex(4)}"


async def _hears(listener: Connection | None) -> bool:
    with contextlib.suppress(TimeoutError, aiomqtt.MqttError):
        if listener:
            async with asyncio.timeout(ECHO_S):
                await anext(listener.messages)
            return True
    return False
