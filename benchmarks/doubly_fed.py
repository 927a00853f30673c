"""How the simulated vector control answers steps of power, and what the generator models cost."""

import time
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import RATE_HZ, record
from drivers.base import Samples

CYCLE = round(RATE_HZ / 50)
STEP_S = 0.5


def step_response(name: str, unit: str, before: float, after: float, time_constant_s: float, **rig: Any) -> Samples:
    """Give the time to 63 % of a step in one power, the error left at the end, and the other power's largest error."""
    rig |= {f"{name}_{unit}": before, "power_steps": [{"at_s": STEP_S, f"{name}_{unit}": after}]}
    rig["control"] = rig.get("control", {}) | {"time_constant_s": time_constant_s}
    signals = record("doubly_fed", STEP_S + round(6 * time_constant_s, 1), **rig)
    other = {"active_power": "reactive_power", "reactive_power": "active_power"}[name]
    # Means over whole cycles take out the supply's ripple.
    left, crossed = (
        (signals[f"{power}_demand"] - signals[power]).reshape(-1, CYCLE).mean(axis=1)[round(STEP_S * 50) :]
        / (after - before)
        for power in (name, other)
    )
    past = int(np.argmax(left < 1 / np.e))
    cycles = past + 0.5 - (1 / np.e - left[past]) / (left[past - 1] - left[past])
    return np.array([cycles / 50, abs(left[-10:].mean()), np.abs(crossed).max()])


def _times_real(model: str, **rig: Any) -> float:
    start_s, duration_s = time.process_time(), sized(60, quick=10)
    record(model, duration_s, turbulence_rpm=40, rotor_asymmetry=[{"percent": 23}], **rig)
    return duration_s / (time.process_time() - start_s)


def measure() -> list[Figure]:
    figures = []
    for step in ("active_power", "w", -3000, -6000), ("reactive_power", "var", 0, 2000):
        responses = np.array([step_response(*step, 0.54, speed_rpm=rpm) for rpm in (1100, 1560, 1900)])
        figures += [
            Figure(f"{step[0]}, shortest time constant", responses[:, 0].min(), "s", at_least=0.95 * 0.54),
            Figure(f"{step[0]}, longest", responses[:, 0].max(), "s", at_most=1.05 * 0.54),
            Figure(f"{step[0]}, largest change of the other power", 100 * responses[:, 2].max(), "% of the step"),
        ]
    return [
        *figures,
        Figure("generator", _times_real("generator"), "times real time", at_least=20),
        Figure("with an inertia", _times_real("generator", drive_train={"inertia_kg_m2": 1}), "times real time"),
        Figure("doubly_fed", _times_real("doubly_fed"), "times real time"),
    ]
