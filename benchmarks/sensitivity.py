"""How far one rotor fault raises its line in each signal, by the measure of Zaggout and others (2014)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.figures import Figure
from benchmarks.rig import analyse, record
from drivers.base import Samples

FAULT_PERCENT = 20
INHERENT_PERCENT = 1  # no real rotor is perfectly even
SPEEDS_RPM = (1550, 1600)
DURATION_S = 70
OPEN_LOOP = {"drive_train": {"inertia_kg_m2": 1}}
CLOSED_LOOP = {"windings": {"rotor_resistance_ohm": 0.235}, "active_power_w": -4700, "reactive_power_var": 1950}
TWICE_SLIP = {"slip": 2}
LINES = {
    "current (1-2s)f": ("ia", {"supply": 1, "slip": -2}),
    "current (3-2s)f": ("ia", {"supply": 3, "slip": -2}),
    "power 2sf": ("active_power", TWICE_SLIP),
    "power (2-2s)f": ("active_power", {"supply": 2, "slip": -2}),
    "torque 2sf": ("torque", TWICE_SLIP),
    "speed 2sf": ("speed", TWICE_SLIP),
}


def _rms(signals: Mapping[str, Samples], pipeline: Mapping[str, Any], name: str) -> float:
    readings = analyse(signals, {"speed": "speed", "supply": "va", "window_s": 7, **pipeline})
    return float(np.sqrt(np.mean(np.array([reading.values[name] for reading in readings], np.float64) ** 2)))


def amplitudes(rpm: float, percent: float) -> dict[str, float]:
    rig = {"speed_rpm": rpm, "rotor_asymmetry": [{"percent": percent}], "seed": round(rpm + percent)}
    signals = record("generator", DURATION_S, **rig, **OPEN_LOOP)
    found = {
        name: _rms(signals, {"kind": "tracker", "signal": signal, "lines": {"line": line}}, "line")
        for name, (signal, line) in LINES.items()
    }
    signals = record("doubly_fed", DURATION_S, **rig, **CLOSED_LOOP)
    controller = {"kind": "controller", "d_error": "d_error", "q_error": "q_error", "interharmonics": 0}
    found |= {f"closed loop, {axis} error 2sf": _rms(signals, controller, f"{axis}_2sf") for axis in "dq"}
    tracker = {"kind": "tracker", "signal": "ia", "lines": {"line": LINES["current (1-2s)f"][1]}}
    return found | {"closed loop, current (1-2s)f": _rms(signals, tracker, "line")}


def measure() -> list[Figure]:
    figures = []
    for rpm in SPEEDS_RPM:
        for inherent in (0, INHERENT_PERCENT):
            healthy, faulty = amplitudes(rpm, inherent), amplitudes(rpm, inherent + FAULT_PERCENT)
            for name in healthy:
                sensitivity_db = 10 * np.log10((faulty[name] - healthy[name]) / healthy[name])
                figures.append(
                    Figure(f"{rpm} rpm, {inherent} % when healthy, {name}", sensitivity_db, "dB", at_least=3)
                )
    return figures
