"""What `analyze` costs on the reference rig's files, against one real FFT of each second of each channel."""

import contextlib
import io
import json
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from nptdms import ChannelObject, TdmsWriter

from benchmarks.figures import Figure, sized
from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, configure, record
from drivers.base import Samples
from edge.commands.cli import main
from edge.config.document import Document
from edge.config.loading import load
from edge.engine import Engine, offline
from edge.engine.acquisition import BLOCK_S
from pipelines.base import Result
from pipelines.window import Window

SHORT_S, LONG_S = 12, sized(72, quick=42)
ROUNDS = sized(9, quick=3)
WIND = {"speed_rpm": 1560, "turbulence_rpm": 40}
MACHINE = {"stator_resistance_ohm": 0.09}
PHASES = {"currents": CURRENTS, "voltages": VOLTAGES}
LINES = {f"f{n}": {"supply": n, "slip": -2} for n in (1, 3, 5, 7)}
_TABLES: dict[str, dict[str, Any]] = {
    "electrical": {"kind": "electrical", **PHASES},
    "filter_bank": {"kind": "filter_bank", "current": "ia"},
    "rotor_asymmetry": ROTOR,
    "stator": {"kind": "stator", "speed": "speed", **PHASES},
    "tracker": {"kind": "tracker", "signal": "ia", "speed": "speed", "supply": "va", "lines": LINES},
    "zebra_torque": {"kind": "zebra_torque", "probes": ["probe1", "probe2"], "pulses_per_rev": 8}
    | {"stiffness_nm_per_rad": 159.523, "zero_rad": 0},
    "fatigue": {"kind": "fatigue", "signal": "zebra_torque.torque"},
    "gear": {"kind": "gear", "signal": "gearbox", "speed": "speed", "teeth": 58},
    "bearing": {"kind": "bearing", "signal": "bearing", "speed": "speed"}
    | {"orders": {"outer": 3.5848, "inner": 5.4152, "ball": 4.7135, "cage": 0.3983}},
    "resolver": {"kind": "resolver", "excitation": "excitation", "sine": "sine", "cosine": "cosine"},
}
PIPELINES = {name: table | {"hop_s": 1} for name, table in _TABLES.items()}


def signals(duration_s: float, **wind: float) -> dict[str, Samples]:
    def take(model: str, *names: str) -> dict[str, Samples]:
        recorded = record(model, duration_s, **wind)
        return {model if name == "vibration" else name: recorded[name] for name in names}

    return (
        take("generator", *CURRENTS, *VOLTAGES, "speed")
        | take("shaft", "probe1", "probe2")
        | take("gearbox", "vibration")
        | take("bearing", "vibration")
        | take("resolver", "excitation", "sine", "cosine")
    )


class Player:
    """Feeds an engine in the daemon's blocks, a second at a time, and starts the signals again when they end."""

    def __init__(self, samples: dict[str, Samples], duration_s: int, pipelines: dict[str, dict[str, Any]]) -> None:
        rates_hz = {name: len(x) / duration_s for name, x in samples.items()}
        config = configure({name: np.empty(0) for name in samples}, pipelines, rates_hz, machine=MACHINE)
        self.engine, self._duration_s = Engine(config), duration_s
        self.samples = {n: np.array([samples[row.name] for row in f.layout.rows]) for n, f in self.engine.feeds.items()}
        self.readings = 0

    def second(self, number: int) -> list[Samples]:
        start_s = number % self._duration_s
        feeds = self.engine.feeds.items()
        return [self.samples[n][:, round(start_s * f.rate_hz) : round((start_s + 1) * f.rate_hz)] for n, f in feeds]

    def play(self, number: int) -> None:
        for feed, samples in zip(self.engine.feeds.values(), self.second(number), strict=True):
            for block in np.array_split(samples, round(1 / BLOCK_S), axis=1):
                feed.append(block)
        self.readings += len(self.engine.drain())


def write_rig(folder: Path, samples: dict[str, Samples], duration_s: int) -> Path:
    """Write one TDMS file for each rate, in single precision like a capture, and the configuration that reads them."""
    sources: dict[str, Any] = {}
    for rate_hz in {len(x) // duration_s for x in samples.values()}:
        rows = {name: x.astype(np.float32) for name, x in samples.items() if len(x) == rate_hz * duration_s}
        with TdmsWriter(folder / f"{rate_hz}.tdms") as file:
            for start in range(0, rate_hz * duration_s, rate_hz):
                file.write_segment([ChannelObject("rig", name, x[start : start + rate_hz]) for name, x in rows.items()])
        source = {"driver": "replay", "path": f"{rate_hz}.tdms", "rate_hz": rate_hz}
        sources[f"at{rate_hz}"] = source | {"channels": {name: {} for name in rows}}
    tables = {"machine": MACHINE, "sources": sources, "pipelines": PIPELINES}
    (path := folder / "config.toml").write_text(as_toml(tables), "utf-8")
    return path


def as_toml(tables: dict[str, Any]) -> str:
    def inline(value: Any) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
        return json.dumps(value)

    return "".join(f"{name} = {inline(table)}\n" for name, table in tables.items())


def _analyze_s(config: Path) -> float:
    """Give the CPU time of `windedge analyze` in this process."""
    start_s = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()) as lines:
        main(["analyze", "--config", str(config), "--jsonl"], standalone_mode=False)
    taken_s = time.process_time() - start_s
    if any(json.loads(line)["quality"] != "good" for line in lines.getvalue().splitlines()):
        raise RuntimeError("a reading was not good, so some of the work was left out")
    return taken_s


def _fft_s(samples: dict[str, Samples], duration_s: int) -> float:
    start_s = time.process_time()
    for x in samples.values():
        for second in x.reshape(duration_s, -1):
            np.fft.rfft(second)
    return time.process_time() - start_s


def _parts_ms(config: Path) -> dict[str, float]:
    """Give each pipeline's CPU time. What several share counts for the first that asks."""
    rig = load(Document.find(config))
    costs_s = dict.fromkeys(rig.plans, 0.0)

    def timed(name: str, process: Callable[[Window], Result], window: Window) -> Result:
        start_s = time.process_time()
        result = process(window)
        costs_s[name] += time.process_time() - start_s
        return result

    for name, plan in rig.plans.items():
        vars(plan.pipeline)["process"] = partial(timed, name, plan.pipeline.process)
    counts = Counter(reading.pipeline for reading in offline.readings(rig))
    return {name: 1e3 * cost_s / counts[name] for name, cost_s in costs_s.items()}


def measure() -> list[Figure]:
    samples = signals(LONG_S, **WIND)
    beginning = {name: x[: len(x) * SHORT_S // LONG_S] for name, x in samples.items()}
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        short, long = write_rig(Path(first), beginning, SHORT_S), write_rig(Path(second), samples, LONG_S)
        _analyze_s(short)  # imports
        # The difference leaves out start-up, and the first seconds, in which the longest windows are not yet full.
        rounds = [
            ((_analyze_s(long) - _analyze_s(short)) / (LONG_S - SHORT_S), _fft_s(samples, LONG_S) / LONG_S)
            for _ in range(ROUNDS)
        ]
        parts_ms = [_parts_ms(long) for _ in range(ROUNDS)]
    ours_s, fft_s = np.transpose(rounds)
    return [
        *(Figure(name, median(run[name] for run in parts_ms), "ms per second") for name in parts_ms[0]),
        Figure("all of analyze", 1e3 * np.median(ours_s), "ms per second"),
        Figure("the same", 1 / np.median(ours_s), "times real time"),
        Figure("one real FFT of each second of each channel", 1e3 * np.median(fft_s), "ms per second"),
        Figure(f"analyze against that, median of {ROUNDS} rounds", np.median(ours_s / fft_s), "times", at_most=3),
    ]
