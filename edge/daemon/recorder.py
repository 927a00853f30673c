"""Taking readings from the pipelines' threads, through the alarms and the diagnosis, to the store."""

import asyncio
import copy
import logging
import queue
from collections.abc import AsyncIterator, Iterable
from dataclasses import replace

from edge.condition.alarms.states import LEVELS, Event, Moment
from edge.condition.calendar import Calendar
from edge.condition.monitor import Monitor
from edge.config.graph import Plan
from edge.daemon.batch import Batch
from edge.daemon.diagnostician import Diagnostician
from edge.daemon.episodes import Episodes
from edge.engine.live import LiveEngine
from edge.engine.reading import Reading

log = logging.getLogger(__name__)

QUEUE_LENGTH = 10_000
GATHERING_S = 0.015  # the longest that a reading waits for others
QUEUED_SPECTRA = 200  # they are large, and the next will do as well


class Recorder:
    def __init__(
        self,
        live: LiveEngine,
        monitor: Monitor,
        diagnostician: Diagnostician,
        episodes: Episodes,
        calendar: Calendar,
        batch: Batch,
    ) -> None:
        self._live, self._monitor, self._diagnostician = live, monitor, diagnostician
        self._episodes, self._calendar, self._batch = episodes, calendar, batch
        self._loop = asyncio.get_running_loop()
        self._readings: queue.Queue[Reading] = queue.Queue(QUEUE_LENGTH)
        self._levels = {name: alarm.level for name, alarm in monitor.alarms.items()}
        self._is_finishing = False

    def accept(self, reading: Reading) -> None:
        """Take a reading on a pipeline's thread, which must never wait for the disk."""
        try:
            is_crowded = self._readings.qsize() > QUEUED_SPECTRA
            self._readings.put_nowait(replace(reading, spectra={}) if is_crowded else reading)
        except queue.Full:
            self._batch.unstored += 1
        if not self._loop.is_closed():
            # One commit after several quick pipelines is sooner done than one beside each of them.
            wait_s = GATHERING_S if self._live.turns.has_quick_ones else 0
            self._loop.call_soon_threadsafe(self._loop.call_later, wait_s, self._batch.grown.set)

    def add_events(self, events: list[Event]) -> None:
        for event in events:
            name, was = event["alarm"], self._levels.get(event["alarm"], "normal")
            has_risen = LEVELS.index(event["level"]) > LEVELS.index(was)
            self._levels[name] = event["level"]
            importance = logging.WARNING if has_risen else logging.INFO
            log.log(importance, "alarm '%s' is %s: %s", name, event["state"], event["text"])
            if has_risen:
                self._episodes.note_rise(self._live.engine.config, event, was)
            self._batch.add(f"alarms/{name}", event)

    def finish(self) -> None:
        """Let `commits` end once all that has arrived is stored."""
        self._is_finishing = True
        self._batch.grown.set()

    async def commits(self) -> AsyncIterator[None]:
        """Store whatever has arrived, and yield each time that it is in the store."""
        is_last_round = False
        while not is_last_round:
            await self._batch.grown.wait()
            is_last_round = self._is_finishing
            self.judge_readings()
            if is_last_round:
                self._diagnostician.save()
            self._batch.grown.clear()
            await self._batch.commit()
            yield

    def judge_readings(self) -> None:
        """Put the readings that have arrived through the alarms and the diagnosis, ready to be stored."""
        start_utc_s = self._live.clock.utc_s(0.0)
        for _ in range(self._readings.qsize()):
            reading = self._readings.get_nowait()
            self._batch.add(f"indicators/{reading.pipeline}", reading.body(start_utc_s))
            if reading.state is not None:
                self._batch.keep({f"pipelines/{reading.pipeline}": copy.deepcopy(reading.state)})
            self.add_events(self._monitor.take(reading, start_utc_s))
            self._diagnostician.take(reading, self._calendar.best_guess_s(start_utc_s + reading.t))
        self._batch.keep(self._monitor.unsaved())

    def restore(self, plans: Iterable[Plan]) -> None:
        """Give pipelines that are about to start the totals that they had."""
        for plan in plans:
            if (state := self._batch.saved.get(key := f"pipelines/{plan.name}")) is None:
                continue
            try:
                plan.pipeline.restore(state)
            except (ValueError, KeyError, TypeError) as error:
                log.warning(
                    "pipeline '%s' starts afresh (%s); the store keeps its totals as %s.old", plan.name, error, key
                )
                self._batch.keep({f"{key}.old": state, key: None})

    def retire_pipelines(self, now: Moment) -> None:
        """End the topic of each pipeline that is gone with a bad reading, or the broker would retain a good one."""
        topics = sorted(f"indicators/{name}" for name in self._live.engine.config.plans)
        for topic in self._batch.saved.get("topics", []):
            if topic not in topics:
                last = Reading(
                    topic.partition("/")[2], now.t, 0.0, "bad", "this pipeline is no longer configured", {}, {}
                )
                self._batch.add(topic, last.body(now.utc_s - now.t) | {"retired": True})
        self._batch.keep({"topics": topics})
