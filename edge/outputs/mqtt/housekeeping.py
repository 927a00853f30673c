"""Keeping absent subscribers from filling the embedded broker.

NATS has no setting for that: its `consumer_inactive_threshold` leaves a subscriber that returns connected but deaf.
"""

import asyncio
import base64
import contextlib
import json
import logging
import time
from typing import Any

from edge.config.tables import Mqtt
from edge.outputs.mqtt.connection import BrokerError, connect

log = logging.getLogger(__name__)

STORE_BYTES = 2**28
MEMORY_BYTES = 2**24
QUEUED_BYTES = STORE_BYTES // 2  # past this the oldest go, which leaves room for sessions, or nobody could connect
# On the disk these would take more writes than the store does, and the daemon repeats them at each connection anyway.
RETAINED = {
    "name": "$MQTT_rmsgs",
    "subjects": ["$MQTT.rmsgs.>"],
    "storage": "memory",
    "max_msgs_per_subject": 1,
    "max_bytes": MEMORY_BYTES // 2,
}
MOST_ABSENT = 50
LONGEST_ABSENCE_S = 14 * 86400.0
EVERY_S = 60.0
PATIENCE_S = 10.0
MOST_SILENCES = 6  # in a row
INBOX = "$windedge.answer"  # MQTT's wildcards do not match a leading $
USER = "windedge housekeeping"


class Housekeeping:
    """It speaks the few words of NATS that this takes, on the loopback port that only its password opens."""

    def __init__(self, settings: Mqtt, native_port: int, password: str) -> None:
        self._settings, self._port, self._password = settings, native_port, password
        self._absent_since_s: dict[str, float] = {}

    async def prepare(self) -> None:
        """Make the stream of retained messages before the first client has NATS make it, and shrink a full queue."""
        with contextlib.suppress(OSError, EOFError, ValueError, KeyError):
            await self._ask(f"STREAM.CREATE.{RETAINED['name']}", RETAINED)
            await self._bound_queue()

    async def run(self) -> None:
        """Work until the broker has hung."""
        is_bounded, silences = False, 0
        while silences < MOST_SILENCES:
            try:
                is_bounded = is_bounded or await self._bound_queue()
                await self._expire_sessions()
                silences = 0
            except TimeoutError:
                silences += 1
            except (OSError, EOFError, ValueError, KeyError, BrokerError):
                silences = 0  # it answers, but the streams exist only once a client has connected
            await asyncio.sleep(EVERY_S if is_bounded and not silences else 0.5)

    async def _bound_queue(self) -> bool:
        configuration = (await self._ask("STREAM.INFO.$MQTT_msgs"))["config"]
        return "error" not in await self._ask("STREAM.UPDATE.$MQTT_msgs", configuration | {"max_bytes": QUEUED_BYTES})

    async def _expire_sessions(self) -> None:
        # Each subscription at QoS 1 is a consumer, whose name begins with that of its session.
        consumers = (await self._ask("CONSUMER.LIST.$MQTT_msgs"))["consumers"]
        absent = {consumer["name"].partition("_")[0] for consumer in consumers if not consumer.get("push_bound")}
        now_s = time.monotonic()
        self._absent_since_s = {session: self._absent_since_s.get(session, now_s) for session in absent}
        for rank, session in enumerate(sorted(absent, key=self._absent_since_s.__getitem__, reverse=True)):
            if rank >= MOST_ABSENT or now_s - self._absent_since_s[session] > LONGEST_ABSENCE_S:
                record = await self._ask("STREAM.MSG.GET.$MQTT_sess", {"last_by_subj": f"$MQTT.sess.{session}"})
                if "message" in record:
                    identifier = json.loads(base64.b64decode(record["message"]["data"]))["id"]
                    async with connect(self._settings, identifier):  # a clean session ends the one before it
                        log.warning("the embedded broker has forgotten the absent subscriber %r", identifier)

    async def _ask(self, subject: str, request: dict[str, Any] | None = None) -> dict[str, Any]:
        login = json.dumps({"user": USER, "pass": self._password, "verbose": False})
        body = json.dumps(request) if request else ""
        async with asyncio.timeout(PATIENCE_S):
            reader, writer = await asyncio.open_connection("127.0.0.1", self._port)
            with contextlib.closing(writer):
                await reader.readuntil()
                lines = (f"CONNECT {login}", f"SUB {INBOX} 1", f"PUB $JS.API.{subject} {INBOX} {len(body)}", body, "")
                writer.write("\r\n".join(lines).encode())
                size_bytes = int((await reader.readuntil()).split()[-1])
                answer: dict[str, Any] = json.loads(await reader.readexactly(size_bytes))
                return answer
