"""How far ten times longer flat ends move each FSV method's grade of a step."""

from itertools import product

import numpy as np

from benchmarks.figures import Figure
from drivers.base import Samples
from pipelines.comparison.transients import METHODS


def steps(end_samples: int, rise_samples: float, noise: float, ringing: float = 0.0, seed: int = 0) -> Samples:
    """Give a step, and a copy that is late, high and perhaps rings."""
    x = np.arange(-end_samples - 100, end_samples + 100) / rise_samples
    ring = ringing * np.sin(2 * x) * np.exp(-np.abs(x) / 3) * (x > 0)
    pair: Samples = np.array([3 + 2 * np.tanh(x), 3 + 2.1 * np.tanh(x - 0.3) + ring])
    return pair + np.random.default_rng(seed).normal(0, noise, pair.shape)


def measure() -> list[Figure]:
    figures = []
    for name, method in METHODS.items():
        for noise in (0, 0.01, 0.08):
            moves = []
            for seed, (ends, rise, ringing) in enumerate(product((100, 400), (3, 8, 20), (0, 0.5))):
                short, long = (method(steps(n, rise, noise, ringing, seed)).totals()["gdm"] for n in (ends, 10 * ends))
                moves.append(100 * abs(long / short - 1))
            target = 35 if name == "generalized" else None
            figures.append(Figure(f"{name}, noise {25 * noise:g} % of the step: worst of 12", max(moves), "%", target))
    return figures
