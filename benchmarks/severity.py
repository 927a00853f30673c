"""The error of `severity` on the simulator, given only the stator resistance."""

from itertools import product
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import ROTOR, analyse, simulate
from drivers.base import Samples

PERCENTS = sized([0, 2, 5, 23, 46], quick=[0, 23])
DURATION_S = sized(28, quick=7)
MACHINES = sized([(50, 2), (60, 2), (50, 1), (60, 3), (50, 4)], quick=[(50, 2), (60, 3)])


def errors_points(
    duration_s: float,
    percent: float,
    rpm: float,
    turbulence_rpm: float = 0,
    supply_hz: float = 50,
    pole_pairs: int = 2,
    **settings: Any,
) -> Samples:
    """Give each window's error, or NaN where it is withheld. Speeds are for 50 Hz and 4 poles, and are scaled."""
    scale = supply_hz / pole_pairs / 25
    machine = {"supply_hz": supply_hz, "pole_pairs": pole_pairs}
    settings |= machine | {"speed_rpm": scale * rpm, "turbulence_rpm": scale * turbulence_rpm}
    signals = simulate(duration_s, percent, seed=round(rpm + percent + supply_hz + pole_pairs), **settings)
    readings = analyse(signals, ROTOR, machine=machine | {"stator_resistance_ohm": 0.09})
    return np.array([reading.values["severity"] for reading in readings], dtype=np.float64) - percent


def measure() -> list[Figure]:
    def sweep(speeds: list[tuple[float, float]], machines: list[tuple[int, int]], **settings: Any) -> Samples:
        cases = product(PERCENTS, speeds, machines)
        return np.concatenate([errors_points(DURATION_S, size, *speed, *m, **settings) for size, speed, m in cases])

    loaded: list[tuple[float, float]] = [(1520, 0), (1560, 0), (1600, 0), (1480, 0), (1400, 0), (1560, 40), (1440, 40)]
    working = sweep(loaded, MACHINES)
    shorted = sweep(loaded, MACHINES[:1], windings={"rotor_resistance_ohm": 0.066})
    light = sweep([(rpm, 0) for rpm in range(1502, 1517, 2)], MACHINES[:1])
    idle = sweep([(1500, 0)], MACHINES[:1], grid={"wander_hz": 0})
    return [
        Figure(f"worst of {len(working)} windows, 20 to 100 rpm of slip", np.abs(working).max(), "points", at_most=1),
        Figure(f"worst of {len(shorted)} with a shorted rotor", np.abs(shorted).max(), "points"),
        Figure(f"rms of {len(light)} at 1,502 to 1,516 rpm", np.sqrt(np.nanmean(light**2)), "points", at_most=3),
        Figure("worst of those", np.nanmax(np.abs(light)), "points"),
        Figure("withheld of those", 100 * np.isnan(light).mean(), "%"),
        Figure("withheld at zero slip", 100 * np.isnan(idle).mean(), "%", at_least=100),
    ]
