"""Diagnosis of real runs to failure by other people, from the folder that WINDEDGE_PUBLIC_DATA names."""

import math
import os
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figures import Figure
from benchmarks.forecast import days_of
from edge.config.document import Document
from edge.offline.diagnosis.history import MachineHistory, analyse_all
from edge.offline.listing import recordings_in
from edge.offline.workers import Workers, no_progress

IMS_ORDERS = {"outer": 7.0921, "inner": 8.9079, "ball": 8.3950, "cage": 0.4433}
FEMTO_GEOMETRY = {"balls": 13, "ball_diameter_mm": 3.5, "pitch_diameter_mm": 25.6}


class Run(NamedTuple):
    folder: str
    source: dict[str, Any]
    pipelines: dict[str, dict[str, Any]]
    truth: tuple[str, str]  # the component and its fault
    healthy_until: int  # recordings, counted from 1
    due: int


RUNS = {
    "turbine": Run(
        "turbine-bearing",
        {"rate_hz": 97656, "channels": {"vibration": {}, "speed": {"address": "tach", "pulse_times_per_rev": 2}}},
        {"shaft": {"signal": "vibration", "speed": "speed", "orders": {"inner": 9.46, "outer": 6.72}}},
        ("shaft", "inner_race"),
        2,
        5,  # day 35
    ),
    "IMS": Run(
        "run-to-failure/ims-2",
        {"rate_hz": 20480, "channels": {f"a{n + 1}": {"address": n} for n in range(4)}},
        {f"bearing{n}": {"signal": f"a{n}", "speed": 2000, "orders": IMS_ORDERS, "window_s": 1} for n in range(1, 5)},
        ("bearing1", "outer_race"),
        67,
        73,
    ),
    "FEMTO": Run(
        "run-to-failure/femto-1_1",
        {"rate_hz": 25600, "channels": {"horizontal": {"address": 4}}},
        {"bearing": {"signal": "horizontal", "speed": 1800, "geometry": FEMTO_GEOMETRY}},
        ("bearing", "unexplained"),
        39,
        60,
    ),
}


def diagnose(run: Run, data: Path) -> list[dict[str, Any]]:
    paths = recordings_in([data / run.folder])
    tables = {
        "sources": {"file": {"driver": "replay", "path": str(paths[0]), **run.source}},
        "pipelines": {name: {"kind": "bearing", **table} for name, table in run.pipelines.items()},
    }
    entries = analyse_all(Document(run.folder, Path(), tables), paths, Workers(), no_progress)
    return list(MachineHistory(entries, lambda warning: None).lines(0))


def _forecast_figures(name: str, lines: list[dict[str, Any]]) -> list[Figure]:
    """Take the true date to be that of the first alarm, when the size reached its limit."""
    found = [(datetime.fromisoformat(line["time"]).timestamp(), f) for line in lines for f in line["findings"]]
    true_s = next((utc_s for utc_s, finding in found if finding["level"] == "alarm"), math.nan)
    days = np.array([days_of(f["forecast"], true_s) for utc_s, f in found if f["forecast"] and utc_s < true_s])
    if not len(days):
        return [Figure(f"{name}, forecasts whose date is known", 0, "")]
    cover = np.mean((days[:, 0] <= 0) & (days[:, 2] >= 0))
    return [
        Figure(f"{name}, cover of {len(days)} forecasts", 100 * float(cover), "%"),
        Figure(f"{name}, median error of the likely date (late is positive)", 24 * float(np.median(days[:, 1])), "h"),
    ]


def measure() -> list[Figure]:
    if not (folder := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("skipped: WINDEDGE_PUBLIC_DATA is not set")
        return []
    figures = []
    for name, run in RUNS.items():
        lines = diagnose(run, Path(folder).resolve())
        named = [{(found["component"], found["fault"]) for found in line["findings"]} for line in lines]
        first = next((number for number, found in enumerate(named, 1) if run.truth in found), math.inf)
        lapses = sum(run.truth not in found for number, found in enumerate(named, 1) if number > first)
        figures += [
            Figure(f"{name}, first named", first, "recordings", at_least=run.healthy_until + 1, at_most=run.due),
            Figure(f"{name}, later recordings without it", lapses, "", at_most=0),
            Figure(f"{name}, other findings", len(set().union(*named) - {run.truth}), "", at_most=0),
            *_forecast_figures(name, lines),
        ]
    return figures
