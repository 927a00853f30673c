"""The edge node's life: births, deaths, the primary host, live data and replay."""

import asyncio
import json
import logging
import time
from collections import deque
from dataclasses import replace
from typing import Any

import aiomqtt

from edge.config.rig import Config
from edge.config.tables import Sparkplug
from edge.engine.backoff import Backoff
from edge.outputs.base import Output
from edge.outputs.mqtt.connection import BrokerError, Connection, UnreachedError, connect, identifier_of
from edge.outputs.sparkplug import codec
from edge.outputs.sparkplug.codec import DataType, Metric
from edge.outputs.sparkplug.metrics import Catalogue
from edge.storage.outbox import Outbox
from edge.storage.store import Message

log = logging.getLogger(__name__)

REBIRTH = "Node Control/Rebirth"
BATCH = 50
LARGEST_COMMAND_BYTES = 65536
STEP_BACK_MS = 1000
REBIRTH_PAUSE_S = 1.0  # a host that asks without end must not crowd out the data


class EdgeNode(Output):
    """It reads the history with cursors of its own, so neither it nor the JSON output can hold up the other."""

    def __init__(self, config: Config, settings: Sparkplug, outbox: Outbox) -> None:
        super().__init__()
        self._settings, self._outbox, self._node = settings, outbox, config.node
        # aiomqtt cannot ask for the will in an MQTT 5 disconnect, as Sparkplug would require.
        self._mqtt = config.mqtt.model_copy(update={"protocol": "3.1.1"})
        self._catalogue = Catalogue(config, settings.quality_profile, is_simulated=config.is_simulated)

        saved, self._store = outbox.saved.get("sparkplug", {}), outbox.store
        self._bd_seq = saved.get("next_bd_seq", 0)
        self._live_after: int = self._store.last_seq
        # Data go at QoS 0, so they count as delivered only once the connection has outlived them by two keepalives.
        self._delivered = saved["delivered"] if saved.get("stream") == self._store.stream else self._live_after
        self._in_doubt: deque[tuple[float, int]] = deque()
        self._replay_after = self._boundary = self._live_after
        self._replay_at_s = 0.0
        self._seq = self._born_ms = self._sent_ms = 0

        self._wants_birth = self._is_born = self._host_is_online = False
        self._host_online_ms = 0.0

    def configure(self, config: Config, *, is_simulated: bool) -> None:
        """Declare the metrics of a new configuration, in a new birth."""
        old = self._catalogue
        self._catalogue = Catalogue(config, self._settings.quality_profile, is_simulated=is_simulated)
        self._catalogue.inherit(old)
        self._is_born = False
        self.notify()

    def health(self) -> dict[str, Any]:
        state = "online" if self._is_born else "waiting_for_host" if self.is_connected else "disconnected"
        unsent = self._boundary - self._replay_after if self._is_born else self._store.last_seq - self._delivered
        return {"state": state, "backlog": unsent, "last_problem": self._problem}

    async def run(self) -> None:
        backoff, identifier = Backoff(), f"{identifier_of(self._node)}/sparkplug"
        while not self._is_finishing:
            await self._save()
            will = aiomqtt.Will(self._topic("NDEATH"), codec.encode([self._bd_seq_metric()]), qos=1, retain=False)
            try:
                async with connect(self._mqtt, identifier, will) as connection:
                    backoff.reset()
                    await self._serve(connection, will)
            except BrokerError as error:
                self._complain(str(error), f"Sparkplug: broker {self._mqtt.address}: ")
                self._bd_seq -= isinstance(error, UnreachedError)
            self._bd_seq = (self._bd_seq + 1) % 256
            await asyncio.sleep(0 if self._is_finishing else backoff.next_s())

    async def _serve(self, connection: Connection, will: aiomqtt.Will) -> None:
        self.is_connected, self._host_is_online = True, not self._settings.primary_host
        try:
            work = self._work(connection)
            await connection.attend(work, self._receive, lambda: connection.publish(will.topic, will.payload, qos=1))
        finally:
            self.is_connected = self._is_born = False

    async def _work(self, connection: Connection) -> None:
        await connection.subscribe(self._topic("NCMD"), qos=1)
        if host := self._settings.primary_host:
            await connection.subscribe(f"spBv1.0/STATE/{host}", qos=1)
        while not self._host_is_online:
            if self._is_finishing:
                return
            await self._idle(60)
        await self._catch_up()

        while self._host_is_online:
            self._news.clear()
            is_last_round = self._is_finishing
            if self._store is not self._outbox.store:
                await self._catch_up()
            await self._be_born_if_needed(connection)
            await self._note_progress()
            is_replaying = self._replay_after < self._boundary
            if not (is_replaying and self._settings.replay_first) and await self._send_live(connection):
                continue
            if is_last_round:
                await connection.subscribe(self._topic("NCMD"), qos=1)  # its answer proves that all before it arrived
                self._delivered = self._sent_up_to
                await self._save()
                return
            if is_replaying and time.monotonic() >= self._replay_at_s:
                await self._replay(connection)
            else:
                await self._idle(self._replay_at_s - time.monotonic() if is_replaying else REBIRTH_PAUSE_S)
        log.warning("Sparkplug: primary host '%s' went offline", host)

    async def _catch_up(self) -> None:
        """Make backlog of all that is not known to be delivered, and learn the latest values for the birth."""
        if self._store is not self._outbox.store:
            self._store = self._outbox.store
            self._live_after = self._delivered = self._store.seq_at_open
        self._in_doubt.clear()
        self._replay_after, self._boundary = self._delivered, self._store.last_seq
        self._live_after = max(self._live_after, self._boundary - 20 * BATCH)
        while messages := await self._read(self._live_after, self._boundary):
            self._live_after = messages[-1].seq
            for message in messages:
                self._catalogue.remember(self._catalogue.data(json.loads(message.payload)))
        for event in self._outbox.alarm_events.values():
            self._catalogue.remember(self._catalogue.data(event))
        self._live_after, self._is_born = self._boundary, False

    async def _be_born_if_needed(self, connection: Connection) -> None:
        now_ms = _now_ms()
        has_stepped_back = now_ms < self._sent_ms - STEP_BACK_MS  # a host would drop data older than what it holds
        is_asked = self._wants_birth and now_ms - self._born_ms >= 1000 * REBIRTH_PAUSE_S
        if self._is_born and not is_asked and not has_stepped_back:
            return
        self._seq, self._born_ms, self._wants_birth = 0, now_ms, False
        control = [self._bd_seq_metric(now_ms), Metric(REBIRTH, DataType.BOOLEAN, False, now_ms)]
        self._is_born = True
        await self._publish(connection, "NBIRTH", control + self._catalogue.birth(now_ms))

    async def _send_live(self, connection: Connection) -> bool:
        messages = await self._read(self._live_after, self._store.last_seq)
        for message in messages:
            if not self._is_born:  # a reload has changed the metrics meanwhile
                break
            self._live_after = message.seq
            self._catalogue.remember(metrics := self._catalogue.data(json.loads(message.payload)))
            after_birth = [replace(m, timestamp_ms=max(m.timestamp_ms or 0, self._born_ms + 1)) for m in metrics]
            if after_birth:
                await self._publish(connection, "NDATA", after_birth)
        return bool(messages)

    async def _replay(self, connection: Connection) -> None:
        messages = await self._read(self._replay_after, self._boundary)
        self._replay_at_s = time.monotonic() + len(messages) / self._mqtt.backlog_per_s
        for message in messages:
            if metrics := self._catalogue.data(json.loads(message.payload)):
                await self._publish(connection, "NDATA", [replace(metric, is_historical=True) for metric in metrics])
        self._replay_after = messages[-1].seq if messages else self._boundary

    @property
    def _sent_up_to(self) -> int:
        return self._replay_after if self._replay_after < self._boundary else self._live_after

    async def _note_progress(self) -> None:
        now_s, doubt_s = time.monotonic(), 2 * self._mqtt.keepalive_s + 1
        if not self._in_doubt or now_s - self._in_doubt[-1][0] > doubt_s / 4:
            self._in_doubt.append((now_s, self._sent_up_to))
        if now_s - self._in_doubt[0][0] > doubt_s:
            self._delivered = self._in_doubt.popleft()[1]
            await self._save()

    async def _publish(self, connection: Connection, kind: str, metrics: list[Metric]) -> None:
        self._sent_ms = _now_ms()
        payload, self._seq = codec.encode(metrics, self._sent_ms, self._seq), (self._seq + 1) % 256
        await connection.publish(self._topic(kind), payload, qos=0)

    def _receive(self, message: aiomqtt.Message) -> None:
        try:
            if len(message.payload) > LARGEST_COMMAND_BYTES:
                raise ValueError("it is too large")
            if message.topic.value == self._topic("NCMD"):
                self._wants_birth |= not message.retain and REBIRTH in codec.true_booleans(message.payload)
            elif (state := json.loads(message.payload))["timestamp"] >= self._host_online_ms:
                self._host_is_online = state["online"] is True
                self._host_online_ms = state["timestamp"] if self._host_is_online else self._host_online_ms
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            log.warning("Sparkplug: ignored a message on %s: %r", message.topic, error)
        self.notify()

    async def _read(self, after: int, up_to: int) -> list[Message]:
        return await self._outbox.on(self._store, self._store.messages, "history", after, up_to, BATCH) or []

    async def _save(self) -> None:
        state = {"next_bd_seq": (self._bd_seq + 1) % 256, "stream": self._store.stream, "delivered": self._delivered}
        if state != self._outbox.saved.get("sparkplug"):
            await self._outbox.save({"sparkplug": state})

    def _topic(self, kind: str) -> str:
        return f"spBv1.0/{self._settings.group}/{kind}/{self._node.name}"

    def _bd_seq_metric(self, now_ms: int | None = None) -> Metric:
        return Metric("bdSeq", DataType.INT64, self._bd_seq, now_ms)


def _now_ms() -> int:
    return round(1000 * time.time())
