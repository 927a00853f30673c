"""The gear and bearing indicators: on the simulator in turbulence, and on real recordings by other people."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figures import Figure
from benchmarks.rig import analyse, record
from drivers.base import Samples
from edge.config.document import Document
from edge.engine import offline
from edge.engine.reading import Reading
from edge.offline.replays import load_for

RATE_HZ = 25600
GEAR = {"kind": "gear", "signal": "vibration", "speed": "speed", "teeth": 58}
GEOMETRY = {"balls": 9, "ball_diameter_mm": 7.94, "pitch_diameter_mm": 39.04}
BEARING = {"kind": "bearing", "signal": "vibration", "speed": "speed", "geometry": GEOMETRY}
RECORDINGS = {
    "healthy": ("97_Normal_0.mat", "X097_DE_time", 48000),
    "outer": ("130@6_0.mat", "X130_DE_time", 12000),
    "inner": ("105_0.mat", "X105_DE_time", 12000),
}


def columns(readings: list[Reading]) -> dict[str, Samples]:
    return {name: np.array([r.values[name] for r in readings], dtype=np.float64) for name in readings[0].values}


def simulated(model: str, pipeline: dict[str, Any], duration_s: float, **settings: Any) -> dict[str, Samples]:
    """Give each indicator's values on a simulated rig."""
    signals = record(model, duration_s, **settings)
    return columns(analyse({name: signals[name] for name in ("vibration", "speed")}, pipeline, rate_hz=RATE_HZ))


def _recorded(path: Path, address: str, rate_hz: float, pipeline: dict[str, Any]) -> dict[str, Samples]:
    source = {
        "driver": "replay",
        "path": str(path),
        "rate_hz": rate_hz,
        "channels": {"vibration": {"address": address}},
    }
    tables = {"sources": {"file": source}, "pipelines": {"only": pipeline}}
    return columns(list(offline.readings(load_for(Document(path.name, Path(), tables), None))))


def real_bearing(folder: Path, condition: str) -> dict[str, Samples]:
    name, address, rate_hz = RECORDINGS[condition]
    return _recorded(folder / "bearing" / name, address, rate_hz, BEARING | {"speed": 1797})


def real_gear(folder: Path, rpm: float = 2000) -> dict[str, Samples]:
    pipeline = GEAR | {"speed": rpm, "teeth": 23, "harmonic": 1}
    return _recorded(folder / "gear" / "3027_217_Data_Chan11.mat", "Data1", RATE_HZ, pipeline)


def _simulated_figures() -> list[Figure]:
    figures = []
    for percent in (0, 30, 100):
        damage = [{"percent": percent}]
        steady = simulated("gearbox", GEAR, 20, tooth_damage=damage)
        gusty = simulated("gearbox", GEAR, 120, tooth_damage=damage, turbulence_rpm=45)
        worst = 100 * np.abs(gusty["sbpf"] / steady["sbpf"].mean() - 1).max()
        figures += [
            Figure(f"{percent} % of a tooth: sbpf in turbulence against steady, worst", worst, "%", at_most=5),
            Figure(f"{percent} % of a tooth: sideband_power", steady["sideband_power"].mean(), "(m/s²)²"),
        ]
    healthy = simulated("bearing", BEARING, 120, turbulence_rpm=45)
    figures.append(Figure("sound bearing, highest", max(v.max() for k, v in healthy.items() if "_db" in k), "dB"))
    for race in ("outer", "inner"):
        damaged = simulated("bearing", BEARING, 60, turbulence_rpm=45, **{f"{race}_race_damage": [{"percent": 10}]})
        figures.append(Figure(f"10 % pit in the {race} race, lowest", damaged[f"{race}_db"].min(), "dB", at_least=25))
    return figures


def _real_figures(folder: Path) -> list[Figure]:
    healthy, figures = real_bearing(folder, "healthy"), []
    for race in ("outer", "inner"):
        damaged = real_bearing(folder, race)
        own, sound = damaged.pop(f"{race}_db"), healthy[f"{race}_db"].max()
        others = np.max([values for name, values in damaged.items() if name.endswith("_db")], axis=0)
        figures += [
            Figure(f"real {race} race: healthy, highest", sound, "dB"),
            Figure(f"real {race} race: damaged, lowest", own.min(), "dB", at_least=round(sound + 10, 1)),
            Figure(f"real {race} race: least lead over the other parts", (own - others).min(), "dB", at_least=0),
        ]
    gear = real_gear(folder)
    return [
        *figures,
        Figure("real gear: mesh", gear["mesh_hz"].mean(), "Hz", at_least=766.1, at_most=767.1),
        Figure("real gear: its amplitude", np.sqrt(gear["sbpf"] - gear["sideband_power"]).mean(), ""),
    ]


def measure() -> list[Figure]:
    if not (name := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("real recordings skipped: WINDEDGE_PUBLIC_DATA is not set")
    return _simulated_figures() + (_real_figures(Path(name).resolve()) if name else [])
