"""The example for a high-speed shaft on a real turbine's files, from the folder that WINDEDGE_PUBLIC_DATA names."""

import os
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from benchmarks.figures import Figure
from benchmarks.real_bearings import levels_db, named
from edge.config.document import Document
from edge.engine import offline
from edge.engine.reading import Reading
from edge.offline.replays import load_for

EXAMPLE = Path(__file__).parents[1] / "deploy" / "examples" / "high-speed-shaft.toml"
DAYS = (5, 10, 20, 30, 35, 50)  # of the run to failure
DUE_DAY = 30


def recordings(folder: Path) -> dict[int, Path]:
    return dict(zip(DAYS, sorted((folder / "turbine-bearing").glob("*.mat")), strict=True))


def tachometer_rpm(path: Path, end_s: float, window_s: float) -> float:
    """Count the pulses, two to a turn, without the product's reader."""
    pulses_s = loadmat(path, variable_names=["tach"])["tach"].ravel()
    inside_s = pulses_s[(pulses_s >= end_s - window_s) & (pulses_s <= end_s)]
    return float(30 * (len(inside_s) - 1) / (inside_s[-1] - inside_s[0]))


def readings(path: Path, **bearing: Any) -> dict[str, Reading]:
    """Give each pipeline's first reading, with these changes to the bearing's table."""
    tables = tomllib.loads(EXAMPLE.read_text("utf-8"))
    tables["sources"]["nacelle"]["path"] = str(path)
    tables["pipelines"]["bearing"] |= bearing
    found = offline.readings(load_for(Document(EXAMPLE.name, Path(), tables), None))
    return {reading.pipeline: reading for reading in reversed(list(found))}


def measure() -> list[Figure]:
    if not (name := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("skipped: WINDEDGE_PUBLIC_DATA is not set")
        return []
    paths, figures = recordings(Path(name).resolve()), []
    for words, speed in (("tachometer", "speed"), ("speed from vibration", "shaft.speed"), ("nominal speed", 1800)):
        days = {day: readings(path, speed=speed) for day, path in paths.items()}
        bearings = {day: found["bearing"] for day, found in days.items()}
        sizes = np.array([reading.values["inner_amplitude"] for reading in bearings.values()], np.float64)
        wrong = sum(named(r) != "inner" if day >= DUE_DAY else named(r) == "outer" for day, r in bearings.items())
        figures += [
            Figure(f"{words}: days with the wrong verdict", wrong, "", at_most=0),
            Figure(f"{words}: growth of inner_amplitude", sizes[-1] / sizes[:2].max(), "times", at_least=5),
        ]
        if speed == "speed":
            figures += [Figure(f"day {day}: inner_db", levels_db(r)["inner"], "dB") for day, r in bearings.items()]
            figures += [Figure(f"day {day}: inner_amplitude", size, "g") for day, size in zip(DAYS, sizes, strict=True)]
    shafts = {day: found["shaft"] for day, found in days.items()}
    errors_rpm = [(r.values["speed"] or np.inf) - tachometer_rpm(paths[d], r.t, r.window_s) for d, r in shafts.items()]
    return [*figures, Figure("speed from vibration against the tachometer, worst", np.abs(errors_rpm).max(), "rpm", 2)]
