"""The real daemon on the reference rig, fed through nidaqmx by another process: delay, loss and memory.

It runs for 30 minutes, and then the demonstration runs for 5. The devices are behind gRPC, so the daemon
starts no process for NI's library.
"""

import contextlib
import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import paho.mqtt.client as paho
import psutil
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.figures import Figure, sized
from benchmarks.processes import Daemon, Fields, Subscriber, connected, free_port, watched_broker, without_pauses
from benchmarks.reference_rig import MACHINE, PIPELINES, as_toml, signals, write_rig
from drivers.base import Samples
from drivers.emulators.nidaq import Device, DeviceServer
from edge.config.document import Document
from edge.config.files import packaged

LOOP_S = 30
SETTLING_S = sized(30, quick=20)  # until every window and ring is full
PERIODS, PERIOD_S = sized((30, 60), quick=(2, 15))
DEMONSTRATION_S = sized(300, quick=20)
BARE_TOPIC = "windedge/bare/process/tick"
CALM_PERCENT = 1


def _serve(pipe: Connection) -> None:
    """Be one device for each rate, until the pipe closes."""
    by_rate: dict[int, dict[str, Samples]] = {}
    for name, samples in signals(LOOP_S, speed_rpm=1560).items():
        by_rate.setdefault(len(samples) // LOOP_S, {})[name] = samples

    def play(rows: list[Samples], terminal: int, indices: Samples, _: Samples) -> Samples:
        return rows[terminal][indices.astype(np.intp) % len(rows[terminal])] / 1000

    devices = {
        f"Dev{rate}": Device(partial(play, [*rows.values()]), is_multiplexed=False) for rate, rows in by_rate.items()
    }
    with contextlib.closing(DeviceServer(devices)) as server, contextlib.suppress(EOFError):
        pipe.send(
            {
                f"Dev{rate}": {
                    **{"driver": "nidaq", "device": f"Dev{rate}", "rate_hz": rate, "grpc": f"127.0.0.1:{server.port}"},
                    "channels": {name: {"address": f"ai{n}", "scale": 1000} for n, name in enumerate(rows)},
                }
                for rate, rows in by_rate.items()
            }
        )
        pipe.recv()


def _tick(pipe: Connection, port: int) -> None:
    """Only wake each second and publish, until the pipe closes. That delay is the host's and the broker's."""
    client = paho.Client(CallbackAPIVersion.VERSION2)
    client.connect("127.0.0.1", port)
    client.loop_start()
    while not pipe.poll(max(0.0, (due_s := math.floor(time.time()) + 1) - time.time())):
        client.publish(BARE_TOPIC, str(due_s), qos=1)


class Period(NamedTuple):
    delays_ms: Samples
    bare_delays_ms: Samples
    memory_mb: float
    cpu_percent: float  # the daemon's, of one core
    stolen_percent: float  # of all cores, by the host of a virtual machine


def _memory_mb(daemon: psutil.Process) -> float:
    """Give the daemon's resident memory, and what its child processes hold that is theirs alone."""
    return (daemon.memory_info().rss + sum(child.memory_full_info().uss for child in daemon.children(True))) / 1e6


def _watch(process: psutil.Process, scada: Subscriber, bare_s: list[float]) -> Period:
    first, first_bare, memory_mb = len(scada.delays_s), len(bare_s), 0.0
    process.cpu_percent()  # this and the next measure from one call to the next
    psutil.cpu_times_percent()
    for _ in range(PERIOD_S):
        time.sleep(1)
        memory_mb = max(memory_mb, _memory_mb(process))
    stolen_percent = getattr(psutil.cpu_times_percent(), "steal", 0.0)
    delays_ms, bare_ms = 1e3 * np.array(scada.delays_s[first:]), 1e3 * np.array(bare_s[first_bare:])
    return Period(delays_ms, bare_ms, memory_mb, process.cpu_percent(), stolen_percent)


@contextlib.contextmanager
def _helper(target: Callable[..., None], *arguments: object) -> Iterator[Any]:
    """Run a process, and give the pipe whose closing ends it."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=target, args=[theirs, *arguments])
    process.start()
    with contextlib.closing(ours):
        yield ours
    process.join()


def _run(rig: str, count: int) -> tuple[list[Period], Fields]:
    """Give the periods, and the daemon's health after them."""
    bare_s: list[float] = []
    with watched_broker() as (broker, scada), _helper(_tick, broker.port), without_pauses():
        scada.client.message_callback_add(
            BARE_TOPIC, lambda _, __, tick: bare_s.append(time.time() - int(tick.payload))
        )
        daemon = Daemon(broker.folder, connected(rig, broker.port, web=f"port = {free_port()}"))
        try:
            process = psutil.Process(daemon.process.pid)
            time.sleep(SETTLING_S)
            return [_watch(process, scada, bare_s) for _ in range(count)], scada.next("health")
        finally:
            daemon.stop()


def _replayed() -> list[Period]:
    """A replay delivers a window's last sample as it falls due, and so ends every pipeline's window at once."""
    duration_s = SETTLING_S + PERIOD_S + 5
    with tempfile.TemporaryDirectory() as folder:
        tables = Document.find(write_rig(Path(folder), signals(duration_s, speed_rpm=1560), duration_s)).tables
        for source in tables["sources"].values():
            source["path"] = str(Path(folder) / source["path"])
        return _run(as_toml(tables), 1)[0]


def _demonstration_mb() -> float:
    rig = packaged("demonstration").partition("\n[mqtt]")[0]
    config = connected(rig, free_port(), mqtt="embedded = true", web=f"port = {free_port()}")
    with tempfile.TemporaryDirectory() as folder:
        daemon, sizes_mb = Daemon(Path(folder), config), []
        try:
            daemon.wait_for_log("is running")
            for _ in range(DEMONSTRATION_S):
                time.sleep(1)
                sizes_mb.append(_memory_mb(psutil.Process(daemon.process.pid)))
        finally:
            daemon.stop()
    return max(sizes_mb)


def _delay_ms(periods: list[Period], percentile: float) -> float:
    return float(np.percentile(np.concatenate([period.delays_ms for period in periods]), percentile))


def measure() -> list[Figure]:
    prompt = _replayed()
    with _helper(_serve) as devices:
        rig = as_toml({"machine": MACHINE, "sources": devices.recv(), "pipelines": PIPELINES})
        periods, health = _run(rig, PERIODS)
    calm = [period for period in periods if period.stolen_percent < CALM_PERCENT]
    early_mb, late_mb = (max(half) for half in np.array_split([period.memory_mb for period in periods], 2))
    lost_samples = sum(source["lost_samples"] for source in health["sources"].values())
    bare_median_ms, bare_p99_ms = np.percentile(np.concatenate([period.bare_delays_ms for period in periods]), [50, 99])
    figures = [
        Figure("from a replayed window's last sample to the subscriber, median", _delay_ms(prompt, 50), "ms", 20),
        Figure("the same, 99th percentile", _delay_ms(prompt, 99), "ms", at_most=100),
        Figure("from NI devices, median", _delay_ms(periods, 50), "ms"),
        Figure("the same, 99th percentile", _delay_ms(periods, 99), "ms", at_most=100),
        Figure("a bare process that wakes and publishes, median", bare_median_ms, "ms"),
        Figure("the same, 99th percentile", bare_p99_ms, "ms"),
        Figure(f"lost in {PERIODS * PERIOD_S / 60:.3g} minutes", lost_samples, "samples", at_most=0),
        Figure("lost windows", sum(p["lost_windows"] for p in health["pipelines"].values()), "", at_most=0),
        Figure("greatest resident memory, with any child's own", max(early_mb, late_mb), "MB", at_most=180),
        Figure("its growth from the first half to the second", late_mb - early_mb, "MB", at_most=5),
        Figure("the daemon's CPU", fmean(period.cpu_percent for period in periods), "% of a core"),
        Figure("CPU time that the host took away", fmean(period.stolen_percent for period in periods), "%"),
        Figure("the demonstration's greatest memory, with its broker's", _demonstration_mb(), "MB", at_most=180),
    ]
    if 0 < len(calm) < len(periods):
        title = f"99th percentile in the {len(calm)} periods when it took under {CALM_PERCENT} %"
        figures.append(Figure(title, _delay_ms(calm, 99), "ms"))
    return figures
