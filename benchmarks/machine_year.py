"""Diagnosis of the simulated 2 MW turbine, from a recording a day: a healthy year, and each fault growing slowly."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.histories import DAY_S, START_S
from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, configure, record
from edge.condition.diagnosis import Diagnosis, Subject, subjects_of
from edge.engine import offline
from edge.engine.reading import Reading
from edge.offline.diagnosis.snapshots import condense

YEAR_STEP_DAYS, FAULT_STEP_DAYS = sized((1, 2), quick=(30, 15))
HEALTHY_DAYS, LAST_DAY = 60, 120
SEASON, RUNNING_IN, STOPS = 0.25, 0.4, 0.1
BINS = {"bin_by": "power", "bin_width": 200e3}
UNITS = (
    {"vibration": "m/s^2", "speed": "rpm", "power": "W"} | dict.fromkeys(CURRENTS, "A") | dict.fromkeys(VOLTAGES, "V")
)
CASING = {"signal": "vibration", "speed": "speed", **BINS}
MACHINE = {"supply_hz": 50, "pole_pairs": 2, "stator_resistance_ohm": 0.0026, "rotor": "shorted"}
# The length of a recording, its rate, and its pipelines.
RIGS: dict[str, tuple[float, float, dict[str, dict[str, Any]]]] = {
    "turbine_gearbox": (
        4.0,
        25600.0,
        {
            "bearing": {"kind": "bearing", "orders": {"outer": 3.585, "inner": 5.415, "ball": 4.713, "cage": 0.398}}
            | CASING,
            "gear": {"kind": "gear", "teeth": 25} | CASING,
            "shaft": {"kind": "tracker", "lines": {"once": {"shaft": 1}}, "window_s": 4, "speed_tolerance_percent": 2}
            | CASING,
        },
    ),
    "turbine_generator": (
        7.0,
        2000.0,
        {
            "rotor": ROTOR | BINS,
            "stator": {"kind": "stator", "currents": CURRENTS, "voltages": VOLTAGES, "speed": "speed", "window_s": 3}
            | BINS,
        },
    ),
}
# By finding: the rig, its setting, and the percentage on the last day. Each doubles every two weeks.
FAULTS = {
    "outer_race": ("turbine_gearbox", "outer_race_damage", 20),
    "inner_race": ("turbine_gearbox", "inner_race_damage", 20),
    "rolling_element": ("turbine_gearbox", "ball_damage", 20),
    "gear_tooth": ("turbine_gearbox", "tooth_damage", 50),
    "unbalance": ("turbine_gearbox", "mass_unbalance", 100),
    "rotor_asymmetry": ("turbine_generator", "rotor_asymmetry", 25),
    "stator_winding": ("turbine_generator", "shorted_turns", 10),
}


@cache
def recording(model: str, day: int, fault: str = "", percent: float = 0.0) -> tuple[list[Subject], list[Reading]]:
    """Give one day's snapshot. The controller's speed is late and 1.2 % high, and the grid's unbalance wanders."""
    random, (length_s, rate_hz, pipelines) = np.random.default_rng(day), RIGS[model]
    winter = math.cos(2 * math.pi * day / 365)
    load_percent, is_stopped = float(np.clip(random.normal(55 + 15 * winter, 25), 12, 100)), random.random() < STOPS
    settings: dict[str, Any] = {"seed": day, "rate_hz": rate_hz, "rotor": "shorted", "load_percent": load_percent}
    settings |= {"blade_pass_percent": 8, "sensors": {"speed": {"gain_percent": 1.2, "delay_s": 0.4, "hold_s": 1}}}
    if model == "turbine_gearbox":
        settings["hum_percent"] = random.uniform(0, 40)
        settings["sensors"]["vibration"] = {"pickup": [{"hz": 50, "peak": 0.2}]}
    else:
        settings["grid"] = {"unbalance_percent": random.uniform(0, 1.5), "unbalance_rad": random.uniform(0, 6)}
    signals = record(model, length_s, **settings | ({fault: [{"percent": percent}]} if fault else {}))
    signals = {name: samples for name, samples in signals.items() if name in UNITS}
    if "vibration" in signals:
        signals["vibration"] *= (1 - SEASON * winter) * (1 + RUNNING_IN * math.exp(-day / 10))
    if is_stopped and day != LAST_DAY:  # or the largest size of each fault would never be recorded
        signals = {name: random.normal(0, 0.02, len(samples)) for name, samples in signals.items()}
    config = configure(signals, pipelines, rate_hz, units=UNITS, machine=MACHINE)
    return subjects_of(config), condense(offline.readings(config), length_s)[0].readings


def history(days: range, finding: str | None = None) -> Iterator[tuple[int, list[dict[str, Any]]]]:
    """Give the findings of each day."""
    diagnosis = Diagnosis([subject for model in RIGS for subject in recording(model, 0)[0]])
    faulty, setting, last_percent = FAULTS[finding] if finding else ("", "", 0)
    for day in days:
        for model in RIGS:
            is_faulty = model == faulty and day > HEALTHY_DAYS
            fault = (setting, last_percent * 2 ** ((day - LAST_DAY) / 14)) if is_faulty else ()
            diagnosis.take_snapshot(recording(model, day, *fault)[1], START_S + day * DAY_S)
        yield day, [found for component in diagnosis.components for found in diagnosis.findings(component)]


def measure() -> list[Figure]:
    days = range(0, 365, YEAR_STEP_DAYS)
    alarmed = sum(bool(findings) for _, findings in history(days))
    figures = [Figure(f"healthy year of {len(days)} recordings, with a finding", alarmed, "recordings", at_most=0)]
    for name, (_, _, last_percent) in FAULTS.items():
        lines = list(history(range(0, LAST_DAY + 1, FAULT_STEP_DAYS), name))
        named = [day for day, findings in lines if any(found["fault"] == name for found in findings)]
        wrong = {(f["component"], f["fault"]) for day, found in lines for f in found if f["fault"] != name}
        size = last_percent * 2 ** ((named[0] - LAST_DAY) / 14) if named else math.inf
        figures.append(Figure(f"{name}, size when first named", size, "%", at_most=last_percent))
        figures.append(Figure(f"{name}, other findings {sorted(wrong) or ''}".strip(), len(wrong), "", at_most=0))
    return figures
