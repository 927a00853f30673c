"""One connection to the broker. It works round aiomqtt's traps."""

import asyncio
import contextlib
import logging
import secrets
import socket
import urllib.parse
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.config.tables import Mqtt, Node

T = TypeVar("T")
REFUSED = 128  # reason codes from here up
ECHO_S = 3.0
MOST_IN_FLIGHT = 20  # as paho has it
FAREWELL_S = 2.0


class BrokerError(Exception):
    """The connection failed or was lost."""


class UnreachedError(BrokerError):
    """No CONNECT was sent."""


class DroppedError(BrokerError):
    """The broker closed the connection."""


class _LastComplaint(logging.Logger):
    """Takes the place of paho's logger, the only one to learn why a TLS handshake failed."""

    def __init__(self) -> None:
        super().__init__("mqtt", logging.ERROR)
        self.text = ""

    def handle(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage()


class Connection(aiomqtt.Client):
    """It overrides private methods of aiomqtt 2, which is why the dependency is capped."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._refusals: dict[int, str] = {}
        self._in_flight = asyncio.Semaphore(MOST_IN_FLIGHT)

    def _on_connect(self, client: Any, userdata: Any, flags: Any, reason_code: Any, properties: Any = None) -> None:
        # paho never reads the broker's limit.
        self._in_flight = asyncio.Semaphore(min(MOST_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MOST_IN_FLIGHT)))
        super()._on_connect(client, userdata, flags, reason_code, properties)

    def _on_disconnect(self, *arguments: Any, **options: Any) -> None:
        # aiomqtt would wait out its timeout for the answer of a broker, or a proxy, that has hung up without one.
        if not self._connected.done():
            self._connected.set_exception(aiomqtt.MqttError("the connection was closed before any answer"))
        super()._on_disconnect(*arguments, **options)

    def _on_publish(self, client: Any, userdata: Any, mid: int, reason_code: Any, properties: Any) -> None:
        # aiomqtt throws the reason code away, which would make a denied message look delivered.
        if reason_code.value >= REFUSED:
            self._refusals[mid] = str(reason_code)
        super()._on_publish(client, userdata, mid, reason_code, properties)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        # aiomqtt registers a moment later by number, when the socket may be closed and its number in other use.
        def register() -> None:
            if sock.fileno() != -1:
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(register)

    async def _wait_for(self, fut: Awaitable[T], timeout: float | None) -> T:
        # Python 3.11's `wait_for` loses a cancellation that comes with the answer, and the task would never stop.
        try:
            async with asyncio.timeout(self.timeout if timeout is None else timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("Operation timed out") from None

    def release(self) -> None:
        self._client._sock_close()  # aiomqtt leaves it open when the broker never answers
        for outcome in (self._connected, self._disconnected):
            if outcome.done() and not outcome.cancelled():
                outcome.exception()  # or asyncio logs it as never retrieved

    async def deliver(self, topic: str, payload: str | bytes, *, retain: bool) -> str | None:
        """Publish at QoS 1 and wait for the broker's answer. Give the reason if it refuses."""
        await self._in_flight.acquire()
        mid = self._client._last_mid % 65535 + 1  # the id that paho is about to use
        await self.publish(topic, payload, qos=1, retain=retain)
        self._in_flight.release()  # and not after a failure, or those that wait would each fail in turn
        return self._refusals.pop(mid, None)

    async def listen(self, topic: str) -> str | None:
        """Subscribe at QoS 1. Give the reason if the broker refuses."""
        # Only MQTT 5 can mark a retained message as such when it arrives live.
        is_5 = self._client.protocol == aiomqtt.ProtocolVersion.V5.value
        options = SubscribeOptions(qos=1, retainAsPublished=True) if is_5 else None
        (answer,) = await self.subscribe(topic, qos=0 if options else 1, options=options)
        return str(answer) if (answer if isinstance(answer, int) else answer.value) >= REFUSED else None

    def divert(self, receive: Callable[[str, bytes, bool], None]) -> None:
        """Hand over each topic, payload and retain flag at once: the queue of `messages` would drop most of a burst."""
        self._client.on_message = lambda _, __, got: receive(got.topic, bytes(got.payload), bool(got.retain))

    async def attend(
        self,
        work: Coroutine[Any, Any, None],
        on_message: Callable[[aiomqtt.Message], None],
        farewell: Callable[[], Coroutine[Any, Any, object]],
    ) -> None:
        """Work until done or disconnected. A reader runs beside it, since a publish would wait out its timeout."""
        reader, worker = asyncio.create_task(self._read(on_message)), asyncio.create_task(work)
        try:
            done, _ = await asyncio.wait([reader, worker], return_when=asyncio.FIRST_COMPLETED)
            (reader if reader in done else worker).result()
        finally:
            is_open = not reader.done()
            reader.cancel()
            worker.cancel()
            await asyncio.gather(reader, worker, return_exceptions=True)
            # Leaving a connection is always a clean disconnect, which cancels the will.
            if is_open:
                await asyncio.gather(asyncio.wait_for(farewell(), FAREWELL_S), return_exceptions=True)

    async def _read(self, on_message: Callable[[aiomqtt.Message], None]) -> None:
        try:
            async for message in self.messages:
                on_message(message)
        except aiomqtt.MqttError:
            raise DroppedError("the connection was closed") from None


@contextlib.asynccontextmanager
async def connect(settings: Mqtt, identifier: str, will: aiomqtt.Will | None = None) -> AsyncIterator[Connection]:
    """Connect with a new client: a reused one reports success even when the login is refused."""
    complaint = _LastComplaint()
    try:
        client = Connection(
            {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host),
            settings.port,
            identifier=identifier,
            username=settings.username,
            password=settings.secret(),
            protocol=aiomqtt.ProtocolVersion.V5 if settings.protocol == "5" else aiomqtt.ProtocolVersion.V311,
            will=will,
            keepalive=settings.keepalive_s,
            timeout=settings.keepalive_s,
            tls_context=settings.tls.context() if settings.tls else None,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            max_queued_incoming_messages=100,
            logger=complaint,
        )
    except (OSError, ValueError) as error:
        raise UnreachedError(f"the password or a certificate cannot be read: {error}") from None
    try:
        async with client:
            yield client
    except (aiomqtt.MqttError, UnicodeError) as error:  # a malformed host name gives the latter
        kind = BrokerError if client._misc_task else UnreachedError  # that task starts when a socket opens
        raise kind(f"{error} ({complaint.text})" if complaint.text else str(error)) from None
    finally:
        client.release()


def identifier_of(node: Node) -> str:
    """Give a client id that differs between nodes, without the dots and spaces that the embedded broker refuses."""
    return urllib.parse.quote(node.topic).replace(".", "%2E")


async def probe(settings: Mqtt, node: Node, *, takes_commands: bool = False) -> None:
    """Publish to this node's topics and wait for the echo: under MQTT 3.1.1 nothing else shows a denied publish."""
    token, topic = secrets.token_hex(4), f"{node.topic}/check"
    async with connect(settings, f"{identifier_of(node)}/{token}") as connection:
        await connection.listen(topic)
        if refusal := await connection.deliver(topic, f'{{"check":"{token}"}}', retain=False):
            raise BrokerError(f"the broker refuses messages under {node.topic}: {refusal}")
        try:
            await asyncio.wait_for(anext(connection.messages), ECHO_S)
        except TimeoutError:
            raise BrokerError(f"no echo of a message to {topic}: this login may not write or read there") from None
        if takes_commands and (refusal := await connection.listen(f"{node.topic}/commands")):
            raise BrokerError(f"the broker refuses the subscription to {node.topic}/commands: {refusal}")
