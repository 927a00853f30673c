"""The real daemon on the reference rig, fed through nidaqmx by another process: delay, loss and memory.

It runs for WINDEDGE_LIVE_SECONDS, or 30 minutes.
"""

import contextlib
import json
import multiprocessing
import os
import time
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np
import psutil

from benchmarks.figures import Figure
from benchmarks.processes import Daemon, connected, free_port, watched_broker
from benchmarks.reference_rig import MACHINE, PIPELINES, signals
from drivers.base import Samples
from drivers.emulators.nidaq import Device, DeviceServer

LOOP_S = 30
SETTLING_S = 30  # until every window and ring is full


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


def measure() -> list[Figure]:
    duration_s = int(os.environ.get("WINDEDGE_LIVE_SECONDS", 1800))
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    devices = context.Process(target=_serve, args=[theirs])
    devices.start()
    with contextlib.closing(ours), watched_broker() as (broker, scada):
        tables = {"machine": MACHINE, "sources": ours.recv(), "pipelines": PIPELINES}
        rig = "\n".join(f"{name} = {_toml(table)}" for name, table in tables.items())
        daemon = Daemon(broker.folder, connected(rig, broker.port, web=f"port = {free_port()}"))
        try:
            process, resident_mb = psutil.Process(daemon.process.pid), []
            time.sleep(SETTLING_S)
            scada.delays_s.clear()
            cpu_s = sum(process.cpu_times()[:2])
            for _ in range(duration_s):
                time.sleep(1)
                resident_mb.append(process.memory_info().rss / 1e6)
            load_percent = 100 * (sum(process.cpu_times()[:2]) - cpu_s) / duration_s
            health, delays_ms = scada.next("health"), 1e3 * np.array(scada.delays_s)
        finally:
            daemon.stop()
    devices.join()
    halves_mb = [max(half) for half in np.array_split(resident_mb, 2)]
    return [
        Figure(
            f"from a window's last sample to the subscriber, median of {len(delays_ms)}", np.median(delays_ms), "ms"
        ),
        Figure("the same, 99th percentile", np.percentile(delays_ms, 99), "ms", at_most=100),
        Figure(
            f"lost in {duration_s} s", sum(s["lost_samples"] for s in health["sources"].values()), "samples", at_most=0
        ),
        Figure("lost windows", sum(p["lost_windows"] for p in health["pipelines"].values()), "", at_most=0),
        Figure("greatest resident memory", max(halves_mb), "MB", at_most=250),
        Figure("its growth from the first half to the second", halves_mb[1] - halves_mb[0], "MB", at_most=5),
        Figure("the daemon's CPU", load_percent, "% of a core"),
    ]
