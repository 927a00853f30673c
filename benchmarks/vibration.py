"""The gear and bearing indicators on the simulator in turbulence, and a real gear's mesh."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.real_bearings import GEOMETRY, columns, recorded
from benchmarks.rig import analyse, record
from drivers.base import Samples

RATE_HZ = 25600
GUSTY_S = sized(120, quick=12)
GEAR = {"kind": "gear", "signal": "vibration", "speed": "speed", "teeth": 58}
BEARING = {"kind": "bearing", "signal": "vibration", "speed": "speed", "geometry": GEOMETRY}


def simulated(model: str, pipeline: dict[str, Any], duration_s: float, **settings: Any) -> dict[str, Samples]:
    """Give each indicator's values on a simulated rig."""
    signals = record(model, duration_s, **settings)
    return columns(analyse({name: signals[name] for name in ("vibration", "speed")}, pipeline, rate_hz=RATE_HZ))


def real_gear(folder: Path, rpm: float = 2000) -> dict[str, Samples]:
    pipeline = GEAR | {"speed": rpm, "teeth": 23, "harmonic": 1}
    return columns(recorded(folder / "gear" / "3027_217_Data_Chan11.mat", "Data1", RATE_HZ, pipeline))


def _gear_figures() -> list[Figure]:
    figures, sidebands = [], {}
    for percent in (0, 10, 30, 100):
        damage = [{"percent": percent}]
        steady = simulated("gearbox", GEAR, sized(20, quick=4), tooth_damage=damage)
        gusty = simulated("gearbox", GEAR, GUSTY_S, tooth_damage=damage, turbulence_rpm=45)
        worst, sidebands[percent] = (
            100 * np.abs(gusty["sbpf"] / steady["sbpf"].mean() - 1).max(),
            gusty["sideband_power"],
        )
        figures += [
            Figure(f"{percent} % of a tooth: sbpf in turbulence against steady, worst", worst, "%", at_most=5),
            Figure(f"{percent} % of a tooth: sideband_power", sidebands[percent].mean(), "(m/s²)²"),
        ]
    lead = sidebands[10].min() / sidebands[0].max()
    return [
        *figures,
        Figure("10 % of a tooth: lowest sideband_power over the highest healthy one", lead, "", at_least=1),
    ]


def _bearing_figures() -> list[Figure]:
    healthy = simulated("bearing", BEARING, GUSTY_S, turbulence_rpm=45)
    highest = max(values.max() for name, values in healthy.items() if name.endswith("_db"))
    figures = [Figure("healthy bearing, highest", highest, "dB", at_most=20)]
    for race in ("outer", "inner"):
        pit = {f"{race}_race_damage": [{"percent": 10}]}
        damaged = simulated("bearing", BEARING, GUSTY_S / 2, turbulence_rpm=45, **pit)
        figures.append(Figure(f"10 % pit in the {race} race, lowest", damaged[f"{race}_db"].min(), "dB", at_least=25))
    return figures


def measure() -> list[Figure]:
    figures = _gear_figures() + _bearing_figures()
    if not (name := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("real recordings skipped: WINDEDGE_PUBLIC_DATA is not set")
        return figures
    gear = real_gear(Path(name).resolve())
    return [
        *figures,
        Figure("real gear: mesh", gear["mesh_hz"].mean(), "Hz", at_least=766.1, at_most=767.1),
        Figure("real gear: its amplitude", np.sqrt(gear["sbpf"] - gear["sideband_power"]).mean(), ""),
    ]
