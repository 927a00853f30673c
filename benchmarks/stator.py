"""The negative sequence of real stator shorts, and the allowance for an unbalanced supply on the simulator."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import CURRENTS, VOLTAGES, analyse, simulate

STATOR = {"kind": "stator", "currents": CURRENTS}


def recorded_percents(folder: Path) -> dict[str, float]:
    """Give the reading of each recording, by its name. HLT in a name marks a healthy motor."""
    found = {}
    for path in sorted((folder / "stator-short").glob("SC_*.csv")):
        signals = dict(zip(CURRENTS, np.loadtxt(path, delimiter=",").T, strict=True))
        (reading,) = analyse(signals, STATOR, rate_hz=1000, machine={"supply_hz": 60})
        found[path.stem] = float(np.float64(reading.values["negative_sequence"]))
    return found


def _simulated(unbalance_percent: float, shorted_percent: float, **settings: Any) -> list[float]:
    rig: dict[str, Any] = {
        "grid": {"unbalance_percent": unbalance_percent},
        "shorted_turns": [{"percent": shorted_percent}],
    }
    readings = analyse(simulate(sized(30, quick=10), speed_rpm=1560, turbulence_rpm=40, **rig), STATOR | settings)
    return [float(np.float64(reading.values["negative_sequence"])) for reading in readings]


def measure() -> list[Figure]:
    allowing = {"voltages": VOLTAGES}
    figures = [
        Figure("healthy on a 2 % unbalanced supply, currents alone, highest", max(_simulated(2, 0)), "%"),
        Figure("the same with voltages", max(_simulated(2, 0, **allowing)), "%", at_most=2),
        Figure("5 % of turns shorted, balanced supply, lowest", min(_simulated(0, 5)), "%", at_least=5),
        Figure("the same on the unbalanced supply, with voltages", min(_simulated(2, 5, **allowing)), "%", at_least=5),
    ]
    if not (folder := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("real recordings skipped: WINDEDGE_PUBLIC_DATA is not set")
        return figures
    for name, percent in recorded_percents(Path(folder)).items():
        is_healthy = "HLT" in name
        figures.append(
            Figure(name, percent, "%", at_most=5 if is_healthy else None, at_least=None if is_healthy else 5)
        )
    return figures
