"""Taking readings from the pipelines' threads, through the alarms, to the store."""

import asyncio
import logging
import queue
from collections.abc import AsyncIterator
from typing import Any

from edge.alarms.states import LEVELS, Event
from edge.config import Config
from edge.engine.clock import RunClock
from edge.engine.reading import Reading
from edge.monitor import Monitor
from edge.storage.captures import Captures
from edge.storage.outbox import Outbox
from edge.storage.store import Body

log = logging.getLogger(__name__)

QUEUE_LENGTH = 10_000


class Recorder:
    def __init__(self, config: Config, monitor: Monitor, outbox: Outbox, captures: Captures, clock: RunClock) -> None:
        self._config, self._monitor, self._outbox, self._captures, self._clock = (
            config,
            monitor,
            outbox,
            captures,
            clock,
        )
        self._loop = asyncio.get_running_loop()
        self._readings: queue.Queue[Reading] = queue.Queue(QUEUE_LENGTH)
        self._bodies: list[Body] = []
        self._states: dict[str, Any] = {}
        self._levels = {name: alarm.level for name, alarm in monitor.alarms.items()}
        self._arrived = asyncio.Event()
        self._is_finishing = False
        self.unstored = 0
        self._restore_pipelines()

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
            has_risen = LEVELS.index(level) > LEVELS.index(self._levels[name])
            self._levels[name] = level
            log.log(
                logging.WARNING if has_risen else logging.INFO,
                "alarm '%s' is %s: %s",
                name,
                event["state"],
                event["text"],
            )
            if has_risen and event["kind"] == "machine" and self._config.capture.on_alarm:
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

    async def batches(self) -> AsyncIterator[None]:
        """Store whatever has arrived, and yield each time that some of it is on the disk."""
        is_last_round = False
        while not is_last_round:
            await self._arrived.wait()
            self._arrived.clear()
            is_last_round, start_utc_s = self._is_finishing, self._clock.utc_s(0.0)
            for _ in range(self._readings.qsize()):
                reading = self._readings.get_nowait()
                self._bodies.append((f"indicators/{reading.pipeline}", reading.body(start_utc_s)))
                if reading.state is not None:
                    self._states[f"pipelines/{reading.pipeline}"] = reading.state
                self.add_events(self._monitor.take(reading, start_utc_s))
            if self._bodies:
                bodies, states, self._bodies, self._states = self._bodies, self._states, [], {}
                await self._outbox.append(bodies, states)
                yield

    def _restore_pipelines(self) -> None:
        for name, plan in self._config.plans.items():
            if (state := self._outbox.saved.get(key := f"pipelines/{name}")) is None:
                continue
            try:
                plan.pipeline.restore(state)
            except (ValueError, KeyError, TypeError) as error:
                log.warning(
                    "pipeline '%s' starts afresh (%s); the store keeps its old totals as %s.old", name, error, key
                )
                self._states |= {f"{key}.old": state, key: None}
