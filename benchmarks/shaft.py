"""The errors of torque, speed and angle on the simulator, with all of its imperfections."""

from itertools import product
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import analyse, record
from drivers.base import Samples

WINDOW_S = 0.25
PROBE_RATE_HZ, RESOLVER_RATE_HZ = 125_000, 60_000
ZEBRA = {
    "kind": "zebra_torque",
    "probes": ["probe1", "probe2"],
    "pulses_per_rev": 8,
    "stiffness_nm_per_rad": 159.523,
    "zero_rad": 0.2,
    "window_s": WINDOW_S,
}
RESOLVER = {"kind": "resolver", "excitation": "excitation", "sine": "sine", "cosine": "cosine"}
REVERSALS = {"speed_rpm": 1700, "sweep_rpm": 150, "sweep_hz": 0.25, "torque_nm": 3, "swing_nm": 12, "zero_rad": 0.2}


def rms(errors: Samples) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def zebra_errors(duration_s: float, method: str, **settings: Any) -> Samples:
    """Give a row of torque errors and one of speed errors, with NaN for a window that is not good."""
    signals = record("shaft", duration_s, **REVERSALS | settings)
    readings = analyse(signals, ZEBRA | {"method": method}, rate_hz=PROBE_RATE_HZ)
    found = [[r.values[name] if r.quality == "good" else None for r in readings] for name in ("torque", "speed")]
    true = [signals[name].reshape(len(readings), -1).mean(axis=1) for name in ("true_torque", "true_speed")]
    errors: Samples = np.array(found, dtype=np.float64) - np.array(true)
    return errors


def angle_errors_deg(duration_s: float, **settings: Any) -> Samples:
    """Give the error at each window's end, while the shaft swings between 1,500 rpm forward and backward."""
    signals = record("resolver", duration_s + 0.01, speed_rpm=0, sweep_rpm=1500, sweep_hz=0.5, **settings)
    readings = analyse(signals, RESOLVER | {"window_s": 0.05}, rate_hz=RESOLVER_RATE_HZ)
    found = np.array([r.values["angle"] if r.quality == "good" else None for r in readings], dtype=np.float64)
    true = signals["true_angle"][[round(reading.t * RESOLVER_RATE_HZ) for reading in readings]]
    return (found - true + 180) % 360 - 180


def measure() -> list[Figure]:
    figures = []
    for (method, limit_nm), output in product((("edges", 0.1), ("correlation", 0.2)), ("logic", "analogue")):
        runs = [zebra_errors(8, method, seed=seed, probes={"output": output}) for seed in range(sized(10, quick=2))]
        torque_nm, speed_rpm = np.hstack(runs)
        name = f"{method}, {output} probes, {len(torque_nm)} windows"
        figures.append(Figure(f"{name}: torque RMSE", rms(torque_nm), "Nm", at_most=limit_nm))
        figures.append(Figure(f"{name}: speed RMSE", rms(speed_rpm), "rpm", at_most=0.2))
    errors_deg = np.concatenate([angle_errors_deg(4, seed=seed) for seed in range(sized(5, quick=1))])
    name = f"resolver, {len(errors_deg)} windows: rms angle error"
    return [*figures, Figure(name, rms(errors_deg), "°", at_most=0.1)]
