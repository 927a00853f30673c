"""How often a forecast's interval holds the true date, on made-up histories with scatter."""

import math
from collections.abc import Callable
from datetime import datetime
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.histories import DAY_S, NOISE_G, START_S, Life

RUNS = sized(150, quick=35)
HEALTHY_DAYS = 30
# The fault's line over the healthy noise, against its age in doubling times.
LAWS: dict[str, Callable[[float], float]] = {
    "its own line doubles": lambda age: 2**age,
    "the whole amplitude doubles": lambda age: math.sqrt(4**age - 1),
    "it doubles on top of the healthy level": lambda age: math.sqrt((1 + 2**age) ** 2 - 1),
    "it grows evenly": lambda age: 3 * age,
}


def days_of(forecast: dict[str, Any], start_s: float = START_S) -> list[float]:
    dates = (forecast[key] for key in ("earliest", "likely", "latest"))
    return [(datetime.fromisoformat(date).timestamp() - start_s) / DAY_S if date else math.inf for date in dates]


def trial(law: Callable[[float], float], seed: int) -> tuple[bool, float] | None:
    """Forecast once, somewhere on the way. Give whether the interval held, and the error over the time to go."""
    random = np.random.default_rng([seed, 1])
    doubling_days, scatter, size = random.uniform(6, 16), random.uniform(0.05, 0.2), random.uniform(4, 8)

    def line(day: float) -> float:
        return law((day - HEALTHY_DAYS) / doubling_days) if day >= HEALTHY_DAYS else 0.0

    days = np.arange(0, 150, 0.05)
    sizes_g = NOISE_G * np.hypot(1, [line(day) for day in days])
    today = days[np.argmax(sizes_g > size * NOISE_G)]
    *_, (_, diagnosis) = Life(days=today, scatter=scatter, outer=line).findings(seed)
    if not (forecast := next((found["forecast"] for found in diagnosis.findings("bearing")), None)):
        return None
    (earliest, likely, latest), true = days_of(forecast), days[np.argmax(sizes_g >= forecast["limit"])]
    return bool(earliest <= true <= latest), float(abs(likely - true) / max(1.0, true - today))


def measure() -> list[Figure]:
    trials = {name: [trial(law, RUNS * n + run) for run in range(RUNS)] for n, (name, law) in enumerate(LAWS.items())}
    given = {name: np.array([one for one in made if one]) for name, made in trials.items()}
    every = np.concatenate(list(given.values()))
    return [
        *(Figure(f"cover when {name}", 100 * made[:, 0].mean(), "%") for name, made in given.items()),
        Figure(f"cover of all {len(every)} forecasts", 100 * every[:, 0].mean(), "%", at_least=70, at_most=90),
        Figure("median error of the likely date", 100 * float(np.median(every[:, 1])), "% of the time to go"),
        Figure("histories that got a forecast", 100 * len(every) / RUNS / len(LAWS), "%", at_least=90),
    ]
