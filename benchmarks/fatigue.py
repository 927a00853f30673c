"""The speed of rainflow counting on a million samples, against the `rainflow` package."""

from functools import partial
from typing import cast

import numpy as np
import rainflow

from benchmarks.figures import Figure, best_times_s
from pipelines.base import Machine, Signal
from pipelines.converter.fatigue import Fatigue, FatigueSettings
from pipelines.window import Samples, Trace

COUNT = 1_000_000
WINDOW_SAMPLES = (COUNT, 50_000, 5000)
RATE_HZ = 1000.0


def _ours(x: Samples, window_samples: int) -> float:
    """Run the whole pipeline, with its damage sums, histogram and saved state."""
    pipeline = Fatigue(FatigueSettings(signal="x"), Machine(), {"x": Signal("Nm", RATE_HZ)})
    for start in range(0, len(x), window_samples):
        result = pipeline.process({"x": Trace("x", x[start : start + window_samples], RATE_HZ, index=start)})
    return cast(float, result.values["cycles"])


def _theirs(x: list[float]) -> int:
    return sum(count == 1 for _, _, count, _, _ in rainflow.extract_cycles(x))


def measure() -> list[Figure]:
    noise, times_s = np.random.default_rng(0).standard_normal(COUNT), np.arange(COUNT) / RATE_HZ
    signals = {
        "white noise": noise,
        "a random walk": np.cumsum(noise),
        "a noisy 10 Hz swing": np.sin(61.3 * times_s) + 0.02 * noise,
    }
    figures = []
    for name, x in signals.items():
        listed = x.tolist()  # the package is quickest on a list
        actions = [partial(_ours, x, length) for length in WINDOW_SAMPLES]
        theirs_s, *ours_s = best_times_s(partial(_theirs, listed), *actions, rounds=5)
        for length, own_s in zip(WINDOW_SAMPLES, ours_s, strict=True):
            target = 5 if length == COUNT else None
            figures.append(Figure(f"{name}, windows of {length:,}", theirs_s / own_s, "times as fast", at_least=target))
        figures.append(Figure(f"{name}, difference", abs(actions[-1]() - _theirs(listed)), "cycles", at_most=0))
    return figures
