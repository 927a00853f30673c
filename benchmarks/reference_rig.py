"""What the reference rig's processing costs, against one real FFT over every sample."""

import time
from typing import Any

import numpy as np

from benchmarks.figures import Figure
from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, configure, record
from drivers.base import Samples
from edge.engine import Engine

BLOCK_S = 0.025
DURATION_S, SETTLED_S = 40, 12  # by then the longest window is full
ROUNDS = 15
FFT = "one real FFT over every sample"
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
        self.good = self.readings = 0

    def second(self, number: int) -> list[Samples]:
        start_s = number % self._duration_s
        feeds = self.engine.feeds.items()
        return [self.samples[n][:, round(start_s * f.rate_hz) : round((start_s + 1) * f.rate_hz)] for n, f in feeds]

    def play(self, number: int) -> dict[str, float]:
        """Give the CPU time that each part took for this second."""
        pieces = [np.array_split(samples, round(1 / BLOCK_S), axis=1) for samples in self.second(number)]
        start_s = time.thread_time()
        for feed, blocks in zip(self.engine.feeds.values(), pieces, strict=True):
            for block in blocks:
                feed.append(block)
        costs_s = {"ring buffers": time.thread_time() - start_s}
        for name, stage in self.engine.stages.items():
            start_s = time.thread_time()
            for reading in iter(stage.step, None):
                self.readings += 1
                self.good += reading.quality == "good"
            costs_s[name] = time.thread_time() - start_s
        return costs_s


def _fft_s(sources: list[Samples]) -> float:
    start_s = time.thread_time()
    for samples in sources:
        for row in samples:
            np.fft.rfft(row)
    return time.thread_time() - start_s


def _round_ms(samples: dict[str, Samples]) -> dict[str, float]:
    """Give each part's cost for a second of signal, and then the FFT's."""
    player = Player(samples, DURATION_S, PIPELINES)
    seconds = [player.play(n) for n in range(DURATION_S)][SETTLED_S:]
    if player.good < player.readings:
        raise RuntimeError("a reading was not good, so some of the work was left out")
    costs_ms = {name: 1e3 * float(np.mean([second[name] for second in seconds])) for name in seconds[0]}
    return costs_ms | {FFT: 1e3 * _fft_s(list(player.samples.values())) / DURATION_S}


def measure() -> list[Figure]:
    samples = signals(DURATION_S, **WIND)
    rounds = [_round_ms(samples) for _ in range(ROUNDS)]
    ffts_ms = np.array([costs_ms.pop(FFT) for costs_ms in rounds])
    totals_ms = np.array([sum(costs_ms.values()) for costs_ms in rounds])
    pieces = [x[: len(x) // DURATION_S][None] for x in samples.values()]
    short_ms = 1e3 * np.median([_fft_s(pieces) for _ in range(100)])
    return [
        *(Figure(name, np.median([costs_ms[name] for costs_ms in rounds]), "ms per second") for name in rounds[0]),
        Figure(FFT, np.median(ffts_ms), "ms per second"),
        Figure("all processing", 1e3 / np.median(totals_ms), "times real time"),
        Figure(f"against that FFT, median of {ROUNDS} rounds", np.median(totals_ms / ffts_ms), "times", at_most=3),
        Figure("the same, from the quickest round of each", totals_ms.min() / ffts_ms.min(), "times", at_most=3),
        Figure("against FFTs of one second, which stay in the cache", np.median(totals_ms) / short_ms, "times"),
    ]
