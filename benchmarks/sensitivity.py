"""How far one rotor fault raises its line in each signal, under the conditions of Table 1 of Zaggout and others (2014).

Each line is read twice: by a plain transform, as in the paper, and by the pipelines, which fit the carrier beside it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import RATE_HZ, analyse, record
from drivers.base import Samples

INHERENT_PERCENT = 0.5  # no real rotor is perfectly even, and the paper does not say how even its own was
SPEEDS_RPM = (1550, 1600)
DURATION_S = sized(70, quick=21)
TRANSFORM_S = 2  # nor how long its transforms were


class Trial(NamedTuple):
    model: str
    fault_percent: float
    settings: dict[str, Any]
    signals: tuple[str, ...]


OPEN_LOOP = {"turbulence_rpm": 30, "grid": {"wander_hz": 0.04}, "drive_train": {"inertia_kg_m2": 1}}
CLOSED_LOOP = {
    **{"turbulence_rpm": 2, "grid": {"voltage_v": 78, "wander_hz": 0.04}, "windings": {"rotor_resistance_ohm": 0.235}},
    **{"active_power_w": -4700, "reactive_power_var": 1950},
}
TRIALS = {
    "open loop": Trial("generator", 23, OPEN_LOOP, ("ia", "active_power")),
    "closed loop": Trial("doubly_fed", 20, CLOSED_LOOP, ("d_error", "q_error")),
}


def transformed(signals: Mapping[str, Samples], name: str) -> float:
    """Give the mean, over short stretches, of the largest of the three bins round the line."""
    length = round(TRANSFORM_S * RATE_HZ)
    samples, rpm = (signals[n][: len(signals[n]) // length * length].reshape(-1, length) for n in (name, "speed"))
    line_hz = 100 * (rpm.mean(axis=1) / 1500 - 1) + (50 if name == "ia" else 0)
    bins = np.round(line_hz * TRANSFORM_S).astype(int)[:, None] + [-1, 0, 1]
    return float(np.take_along_axis(np.abs(np.fft.rfft(samples)), bins, axis=1).max(axis=1).mean())


def fitted(signals: Mapping[str, Samples], name: str) -> float:
    line = {"supply": 1, "slip": -2} if name == "ia" else {"slip": 2}
    pipeline, value = {"kind": "tracker", "signal": name, "lines": {"line": line}}, "line"
    if name.endswith("error"):
        pipeline, value = {"kind": "controller", "d_error": "d_error", "q_error": "q_error"}, f"{name[0]}_2sf"
    readings = analyse(signals, {"speed": "speed", "supply": "va", "window_s": 7, **pipeline})
    return float(np.nanmean(np.array([reading.values[value] for reading in readings], np.float64)))


def measure() -> list[Figure]:
    figures = []
    for rpm in SPEEDS_RPM:
        plain_db = {}
        for title, (model, percent, settings, names) in TRIALS.items():
            healthy, faulty = (
                record(model, DURATION_S, speed_rpm=rpm, rotor_asymmetry=[{"percent": size}], seed=rpm, **settings)
                for size in (INHERENT_PERCENT, INHERENT_PERCENT + percent)
            )
            for name in names:
                plain_db[name], ours_db = (
                    10 * np.log10(read(faulty, name) / read(healthy, name) - 1) for read in (transformed, fitted)
                )
                figures += [
                    Figure(f"{rpm} rpm, {title}, {name}, plain transform", plain_db[name], "dB"),
                    Figure(f"{rpm} rpm, {title}, {name}, pipeline", ours_db, "dB", at_least=3),
                ]
        lead_db = plain_db["q_error"] - max(plain_db["ia"], plain_db["active_power"])
        figures.append(Figure(f"{rpm} rpm, the q error's lead by plain transform (published: 8)", lead_db, "dB"))
    return figures
