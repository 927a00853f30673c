"""The daemon: readings go from the live engine, through the alarms and the store, to the outputs."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import Any

from edge.alarms.states import Moment
from edge.config import Config
from edge.daemon.operator import Operator
from edge.daemon.process import own_folder, run_loop, stop_on_signals
from edge.daemon.recorder import Recorder
from edge.engine.clock import stamp
from edge.engine.live import LiveEngine
from edge.monitor import Monitor
from edge.mqtt.embedded import EmbeddedBroker
from edge.mqtt.publisher import Publisher
from edge.sparkplug.node import EdgeNode
from edge.storage.captures import Captures
from edge.storage.outbox import Outbox
from edge.views.meta import describe
from edge.views.rig import RigView

__all__ = ["run_loop", "serve"]

TICK_S = 0.2
HEALTH_TICKS = 10
FLUSH_S = 3.0


async def serve(config: Config, duration_s: float | None, on_ready: Callable[[str | None], None]) -> None:
    """Run until Ctrl+C, SIGTERM or the end of the duration. `on_ready` is given the page's address, if it has one."""
    stopping, folder = asyncio.Event(), config.node.data_dir
    async with contextlib.AsyncExitStack() as stack:
        stack.enter_context(stop_on_signals(stopping))
        stack.enter_context(own_folder(folder))
        outbox = stack.enter_context(
            contextlib.closing(Outbox(folder, config.mqtt, config.history, config.alarm_names))
        )
        if config.mqtt.embedded:
            await stack.enter_async_context(EmbeddedBroker(config.mqtt, folder).running())
        daemon, url = Daemon(config, outbox), None
        if config.web.enabled:
            from edge.web.server import serving

            url = await stack.enter_async_context(serving(config, daemon.view, daemon.operator))
        on_ready(url)
        await daemon.run(stopping, duration_s)


class Daemon:
    def __init__(self, config: Config, outbox: Outbox) -> None:
        self._outbox = outbox
        self._live = LiveEngine(config, lambda reading: self._recorder.accept(reading))
        self._monitor = Monitor(config, outbox.alarm_events)
        self._captures = Captures(config, self._live.engine, self._live.clock)
        self._recorder: Recorder = Recorder(config, self._monitor, outbox, self._captures, self._live.clock)
        self.operator = Operator(config.commands, self._monitor, self._captures, self._now, self._recorder.add_events)
        self.view = RigView(config, self._live.engine, self._monitor, self._health, self._captures.listing)

        on_command = (lambda payload: self.operator.obey(payload, "MQTT")) if config.commands.mqtt else None
        self._publisher = Publisher(config.mqtt, config.node, outbox, on_command)
        self._publisher.set_state("meta", describe(config))
        self._sparkplug = EdgeNode(config, config.sparkplug, outbox) if config.sparkplug else None
        self._outputs: list[Publisher | EdgeNode] = [self._publisher, *filter(None, [self._sparkplug])]

    async def run(self, stopping: asyncio.Event, duration_s: float | None) -> None:
        async with asyncio.TaskGroup() as tasks:
            sending = {output: tasks.create_task(output.run()) for output in self._outputs}
            recording, ticking = tasks.create_task(self._record()), tasks.create_task(self._tick())
            self._live.start()
            self._captures.start()
            try:
                with contextlib.suppress(TimeoutError):
                    # One more tick, so that a window which ends with the duration is not lost.
                    await asyncio.wait_for(stopping.wait(), duration_s and duration_s + TICK_S)
            finally:
                ticking.cancel()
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

    async def _record(self) -> None:
        async for _ in self._recorder.batches():
            for output in self._outputs:
                output.notify()

    async def _tick(self) -> None:
        while True:
            self._publisher.set_state("health", self._health())
            for _ in range(HEALTH_TICKS):
                await asyncio.sleep(TICK_S)
                self._live.tick()
                self._recorder.add_events(self._monitor.tick(self._live.lost_sources(), self._now()))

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
        } | ({"sparkplug": self._sparkplug.health()} if self._sparkplug else {})
