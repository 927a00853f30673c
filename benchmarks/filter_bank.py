"""The published protocol of Brigham and others (2020), on the simulator."""

from itertools import count
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import analyse, simulate
from drivers.base import Samples
from edge.offline.fitting.classifier import Confusion
from pipelines.generator.filter_bank.fisher import fit_discriminant

REGIMES = [*({"speed_rpm": rpm} for rpm in (1530, 1555, 1565, 1590)), {"speed_rpm": 1560, "turbulence_rpm": 40}]


def protocol(training_s: float, evaluation_s: float) -> Confusion:
    """Train on healthy and 21 % at 1,520 rpm. Evaluate healthy, 21 % and 43 % at other speeds and in wind."""
    seeds = count()

    def bands(duration_s: float, percent: float, **regime: Any) -> Samples:
        current = simulate(duration_s, percent, next(seeds), **regime)["ia"]
        return np.array(
            [[*r.values.values()] for r in analyse({"ia": current}, {"kind": "filter_bank", "current": "ia"})]
        )

    weights, bias = fit_discriminant(bands(training_s, 0, speed_rpm=1520), bands(training_s, 21, speed_rpm=1520))
    healthy = np.vstack([bands(evaluation_s, 0, **regime) for regime in REGIMES])
    faulty = np.vstack([bands(evaluation_s, percent, **regime) for regime in REGIMES for percent in (21, 43)])
    return Confusion.of(healthy @ weights + bias, faulty @ weights + bias)


def measure() -> list[Figure]:
    confusion = protocol(sized(300, quick=70), sized(300, quick=21))
    return [
        Figure("evaluated", sum(vars(confusion).values()), "windows"),
        Figure("right", 100 * confusion.accuracy, "%", at_least=99),
        Figure("false alarms, of all healthy windows", 100 * confusion.false_alarm_rate, "%"),
        Figure("false alarms, of all alarms", 100 * confusion.false_share_of_alarms, "%"),
    ]
