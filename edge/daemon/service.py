"""The daemon: readings go from the live engine, through the alarms and the store, to the outputs."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Coroutine
from typing import Any

from edge.condition.alarms.states import Moment
from edge.condition.monitor import Monitor
from edge.condition.operator import Operator
from edge.config.errors import InputError
from edge.config.rig import Config
from edge.daemon.process import on_signals, own_folder
from edge.daemon.recorder import Recorder
from edge.daemon.watchdog import Watchdog, notify
from edge.engine.clock import stamp
from edge.engine.live import LiveEngine
from edge.outputs.base import Output
from edge.outputs.mqtt.embedded import EmbeddedBroker
from edge.outputs.mqtt.publisher import Publisher
from edge.outputs.sparkplug.node import EdgeNode
from edge.outputs.views.meta import describe
from edge.outputs.views.rig import RigView
from edge.storage.captures import Captures
from edge.storage.outbox import Outbox

TICK_S = 0.2
HEALTH_TICKS = 10
FLUSH_S = 3.0
FIXED_TABLES = ("node", "mqtt", "sparkplug", "web", "commands", "history")

log = logging.getLogger(__name__)


async def serve(
    config: Config, reread: Callable[[], Config], duration_s: float | None, on_ready: Callable[[str | None], None]
) -> None:
    """Run until Ctrl+C, SIGTERM or the end of the duration.

    SIGHUP takes a new configuration from `reread`. `on_ready` is given the page's address, if there is a page.
    """
    stopping, reloading, folder = asyncio.Event(), asyncio.Event(), config.node.data_dir
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(on_signals(stopping.set, "SIGINT", "SIGTERM", "SIGBREAK"))
        stack.enter_context(on_signals(reloading.set, "SIGHUP"))
        stack.enter_context(own_folder(folder))
        outbox = stack.enter_context(contextlib.closing(Outbox(folder, config.mqtt, config.history)))
        if config.mqtt.embedded:
            await stack.enter_async_context(EmbeddedBroker(config.mqtt, folder).running())
        daemon, url = Daemon(config, outbox), None
        if config.web.enabled:
            from edge.outputs.web.server import serving

            url = await stack.enter_async_context(serving(config, daemon.view, daemon.operator))
        on_ready(url)
        await daemon.run(stopping, duration_s, daemon.reload_on(reloading, reread))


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
        self._outbox = outbox
        self._live = LiveEngine(config, lambda reading: self._recorder.accept(reading))
        self._monitor = Monitor(config, outbox.alarm_events)
        self._captures = Captures(self._live.engine, self._live.clock)
        self._recorder: Recorder = Recorder(self._live, self._monitor, outbox, self._captures)
        self._recorder.restore(config.plans.values())
        self._reloads: dict[str, Any] = {"accepted": 0, "refused": 0, "problem": None}
        self.operator = Operator(
            config.commands, self._monitor, self._captures.trigger, self._now, self._recorder.add_events
        )
        self.view = RigView(self._live.engine, self._monitor, self._health, self._captures.listing)

        on_command = (lambda payload: self.operator.obey(payload, "MQTT")) if config.commands.mqtt else None
        self._publisher = Publisher(config.mqtt, config.node, outbox, on_command)
        self._sparkplug = EdgeNode(config, config.sparkplug, outbox) if config.sparkplug else None
        self._outputs: list[Output] = [self._publisher, *filter(None, [self._sparkplug])]
        self._declare()

    async def run(self, stopping: asyncio.Event, duration_s: float | None, reloads: Coroutine[Any, Any, None]) -> None:
        async with asyncio.TaskGroup() as tasks:
            sending = {output: tasks.create_task(output.run()) for output in self._outputs}
            recording = tasks.create_task(self._record())
            chores = [tasks.create_task(self._tick()), tasks.create_task(reloads)]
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

            self._publisher.set_state("health", self._health())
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
        self._declare()
        live.start()

    def _declare(self) -> None:
        """Tell subscribers what the rig now is."""
        config, self._declared_simulated = self.view.config, self.view.simulated
        self._publisher.set_state("meta", describe(config, self._declared_simulated))
        if self._sparkplug:
            self._sparkplug.configure(config, is_simulated=bool(self._declared_simulated))

    async def _record(self) -> None:
        async for _ in self._recorder.batches():
            for output in self._outputs:
                output.notify()

    async def _tick(self) -> None:
        watchdog = Watchdog()
        while True:
            self._publisher.set_state("health", self._health())
            for _ in range(HEALTH_TICKS):
                await asyncio.sleep(TICK_S)
                self._live.tick()
                if self.view.simulated != self._declared_simulated:
                    self._declare()
                self._recorder.add_events(self._monitor.tick(self._live.lost_sources(), self._now()))
                watchdog.check(self._live.health()["pipelines"], self._recorder.storing_for_s)

    def _now(self) -> Moment:
        run_s = self._live.clock.now_s()
        return Moment(run_s, self._live.clock.utc_s(run_s))

    def _health(self) -> dict[str, Any]:
        now = self._now()
        return {
            "v": 1,
            "time": stamp(now.utc_s),
            "t": round(now.t, 3),
            **self._live.health(),
            "outbox": self._outbox.health() | {"unstored": self._recorder.unstored},
            "broker": self._publisher.health(),
            "captures": self._captures.health(),
            "reloads": self._reloads,
        } | ({"sparkplug": self._sparkplug.health()} if self._sparkplug else {})
