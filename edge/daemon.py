"""The daemon: readings from the live engine, through the alarms and the outbox, to the broker."""

import asyncio
import contextlib
import logging
import queue
import signal
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import filelock

from edge.alarms import build_alarms
from edge.config import Config
from edge.engine.clock import stamp
from edge.engine.live import LiveEngine
from edge.engine.reading import Reading
from edge.errors import InputError
from edge.mqtt.embedded import EmbeddedBroker
from edge.mqtt.publisher import Publisher
from edge.outbox import Outbox

log = logging.getLogger(__name__)

TICK_S = 0.2
HEALTH_TICKS = 10
QUEUED_READINGS = 10_000
FLUSH_S = 3.0


def run_loop(coroutine: Any) -> None:
    """Run on a selector loop: the default one on Windows lacks `add_reader`, which aiomqtt needs."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(coroutine)


async def serve(config: Config, duration_s: float | None, on_ready: Callable[[], None]) -> None:
    """Run until Ctrl+C, SIGTERM or the end of the duration."""
    stopping = asyncio.Event()
    with contextlib.ExitStack() as stack:
        stack.enter_context(_stop_on_signals(stopping))
        stack.enter_context(_own_folder(config.node.data_dir))
        outbox = stack.enter_context(contextlib.closing(Outbox(config.node.data_dir, config.mqtt, config.alarms)))
        broker = EmbeddedBroker(config.mqtt, config.node.data_dir) if config.mqtt.embedded else None
        if broker:
            stack.callback(broker.stop)
            await broker.start()
        on_ready()
        async with asyncio.TaskGroup() as tasks:
            keeper = tasks.create_task(broker.keep_running()) if broker else None
            await Daemon(config, outbox).run(stopping, duration_s)
            if keeper:
                keeper.cancel()


class Daemon:
    def __init__(self, config: Config, outbox: Outbox) -> None:
        self._loop = asyncio.get_running_loop()
        self._outbox = outbox
        self._alarms = build_alarms(config, outbox.alarm_events)
        self._publisher = Publisher(config.mqtt, config.node, outbox)
        self._publisher.set_state("meta", describe(config))
        self._readings: queue.Queue[Reading] = queue.Queue(QUEUED_READINGS)
        self._arrived = asyncio.Event()
        self._unstored = 0
        self._engine = LiveEngine(config, self._accept)

    async def run(self, stopping: asyncio.Event, duration_s: float | None) -> None:
        async with asyncio.TaskGroup() as tasks:
            publishing = tasks.create_task(self._publisher.run())
            chores = [tasks.create_task(self._record_forever()), tasks.create_task(self._tick_forever())]
            self._engine.start()
            try:
                with contextlib.suppress(TimeoutError):
                    # One more tick, so that a window which ends with the duration is not lost.
                    await asyncio.wait_for(stopping.wait(), duration_s and duration_s + TICK_S)
            finally:
                await asyncio.to_thread(self._engine.stop)
            for chore in chores:
                chore.cancel()
            await self._record()
            self._publisher.set_state("health", self._health())
            self._publisher.finish()
            await asyncio.wait([publishing], timeout=FLUSH_S if self._publisher.is_connected else 0)
            publishing.cancel()

    def _accept(self, reading: Reading) -> None:
        """Take a reading from a pipeline's thread, which must never wait for the disk."""
        try:
            self._readings.put_nowait(reading)
        except queue.Full:
            self._unstored += 1
        if not self._arrived.is_set() and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._arrived.set)

    async def _record_forever(self) -> None:
        while True:
            await self._arrived.wait()
            self._arrived.clear()
            await self._record()

    async def _record(self) -> None:
        start_utc_s = self._engine.clock.utc_s(0.0)
        bodies = []
        for _ in range(self._readings.qsize()):
            reading = self._readings.get_nowait()
            bodies.append((f"indicators/{reading.pipeline}", reading.body(start_utc_s)))
            for alarm in self._alarms:
                if event := alarm.update(reading, start_utc_s):
                    level = logging.INFO if event["level"] == "normal" else logging.WARNING
                    log.log(level, "alarm '%s': %s", alarm.name, event["text"])
                    bodies.append((f"alarms/{alarm.name}", event))
        if bodies:
            await self._outbox.append(bodies)
            self._publisher.notify()

    async def _tick_forever(self) -> None:
        while True:
            self._publisher.set_state("health", self._health())
            for _ in range(HEALTH_TICKS):
                await asyncio.sleep(TICK_S)
                self._engine.tick()

    def _health(self) -> dict[str, Any]:
        clock = self._engine.clock
        return {
            "v": 1,
            "time": stamp(clock.utc_s(clock.now_s())),
            "t": round(clock.now_s(), 3),
            **self._engine.health(),
            "outbox": self._outbox.health() | {"unstored": self._unstored},
            "broker": self._publisher.health(),
        }


def describe(config: Config) -> dict[str, Any]:
    """Give the `meta` message."""
    return {
        "v": 1,
        "version": version("windedge"),
        "simulated": [name for name, source in config.sources.items() if source.layout.simulated],
        "sources": {
            name: {"simulated": s.layout.simulated, "channels": {row.name: row.unit for row in s.layout.rows}}
            for name, s in config.sources.items()
        },
        "pipelines": {
            name: {"kind": plan.kind, "inputs": plan.inputs, "window_s": plan.window_s, "hop_s": plan.hop_s}
            for name, plan in config.plans.items()
        },
        "indicators": {
            f"{name}.{value}": {"unit": indicator.unit, "meaning": indicator.meaning}
            for name, plan in config.plans.items()
            for value, indicator in plan.pipeline.indicators.items()
        },
        "alarms": {name: alarm.model_dump() for name, alarm in config.alarms.items()},
    }


@contextlib.contextmanager
def _own_folder(folder: Path) -> Iterator[None]:
    """Two daemons on one store would give one number to two messages."""
    lock = filelock.FileLock(folder / "daemon.lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=1)
    except filelock.Timeout:
        raise InputError(f"node.data_dir: another windedge is running on {folder}") from None
    except OSError as error:
        raise InputError(f"node.data_dir: cannot write to the data folder {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def _stop_on_signals(stopping: asyncio.Event) -> Iterator[None]:
    """Use `signal.signal`, because no event loop on Windows has `add_signal_handler`."""
    loop = asyncio.get_running_loop()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
