"""Taking readings from the pipelines' threads, through the alarms, to the store."""

import asyncio
import logging
import queue
import time
from collections.abc import AsyncIterator, Iterable
from typing import Any

from edge.condition.alarms.states import LEVELS, Event
from edge.condition.monitor import Monitor
from edge.config.graph import Plan
from edge.engine.live import LiveEngine
from edge.engine.reading import Reading
from edge.storage.captures import Captures
from edge.storage.outbox import Outbox
from edge.storage.store import Body

log = logging.getLogger(__name__)

QUEUE_LENGTH = 10_000


class Recorder:
    def __init__(self, live: LiveEngine, monitor: Monitor, outbox: Outbox, captures: Captures) -> None:
        self._live, self._monitor, self._outbox, self._captures = live, monitor, outbox, captures
        self._loop = asyncio.get_running_loop()
        self._readings: queue.Queue[Reading] = queue.Queue(QUEUE_LENGTH)
        self._bodies: list[Body] = []
        self._states = dict(outbox.saved)
        self._unsaved: dict[str, Any] = {}
        self._storing_since_s: float | None = None
        self._levels = {name: alarm.level for name, alarm in monitor.alarms.items()}
        self._arrived = asyncio.Event()
        self._is_finishing = False
        self.unstored = 0

    def accept(self, reading: Reading) -> None:
        """Take a reading on a pipeline's thread, which must never wait for the disk."""
        try:
            self._readings.put_nowait(reading)
        except queue.Full:
            self.unstored += 1
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._arrived.set)

    def add_events(self, events: list[Event]) -> None:
        for event in events:
            name, level = event["alarm"], event["level"]
            has_risen = LEVELS.index(level) > LEVELS.index(self._levels.get(name, "normal"))
            self._levels[name] = level
            log.log(
                logging.WARNING if has_risen else logging.INFO,
                "alarm '%s' is %s: %s",
                name,
                event["state"],
                event["text"],
            )
            if has_risen and event["kind"] == "machine" and self._live.engine.config.capture.on_alarm:
                self._captures.trigger(f"{name}-{level}", f"alarm '{name}': {event['text']}", event["t"])
            if len(self._bodies) < 2 * QUEUE_LENGTH:
                self._bodies.append((f"alarms/{name}", event))
            else:
                self.unstored += 1
            self._arrived.set()

    def finish(self) -> None:
        """Let `batches` end once all that has arrived is stored."""
        self._is_finishing = True
        self._arrived.set()

    @property
    def storing_for_s(self) -> float:
        """How long the write under way has taken."""
        return 0.0 if self._storing_since_s is None else time.monotonic() - self._storing_since_s

    async def batches(self) -> AsyncIterator[None]:
        """Store whatever has arrived, and yield each time that some of it is on the disk."""
        is_last_round = False
        while not is_last_round:
            await self._arrived.wait()
            self._arrived.clear()
            is_last_round = self._is_finishing
            self.judge_readings()
            if self._bodies:
                bodies, states, self._bodies, self._unsaved = self._bodies, self._unsaved, [], {}
                self._storing_since_s = time.monotonic()
                await self._outbox.append(bodies, states)
                self._storing_since_s = None
                yield

    def judge_readings(self) -> None:
        """Put the readings that have arrived through the alarms, ready to be stored."""
        start_utc_s = self._live.clock.utc_s(0.0)
        for _ in range(self._readings.qsize()):
            reading = self._readings.get_nowait()
            self._bodies.append((f"indicators/{reading.pipeline}", reading.body(start_utc_s)))
            if reading.state is not None:
                self._keep({f"pipelines/{reading.pipeline}": reading.state})
            self.add_events(self._monitor.take(reading, start_utc_s))
        self._keep(self._monitor.unsaved())

    def restore(self, plans: Iterable[Plan]) -> None:
        """Give pipelines that are about to start the totals that they had."""
        for plan in plans:
            if (state := self._states.get(key := f"pipelines/{plan.name}")) is None:
                continue
            try:
                plan.pipeline.restore(state)
            except (ValueError, KeyError, TypeError) as error:
                log.warning(
                    "pipeline '%s' starts afresh (%s); the store keeps its totals as %s.old", plan.name, error, key
                )
                self._keep({f"{key}.old": state, key: None})

    def _keep(self, states: dict[str, Any]) -> None:
        self._states |= states
        self._unsaved |= states
