"""Diagnosis of real runs to failure by other people, from the folder that WINDEDGE_PUBLIC_DATA names."""

import math
import os
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.forecast import days_of
from edge.config.document import Document
from edge.offline.diagnosis.history import MachineHistory, analyse_all
from edge.offline.diagnosis.order import Entry
from edge.offline.listing import recordings_in
from edge.offline.workers import Workers, no_progress

IMS_ORDERS = {"outer": 7.0921, "inner": 8.9079, "ball": 8.3950, "cage": 0.4433}
FEMTO_GEOMETRY = {"balls": 13, "ball_diameter_mm": 3.5, "pitch_diameter_mm": 25.6}
Line = dict[str, Any]


class Run(NamedTuple):
    folder: str
    source: dict[str, Any]
    pipelines: dict[str, dict[str, Any]]
    truth: tuple[str, str]  # the component and its fault
    healthy_until: int  # recordings, counted from 1
    due: int
    quick_step: int = 1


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
        quick_step=3,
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


def analysed(run: Run, data: Path, step: int = 1) -> dict[int, Entry]:
    """Give every `step`th recording, by its number in the whole run."""
    paths = recordings_in([data / run.folder])
    tables = {
        "sources": {"file": {"driver": "replay", "path": str(paths[0]), **run.source}},
        "pipelines": {name: {"kind": "bearing", **table} for name, table in run.pipelines.items()},
    }
    entries = analyse_all(Document(run.folder, Path(), tables), paths[::step], Workers(1), no_progress)
    return dict(zip(range(1, len(paths) + 1, step), entries, strict=True))


def diagnosed(entries: dict[int, Entry]) -> dict[int, Line]:
    return dict(zip(entries, MachineHistory(list(entries.values()), lambda warning: None).lines(0), strict=True))


def named(line: Line) -> set[tuple[str, str]]:
    return {(found["component"], found["fault"]) for found in line["findings"]}


def _mistakes(run: Run, lines: dict[int, Line]) -> int:
    """Count the recordings with a finding while healthy, with a wrong one, or without the right one after its first."""
    first = min((number for number, line in lines.items() if run.truth in named(line)), default=math.inf)
    right = {number: {run.truth} if number >= max(first, run.healthy_until + 1) else set() for number in lines}
    return sum(named(line) != right[number] for number, line in lines.items())


def _variant_figures(name: str, run: Run, entries: dict[int, Entry]) -> list[Figure]:
    """Thin the history, and start it later, but while the bearing is still healthy."""
    cuts = [(start, step) for start in {0, 1, run.healthy_until // 2} for step in sized((1, 2, 3, 5), quick=(2,))]
    variants = [diagnosed(dict(list(entries.items())[start::step])) for start, step in cuts]
    variants = [lines for lines in variants if min(lines) <= run.healthy_until and max(lines) >= run.due]
    mistakes = sum(_mistakes(run, lines) for lines in variants)
    missed = sum(run.truth not in named(lines[max(lines)]) for lines in variants)
    title = f"{name}, {len(variants)} thinned or later histories"
    return [Figure(f"{title}, wrong lines", mistakes, "", at_most=0), Figure(f"{title}, missed", missed, "", at_most=0)]


def _forecast_figures(name: str, lines: dict[int, Line]) -> list[Figure]:
    """Take the true date to be that of the first recording whose size had reached the limit."""
    found = [(datetime.fromisoformat(line["time"]).timestamp(), f) for line in lines.values() for f in line["findings"]]
    true_s = next((utc_s for utc_s, f in found if f["evidence"][0]["value"] >= f["limit"]["value"]), math.nan)
    given = [(utc_s, f["forecast"]) for utc_s, f in found if f["forecast"] and utc_s < true_s]
    if not given:
        return [Figure(f"{name}, forecasts whose date is known", 0, "")]
    earliest, likely, latest = np.array([days_of(forecast, true_s) for _, forecast in given]).T
    return [
        Figure(f"{name}, cover of {len(given)} forecasts", 100 * float(np.mean((earliest <= 0) & (latest >= 0))), "%"),
        Figure(f"{name}, the first is ahead by", (true_s - given[0][0]) / 3600, "h"),
        Figure(f"{name}, median error of the likely date (late is positive)", 24 * float(np.median(likely)), "h"),
    ]


def measure() -> list[Figure]:
    if not (folder := os.environ.get("WINDEDGE_PUBLIC_DATA")):
        print("skipped: WINDEDGE_PUBLIC_DATA is not set")
        return []
    figures = []
    for name, run in RUNS.items():
        entries = analysed(run, Path(folder).resolve(), sized(1, quick=run.quick_step))
        lines = diagnosed(entries)
        first = next((number for number, line in lines.items() if run.truth in named(line)), math.inf)
        figures += [
            Figure(f"{name}, first named", first, "recordings", at_least=run.healthy_until + 1, at_most=run.due),
            Figure(f"{name}, lines that lose it or name another", _mistakes(run, lines), "", at_most=0),
            *_variant_figures(name, run, entries),
            *_forecast_figures(name, lines),
        ]
    return figures
