"""The real daemon on the reference rig, fed through nidaqmx by another process: delay, loss and memory.

It runs for WINDEDGE_LIVE_MINUTES, or 30 minutes.
"""

import contextlib
import json
import multiprocessing
import os
import time
from functools import partial
from multiprocessing.connection import Connection
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import psutil

from benchmarks.figures import Figure
from benchmarks.processes import Daemon, Fields, Subscriber, connected, free_port, watched_broker, without_pauses
from benchmarks.reference_rig import MACHINE, PIPELINES, signals
from drivers.base import Samples
from drivers.emulators.nidaq import Device, DeviceServer

LOOP_S = 30
SETTLING_S = 30  # until every window and ring is full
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


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


class Minute(NamedTuple):
    delays_ms: Samples
    resident_mb: float
    cpu_percent: float  # the daemon's, of one core
    stolen_percent: float  # of all cores, by the host of a virtual machine


def _watch_minute(process: psutil.Process, scada: Subscriber) -> Minute:
    first, resident_mb = len(scada.delays_s), 0.0
    process.cpu_percent()  # this and the next measure from one call to the next
    psutil.cpu_times_percent()
    for _ in range(60):
        time.sleep(1)
        resident_mb = max(resident_mb, process.memory_info().rss / 1e6)
    stolen_percent = getattr(psutil.cpu_times_percent(), "steal", 0.0)
    return Minute(1e3 * np.array(scada.delays_s[first:]), resident_mb, process.cpu_percent(), stolen_percent)


def _run(count: int) -> tuple[list[Minute], Fields]:
    """Give this many minutes, and the daemon's health after them."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    devices = context.Process(target=_serve, args=[theirs])
    devices.start()
    with contextlib.closing(ours), watched_broker() as (broker, scada), without_pauses():
        tables = {"machine": MACHINE, "sources": ours.recv(), "pipelines": PIPELINES}
        rig = "\n".join(f"{name} = {_toml(table)}" for name, table in tables.items())
        daemon = Daemon(broker.folder, connected(rig, broker.port, web=f"port = {free_port()}"))
        try:
            process = psutil.Process(daemon.process.pid)
            time.sleep(SETTLING_S)
            minutes, health = [_watch_minute(process, scada) for _ in range(count)], scada.next("health")
        finally:
            daemon.stop()
    devices.join()
    return minutes, health


def _delay_ms(minutes: list[Minute], percentile: float) -> float:
    return float(np.percentile(np.concatenate([minute.delays_ms for minute in minutes]), percentile))


def measure() -> list[Figure]:
    minutes, health = _run(max(2, int(os.environ.get("WINDEDGE_LIVE_MINUTES", 30))))
    calm = [minute for minute in minutes if minute.stolen_percent < CALM_PERCENT]
    early_mb, late_mb = (max(half) for half in np.array_split([minute.resident_mb for minute in minutes], 2))
    lost_samples = sum(source["lost_samples"] for source in health["sources"].values())
    figures = [
        Figure("from a window's last sample to the subscriber, median", _delay_ms(minutes, 50), "ms"),
        Figure("the same, 99th percentile", _delay_ms(minutes, 99), "ms", at_most=100),
        Figure(f"lost in {len(minutes)} minutes", lost_samples, "samples", at_most=0),
        Figure("lost windows", sum(p["lost_windows"] for p in health["pipelines"].values()), "", at_most=0),
        Figure("greatest resident memory", max(early_mb, late_mb), "MB", at_most=250),
        Figure("its growth from the first half to the second", late_mb - early_mb, "MB", at_most=5),
        Figure("the daemon's CPU", fmean(minute.cpu_percent for minute in minutes), "% of a core"),
        Figure("CPU time that the host took away", fmean(minute.stolen_percent for minute in minutes), "%"),
    ]
    if 0 < len(calm) < len(minutes):
        title = f"99th percentile in the {len(calm)} minutes when it took under {CALM_PERCENT} %"
        figures.append(Figure(title, _delay_ms(calm, 99), "ms"))
    return figures
