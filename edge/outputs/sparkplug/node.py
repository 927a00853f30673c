"""The edge node's life: births, deaths, the primary host, live data and replay."""

import asyncio
import json
import logging
import secrets
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import aiomqtt

from edge.config.rig import Config
from edge.config.tables import Sparkplug
from edge.engine.backoff import Backoff
from edge.outputs.base import Output
from edge.outputs.mqtt.complaints import Complaints
from edge.outputs.mqtt.connection import BrokerError, Connection, UnreachedError, connect, identifier_of
from edge.outputs.sparkplug import codec
from edge.outputs.sparkplug.codec import DataType, Metric
from edge.outputs.sparkplug.metrics import Catalogue
from edge.outputs.sparkplug.permission import Permission, Verdict
from edge.outputs.sparkplug.progress import KEY, Progress
from edge.storage.outbox import Outbox
from edge.storage.store import encode

log = logging.getLogger(__name__)

REBIRTH = "Node Control/Rebirth"
LARGEST_COMMAND_BYTES = 65536
STEP_BACK_MS = 1000
REBIRTH_PAUSE_S = 1.0  # a host that asks without end must not crowd out the data
RETRY_DENIED_S = 10.0


class EdgeNode(Output):
    """It reads the history with cursors of its own, so neither it nor the JSON output can hold up the other."""

    name = "sparkplug"

    def __init__(
        self, config: Config, settings: Sparkplug, outbox: Outbox, on_command: Callable[[bytes], object] | None
    ) -> None:
        """Without `on_command`, a host can only ask for a rebirth."""
        super().__init__()
        self._settings, self._outbox, self._node, self._on_command = settings, outbox, config.node, on_command
        # aiomqtt cannot ask for the will in an MQTT 5 disconnect, as Sparkplug would require.
        self._mqtt = config.mqtt.model_copy(update={"protocol": "3.1.1"})
        self._catalogue = Catalogue(config, settings.quality_profile, [], is_simulated=config.is_simulated)
        self._permission, self._complaints = Permission(self._mqtt, config.node, settings), Complaints()
        self._topic = self._permission.topic
        self._verdict: Verdict | None = None
        self._diagnoses: dict[str, dict[str, Any]] = {}  # those not yet sent

        self._progress = Progress(outbox, self._mqtt.keepalive_s)
        self._bd_seq = outbox.saved.get(KEY, {}).get("next_bd_seq", 0)
        self._replay_at_s = 0.0
        self._seq = self._born_ms = self._sent_ms = 0

        self._wants_birth = self._is_born = self._host_is_online = False
        self._may_be_born = self._must_catch_up = False
        self._host_online_ms = 0.0

    def declare(self, config: Config, simulated: list[str], components: list[str]) -> None:
        old = self._catalogue
        self._catalogue = Catalogue(config, self._settings.quality_profile, components, is_simulated=bool(simulated))
        self._catalogue.inherit(old)
        self._is_born = False
        self.notify()

    def announce(self, topic: str, fields: dict[str, Any] | None) -> None:
        if fields and topic.startswith("diagnoses/"):
            self._catalogue.remember(self._catalogue.data(fields))
            self._diagnoses[topic] = fields
            self.notify()

    def health(self) -> dict[str, Any]:
        state = "waiting_for_host" if self.is_connected else "disconnected"
        if self._is_born:
            state = {"allowed": "online", "denied": "denied"}.get(self._verdict or "", "unconfirmed")
        unsent = self._progress.to_replay if state == "online" else self._progress.undelivered
        return {"state": state, "backlog": unsent, "problem": self.problem, "last_problem": self._complaints.last}

    @property
    def problem(self) -> str | None:
        return self._complaints.current

    async def run(self) -> None:
        backoff, identifier = Backoff(), f"{identifier_of(self._node)}/sparkplug"
        while not self._is_finishing:
            await self._save()
            will = aiomqtt.Will(self._topic("NDEATH"), codec.encode([self._bd_seq_metric()]), qos=1, retain=False)
            try:
                async with connect(self._mqtt, identifier, will) as connection:
                    backoff.reset()
                    self._complaints.withdraw("link")
                    await self._serve(connection, will)
            except BrokerError as error:
                self._complain("link", str(error))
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
        self._complaints.withdraw("subscription")
        host = self._settings.primary_host
        for topic in [self._topic("NCMD"), *[f"spBv1.0/STATE/{host}"] * bool(host)]:
            if await connection.listen(topic):
                self._complain("subscription", f"the subscription to {topic} is refused")
        while not self._host_is_online:
            if self._is_finishing:
                return
            await self._idle(60)
        await self._catch_up()
        confirming = asyncio.create_task(self._confirm())
        try:
            await self._send_all(connection)
        finally:
            confirming.cancel()
            await asyncio.gather(confirming, return_exceptions=True)
        if not self._host_is_online:
            log.warning("Sparkplug: primary host '%s' went offline", host)

    async def _confirm(self) -> None:
        """See that the birth gets through. While it is denied, be born again now and then, and replay afterwards."""
        self._verdict, was_denied = None, False
        while True:
            async with self._permission.listening("NBIRTH") as verdict:
                self._may_be_born, self._must_catch_up = True, was_denied
                self.notify()
                self._verdict = await verdict()
            self._wants_birth |= self._permission.has_feigned_death  # for a host that does not compare bdSeq
            if self._verdict == "allowed":
                self._complaints.withdraw("permission")
            else:
                self._complain("permission", self._permission.explain(self._verdict))
            if not (was_denied := self._verdict == "denied"):
                return
            await asyncio.sleep(RETRY_DENIED_S)

    async def _send_all(self, connection: Connection) -> None:
        self._may_be_born = False
        while not self._may_be_born:
            await self._idle(REBIRTH_PAUSE_S)
        while self._host_is_online:
            self._news.clear()
            is_last_round = self._is_finishing
            if self._progress.has_lost_store or self._must_catch_up:
                await self._catch_up()
            await self._be_born_if_needed(connection)
            if self._verdict not in (None, "denied") and self._progress.note_connection_alive():
                await self._save()
            while self._diagnoses and self._is_born:
                await self._send_now(connection, self._diagnoses.popitem()[1])
            is_replaying = self._progress.to_replay > 0
            if not (is_replaying and self._settings.replay_first) and await self._send_live(connection):
                continue
            if is_last_round:
                await connection.subscribe(self._topic("NCMD"), qos=1)  # its answer proves that all before it arrived
                if self._verdict != "denied":
                    self._progress.note_all_arrived()
                await self._save()
                return
            if is_replaying and time.monotonic() >= self._replay_at_s:
                await self._replay(connection)
            else:
                await self._idle(self._replay_at_s - time.monotonic() if is_replaying else REBIRTH_PAUSE_S)

    async def _catch_up(self) -> None:
        """Start the replay again, and learn the latest values for the birth."""
        self._must_catch_up = False
        async for message in self._progress.rewind():
            self._catalogue.remember(self._catalogue.data(json.loads(message.payload)))
        for event in self._outbox.alarm_events.values():
            self._catalogue.remember(self._catalogue.data(event))
        self._is_born = False

    async def _be_born_if_needed(self, connection: Connection) -> None:
        now_ms = _now_ms()
        has_stepped_back = now_ms < self._sent_ms - STEP_BACK_MS  # a host would drop data older than what it holds
        is_asked = self._wants_birth and now_ms - self._born_ms >= 1000 * REBIRTH_PAUSE_S
        if self._is_born and not is_asked and not has_stepped_back:
            return
        self._seq, self._born_ms, self._wants_birth = 0, now_ms, False
        control = [self._bd_seq_metric(now_ms), Metric(REBIRTH, DataType.BOOLEAN, False, now_ms)]
        self._is_born, self._diagnoses = True, {}
        await self._publish(connection, "NBIRTH", control + self._catalogue.birth(now_ms))

    async def _send_live(self, connection: Connection) -> bool:
        messages = await self._progress.live()
        for message in messages:
            if not self._is_born:  # a reload has changed the metrics meanwhile
                break
            self._progress.live_after = message.id
            await self._send_now(connection, json.loads(message.payload))
        return bool(messages)

    async def _send_now(self, connection: Connection, fields: dict[str, Any]) -> None:
        self._catalogue.remember(metrics := self._catalogue.data(fields))
        if after_birth := [replace(m, timestamp_ms=max(m.timestamp_ms or 0, self._born_ms + 1)) for m in metrics]:
            await self._publish(connection, "NDATA", after_birth)

    async def _replay(self, connection: Connection) -> None:
        messages = await self._progress.backlog()
        self._replay_at_s = time.monotonic() + len(messages) / self._mqtt.backlog_per_s
        for message in messages:
            if metrics := self._catalogue.data(json.loads(message.payload)):
                await self._publish(connection, "NDATA", [replace(metric, is_historical=True) for metric in metrics])
        self._progress.replay_after = messages[-1].id if messages else self._progress.boundary

    async def _publish(self, connection: Connection, kind: str, metrics: list[Metric]) -> None:
        self._sent_ms = _now_ms()
        payload, self._seq = codec.encode(metrics, self._sent_ms, self._seq), (self._seq + 1) % 256
        await connection.publish(self._topic(kind), payload, qos=0)

    def _receive(self, message: aiomqtt.Message) -> None:
        try:
            if len(message.payload) > LARGEST_COMMAND_BYTES:
                raise ValueError("it is too large")
            if message.topic.value == self._topic("NCMD"):
                self._obey(set() if message.retain else codec.true_booleans(message.payload))
            elif (state := json.loads(message.payload))["timestamp"] >= self._host_online_ms:
                self._host_is_online = state["online"] is True
                self._host_online_ms = state["timestamp"] if self._host_is_online else self._host_online_ms
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            log.warning("Sparkplug: ignored a message on %s: %r", message.topic, error)
        self.notify()

    def _obey(self, names: set[str]) -> None:
        self._wants_birth |= REBIRTH in names
        for name in names & self._catalogue.switches.keys():
            if self._on_command:
                command = {"id": secrets.token_hex(8), "action": "acknowledge", "alarm": self._catalogue.switches[name]}
                self._on_command(encode(command).encode())
            else:
                log.warning("Sparkplug: ignored a write to %s, because commands.mqtt is off", name)

    async def _save(self) -> None:
        saved = self._outbox.saved.get(KEY, {})
        state = saved | self._progress.state() | {"next_bd_seq": (self._bd_seq + 1) % 256}
        if state != saved:
            await self._outbox.save({KEY: state})

    def _complain(self, kind: str, text: str) -> None:
        self._complaints.make(kind, f"Sparkplug: broker {self._mqtt.address}: {text}")

    def _bd_seq_metric(self, now_ms: int | None = None) -> Metric:
        return Metric("bdSeq", DataType.INT64, self._bd_seq, now_ms)


def _now_ms() -> int:
    return round(1000 * time.time())
