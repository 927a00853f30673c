"""The daemon: readings go from the live engine, through the alarms and the store, to the outputs."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Coroutine
from typing import Any

from edge.condition.alarms.states import Moment
from edge.condition.alarms.system import SystemDetector
from edge.condition.calendar import Calendar
from edge.condition.monitor import Monitor
from edge.condition.operator import Levers, Operator
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.daemon.batch import Batch
from edge.daemon.diagnostician import Diagnostician
from edge.daemon.episodes import Episodes
from edge.daemon.recorder import Recorder
from edge.daemon.watchdog import Watchdog, notify
from edge.engine.clock import stamp
from edge.engine.live import LiveEngine
from edge.outputs.base import diagnosis_topic
from edge.outputs.choice import outputs_for
from edge.outputs.views.rig import RigView
from edge.storage.capture_index import Entry
from edge.storage.captures import Captures
from edge.storage.latest import SIMULATED
from edge.storage.outbox import Outbox

TICK_S = 0.2
HEALTH_TICKS = 10
FLUSH_S = 3.0
FIXED_TABLES = ("node", "mqtt", "sparkplug", "web", "commands", "history")

log = logging.getLogger(__name__)


def _guarded(reread: Callable[[], Config]) -> Config:
    """A defect in a plug-in's checks must not take a running daemon down."""
    try:
        return reread()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"checking it failed: {error!r}") from error


class Daemon:
    def __init__(self, config: Config, outbox: Outbox) -> None:
        self._outbox, self._batch = outbox, Batch(outbox)
        self._live = live = LiveEngine(config, lambda reading: self._recorder.accept(reading))
        self._calendar = Calendar(outbox.saved.get("calendar"))
        self._monitor = monitor = Monitor(config, outbox.alarm_events, outbox.saved)
        self._diagnostician = diagnostician = Diagnostician(config, monitor, self._batch, self._announce)
        self._captures = captures = Captures(live.engine, live.clock)
        self._episodes = Episodes(monitor, captures)
        self._recorder: Recorder = Recorder(live, monitor, diagnostician, self._episodes, self._calendar, self._batch)
        self._recorder.restore(config.plans.values())
        self._reloads: dict[str, Any] = {"accepted": 0, "refused": 0, "problem": None}

        self._view = RigView(
            live.engine, monitor, self._health, captures.listing, diagnostician.messages, diagnostician.diagnosis
        )
        self.outputs = outputs_for(self._view, outbox, Operator(config.commands, monitor, self._levers()))
        self._system = SystemDetector(self._health())
        self._check_clock()
        self._settle_in()

    async def run(self, stopping: asyncio.Event, duration_s: float | None, reloads: Coroutine[Any, Any, None]) -> None:
        async with asyncio.TaskGroup() as tasks:
            sending = {output: tasks.create_task(output.run()) for output in self.outputs}
            recording = tasks.create_task(self._record())
            chores = list(map(tasks.create_task, (self._tick(), self._outbox.tend(self._notify), reloads)))
            self._live.start()
            self._captures.start()
            notify("READY=1")
            try:
                with contextlib.suppress(TimeoutError):
                    # One more tick, so that a window which ends with the duration is not lost.
                    await asyncio.wait_for(stopping.wait(), duration_s and duration_s + TICK_S)
            finally:
                notify("STOPPING=1")
                for chore in chores:
                    chore.cancel()
                await asyncio.to_thread(self._live.stop)
                self._recorder.finish()
                await asyncio.wait([recording])
                await asyncio.to_thread(self._captures.stop)

            self._announce("health", self._health())
            for output in sending:
                output.finish()
            if connected := [task for output, task in sending.items() if output.is_connected]:
                await asyncio.wait(connected, timeout=FLUSH_S)
            for task in sending.values():
                task.cancel()

    async def reload_on(self, request: asyncio.Event, reread: Callable[[], Config]) -> None:
        while await request.wait():
            request.clear()
            notify("RELOADING=1")
            try:
                await self._adopt(await asyncio.to_thread(_guarded, reread))
                self._reloads |= {"accepted": self._reloads["accepted"] + 1, "problem": None}
                log.info("reloaded the configuration")
            except InputError as error:
                self._reloads |= {"refused": self._reloads["refused"] + 1, "problem": "; ".join(error.faults)[:1000]}
                log.error("the new configuration is refused, and the old one runs on: %s", "; ".join(error.faults))
            notify("READY=1")

    async def _adopt(self, config: Config) -> None:
        live, engine = self._live, self._live.engine
        for source in config.sources.values():
            source.driver.close()  # checking a replay source opens its file
        if fixed := [table for table in FIXED_TABLES if getattr(config, table) != getattr(engine.config, table)]:
            raise InputError(*(f"{table}: a change to this table needs a restart" for table in fixed))
        await asyncio.to_thread(live.stop, config)

        _, kept = engine.unchanged(config)
        self._recorder.judge_readings()  # by the alarms that they were made for
        self._recorder.restore(plan for name, plan in config.plans.items() if name not in kept)
        engine.configure(config, live.clock.now_s())
        self._monitor.configure(config, kept)
        self._settle_in()
        live.start()

    def _levers(self) -> Levers:
        return Levers(
            now=self._now,
            add_events=self._recorder.add_events,
            add_note=lambda note: self._batch.add(f"notes/{note['component']}", note),
            capture=lambda cause: self._captures.trigger("request", cause, self._now().t, Entry("request")),
            pin=lambda name, is_pinned: self._captures.index.pin(name, is_pinned=is_pinned),
            diagnosed=lambda: self._diagnostician.components,
            restart_learning=lambda component: self._diagnostician.restart(component, self._likely_utc_s()),
        )

    def _settle_in(self) -> None:
        """Tell subscribers of the engine's configuration, and of what it has done away with."""
        self._recorder.retire_pipelines(self._now())
        self._diagnostician.configure(self._view.config, self._likely_utc_s())
        self._declare()

    def _declare(self) -> None:
        self._declared_simulated = self._view.simulated
        self._batch.keep({SIMULATED: self._declared_simulated or None})
        for output in self.outputs:
            output.declare(self._view.config, self._declared_simulated, self._diagnostician.components)
        for component, message in self._diagnostician.messages.items():
            self._announce(diagnosis_topic(component), message)

    def _announce(self, topic: str, fields: dict[str, Any] | None) -> None:
        for output in self.outputs:
            output.announce(topic, fields)

    def _notify(self) -> None:
        for output in self.outputs:
            output.notify()

    async def _record(self) -> None:
        async for _ in self._recorder.commits():
            self._notify()

    async def _tick(self) -> None:
        watchdog = Watchdog()
        while True:
            self._announce("health", self._health())
            for _ in range(HEALTH_TICKS):
                await asyncio.sleep(TICK_S)
                self._live.tick()
                self._check_clock()
                if self._view.simulated != self._declared_simulated:
                    for name in sorted({*self._view.simulated} - {*self._declared_simulated}):
                        log.warning("source '%s' gives SIMULATED signals", name)
                    self._declare()
                health = self._health()
                self._watch_over(health)
                watchdog.check(health["pipelines"], self._batch.storing_for_s)

    def _watch_over(self, health: dict[str, Any]) -> None:
        monitor, now = self._monitor, self._now()
        problem = "; ".join(filter(None, (output.problem for output in self.outputs))) or None
        conditions = self._system.judge(health, problem, self._diagnostician.problem or monitor.blindness.problem)
        self._recorder.add_events(monitor.tick(self._live.lost_sources(), now) + monitor.judge_system(conditions, now))
        has_findings = any(message["findings"] for message in self._diagnostician.messages.values())
        self._episodes.tick(self._view.config, now.t, has_findings=has_findings)

    def _check_clock(self) -> None:
        self._calendar.check(self._now().utc_s, self._outbox.now_s())
        self._batch.is_clock_suspect = self._calendar.problem is not None
        self._batch.keep({"calendar": self._calendar.state()})

    def _likely_utc_s(self) -> float:
        return self._calendar.best_guess_s(self._now().utc_s)

    def _now(self) -> Moment:
        run_s = self._live.clock.now_s()
        return Moment(run_s, self._live.clock.utc_s(run_s))

    def _health(self) -> dict[str, Any]:
        now, live, doubt = self._now(), self._live.health(), self._calendar.problem
        return {
            "v": 1,
            "time": stamp(now.utc_s),
            "t": round(now.t, 3),
            **live,
            "clock": live["clock"] | {"plausible": doubt is None, "problem": doubt},
            "outbox": self._outbox.health() | {"unstored": self._batch.unstored},
            "captures": self._captures.health(),
            "reloads": self._reloads,
        } | {output.name: output.health() for output in self.outputs}
