"""2 × 125 kHz and 7 × 5 kHz at once, through nidaqmx and the live engine, with every sample checked by its content.

It runs for 10 minutes. The devices are emulated behind a gRPC server on loopback.
"""

import contextlib
import time
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure, sized
from drivers.base import Samples
from drivers.emulators.nidaq import Device, DeviceServer
from edge.config.document import Document
from edge.config.loading import load
from edge.engine import Engine
from edge.engine.acquisition import Acquisition
from edge.engine.clock import RunClock

DEVICES = {"Probes": (2, 125_000), "Stator": (7, 5000)}


def _content(terminal: int, indices: Samples, times_s: Samples) -> Samples:
    """Count the samples in few enough digits for single precision."""
    return indices % 999_983 + terminal / 8


def acquire(duration_s: float) -> list[Figure]:
    with contextlib.closing(DeviceServer({name: Device(_content) for name in DEVICES})) as server:
        sources = {
            name: {
                **{"driver": "nidaq", "device": name, "rate_hz": rate_hz, "grpc": f"127.0.0.1:{server.port}"},
                "channels": {f"{name}{n}": {"address": f"ai{n}"} for n in range(count)},
            }
            for name, (count, rate_hz) in DEVICES.items()
        }
        pipelines = {name: {"kind": "statistics", "signal": f"{name}0"} for name in DEVICES}
        config = load(Document("the benchmark", Path(), {"sources": sources, "pipelines": pipelines}))
        feeds, clock = Engine(config).feeds, RunClock()
        acquisitions = [Acquisition(config.sources[name], feeds[name], clock, lambda: None) for name in DEVICES]
        wanted = {name: round(duration_s * rate_hz) for name, (_, rate_hz) in DEVICES.items()}
        checked, wrong, cpu_s = dict.fromkeys(DEVICES, 0), 0, time.process_time()
        for acquisition in acquisitions:
            acquisition.thread.start()
        while checked != wanted and clock.now_s() < duration_s + 60:
            time.sleep(0.1)
            for name, feed in feeds.items():
                start, stop = checked[name], min(feed.ring.head, wanted[name])
                indices = np.arange(start, stop, dtype=np.float64)
                for row in range(DEVICES[name][0]):
                    wrong += int(np.count_nonzero(feed.ring.read(row, start, stop) != _content(row, indices, indices)))
                checked[name] = stop
        load_percent = 100 * (time.process_time() - cpu_s) / clock.now_s()
        for acquisition in acquisitions:
            acquisition.stop()
            acquisition.thread.join()
    millions = [sum(DEVICES[name][0] * count for name, count in counts.items()) / 1e6 for counts in (checked, wanted)]
    return [
        Figure(f"samples checked in {duration_s:g} s", millions[0], "million", at_least=millions[1]),
        Figure("lost or wrong", wrong, "samples", at_most=0),
        Figure("restarts", sum(acquisition.failures for acquisition in acquisitions), "", at_most=0),
        Figure("CPU, with the emulated server and the checks", load_percent, "% of a core"),
    ]


def measure() -> list[Figure]:
    return acquire(sized(600, quick=8))
