"""What ten times the channels, the window and the history cost, through the real engine and diagnosis."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

from benchmarks.figures import Figure, sized
from benchmarks.histories import Life
from benchmarks.reference_rig import MACHINE, PIPELINES, WIND, signals
from benchmarks.rig import configure
from drivers.base import Samples
from edge.engine import offline
from edge.engine.reading import Reading

DURATION_S, ROUNDS = 30, sized(7, quick=2)
WINDOWS_S = {"tracker": 10, "rotor_asymmetry": 7, "filter_bank": 7}  # each of the others takes 3 s
MOST = 15  # ten, and what a transform's logarithm and a missed cache add


def _cpu_s(work: Callable[[], Iterable[object]]) -> float:
    times_s = []
    for _ in range(ROUNDS):
        steps, start_s = work(), time.process_time()
        deque(steps, maxlen=0)
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def _readings(samples: dict[str, Samples], duration_s: int, tables: dict[str, dict[str, Any]]) -> Iterator[object]:
    named = {name: x for name, x in samples.items() if f"'{name}'" in str(list(tables.values()))}
    rates_hz = {name: len(x) / duration_s for name, x in named.items()}
    return map(_good, offline.readings(configure(named, tables, rates_hz, machine=MACHINE)))


def _good(reading: Reading) -> Reading:
    if reading.quality != "good":
        raise RuntimeError(f"some of the work was left out: {reading.reason}")
    return reading


def _channels(samples: dict[str, Samples]) -> Figure:
    def cost_s(count: int) -> float:
        copies = {f"x{n}": samples["bearing"] for n in range(count)}
        tables = {name: PIPELINES["bearing"] | {"signal": name} for name in copies}
        return _cpu_s(partial(_readings, copies | {"speed": samples["speed"]}, DURATION_S, tables))

    return Figure("bearing, ten times the channels", cost_s(10) / cost_s(1), "times", at_most=MOST)


def _window(name: str, samples: dict[str, Samples], duration_s: int) -> Figure:
    def cost_s(window_s: int) -> float:
        """Of one window, among all that fit into ten short ones."""
        first = {key: x[: len(x) * 10 * short_s // duration_s] for key, x in samples.items()}
        tables = {name: PIPELINES[name] | {"window_s": window_s, "hop_s": window_s}}
        return _cpu_s(partial(_readings, first, 10 * short_s, tables)) * window_s

    short_s = WINDOWS_S.get(name, 3)
    return Figure(f"{name}, ten times the window", cost_s(10 * short_s) / cost_s(short_s), "times", at_most=MOST)


def _history() -> Figure:
    def cost_s(days: int) -> float:
        return _cpu_s(partial(Life(days=days, each_day=4, load_exponent=0.5).findings, 0))

    days = sized(365, quick=100)
    return Figure("diagnosis, ten times the history", cost_s(10 * days) / cost_s(days), "times", at_most=MOST)


def measure() -> Iterator[Figure]:
    duration_s = 10 * max(WINDOWS_S.values())
    samples = signals(duration_s, **WIND)
    yield _channels({name: x[: len(x) * DURATION_S // duration_s] for name, x in samples.items()})
    yield from (_window(name, samples, duration_s) for name in PIPELINES if name != "fatigue")  # it needs another's
    yield _history()
