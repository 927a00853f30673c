"""The error of `sensorless_speed` on the simulator, and on a real cage motor."""

import os
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.public_data import SPEEDS_RPM
from benchmarks.rig import CURRENTS, analyse, simulate
from drivers.base import Samples

PIPELINE = {"kind": "sensorless_speed", "currents": CURRENTS, "range_rpm": [1450, 1650]}


def errors_rpm(duration_s: float, percent: float, phases: int = 3, **rig: Any) -> Samples:
    """Give each window's error against the true mean speed, or NaN where the reading is bad."""
    signals = simulate(duration_s, percent, **rig)
    readings = analyse(signals, PIPELINE | {"currents": CURRENTS[:phases]})
    speeds_rpm = np.array([reading.values["speed"] for reading in readings], np.float64)
    return np.asarray(speeds_rpm - signals["true_speed"].reshape(len(readings), -1).mean(axis=1))


def recorded_errors_rpm(folder: Path) -> Samples:
    """Give the same against the stated speed of each recording of the two-pole motor."""
    pipeline = PIPELINE | {"currents": ["ia"], "range_rpm": [3200, 3590]}
    errors = []
    for path in sorted((folder / "broken-bar").glob("*.txt")):
        (reading,) = analyse(
            {"ia": np.loadtxt(path)}, pipeline, rate_hz=7680, machine={"supply_hz": 60, "pole_pairs": 1}
        )
        errors.append(np.float64(reading.values["speed"]) - SPEEDS_RPM[path.name[:3]])
    return np.array(errors)


def measure() -> list[Figure]:
    cases = product(range(1510, 1601, sized(5, quick=30)), (0, 46), (1, 3))
    steady = np.concatenate([errors_rpm(8, percent, n, speed_rpm=rpm, seed=rpm) for rpm, percent, n in cases])
    wind: dict[str, Any] = {"speed_rpm": 1555, "turbulence_rpm": 45, "drive_train": {"inertia_kg_m2": 1}}
    gusty = np.concatenate([errors_rpm(sized(120, quick=20), percent, seed=percent, **wind) for percent in (0, 23, 46)])
    # Without space harmonics there are no slot lines, only faults' sidebands that look like them.
    decoys: dict[str, Any] = {"windings": {"highest_space_harmonic": 1}, "eccentricity": [{"percent": 30}]}
    decoys |= {"grid": {"harmonic_unbalance_percent": 30}}
    lineless = errors_rpm(sized(240, quick=30), 46, speed_rpm=1555, turbulence_rpm=45, **decoys)
    figures = [
        Figure(f"worst of {len(steady)} windows, 1,510 to 1,600 rpm", np.abs(steady).max(), "rpm", at_most=1),
        Figure(f"worst of {len(gusty)} in wind", np.nanmax(np.abs(gusty)), "rpm", at_most=1),
        Figure("bad of those", 100 * np.isnan(gusty).mean(), "%"),
        Figure(f"bad of {len(lineless)} with no slot lines", 100 * np.isnan(lineless).mean(), "%", at_least=100),
    ]
    if folder := os.environ.get("WINDEDGE_PUBLIC_DATA"):
        real = recorded_errors_rpm(Path(folder))
        figures.append(Figure(f"bad of {len(real)} real recordings", np.isnan(real).sum(), "recordings"))
        figures.append(Figure("worst of the others", np.nanmax(np.abs(real)), "rpm"))
    return figures
