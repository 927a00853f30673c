"""The three trackers in three winds: 150 s each of a healthy rotor, 23 % and 46 % of asymmetry, on the simulator."""

import time
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import analyse, record
from drivers.base import Samples
from drivers.simulated.generator import GeneratorSettings
from edge.engine.reading import Reading

RATE_HZ, WINDOW_S, STAGE_S = 2000, 10, sized(150, quick=50)
PERCENTS = (0, 23, 46)
WINDS = {"high turbulence": (1560, 45), "low turbulence": (1530, 15), "near synchronous": (1507, 6)}
UNITS = {"ia": "A", "va": "V", "speed": "rpm"}
TRACKER: dict[str, Any] = {"signal": "ia", "speed": "speed", "lines": {"f1": {"supply": 1, "slip": -2}}}


def track(signals: dict[str, Samples], rate_hz: float = RATE_HZ, **settings: Any) -> list[Reading]:
    """Give a tracker's readings. The channels have their units, by which it knows a voltage from a current."""
    return analyse(signals, {"kind": "tracker"} | settings, rate_hz=rate_hz, units=UNITS)


def true_amplitude_a(signals: dict[str, Samples], percent: Samples | float) -> Samples:
    """Give the (1-2s)f line at each instant, from the rotor's symmetrical components. Leakage is negligible here."""
    settings = GeneratorSettings()
    windings = settings.windings
    coupling = windings.magnetising_h / (windings.magnetising_h + windings.stator_leakage_h)
    slip = 1 - settings.pole_pairs * signals["true_speed"] / 60 / signals["true_frequency"]
    emf_v = np.sqrt(2) * settings.grid.voltage_v * coupling * np.abs(slip)
    shared_ohm = windings.rotor_resistance_ohm * percent / 300
    own_ohm = windings.rotor_resistance_ohm + shared_ohm
    amplitude_a: Samples = coupling * emf_v * shared_ohm / (own_ohm**2 - shared_ohm**2)
    return amplitude_a


def errors_percent(signals: dict[str, Samples], **settings: Any) -> Samples:
    """Give each reading's error, or NaN where it is withheld. For a healthy rotor it is of what 23 % would give."""
    readings = track({name: signals[name] for name in UNITS}, **TRACKER | {"window_s": WINDOW_S} | settings)
    percent = signals["true_asymmetry"]
    true_a, scale_a = (
        true_amplitude_a(signals, p).reshape(len(readings), -1).mean(axis=1) for p in (percent, np.maximum(percent, 23))
    )
    errors: Samples = 100 * (np.array([r.values["f1"] for r in readings], dtype=np.float64) - true_a) / scale_a
    return errors


def measure() -> list[Figure]:
    print("| Wind | Method | Rms error | Worst | Withheld | CPU per reading |\n|---|---|---|---|---|---|")
    steps = [{"at_s": stage * STAGE_S, "percent": percent} for stage, percent in enumerate(PERCENTS)]
    figures = []
    for seed, (wind, (rpm, turbulence_rpm)) in enumerate(WINDS.items()):
        rig = {"rate_hz": RATE_HZ, "seed": seed, "speed_rpm": rpm, "turbulence_rpm": turbulence_rpm}
        signals = record("generator", STAGE_S * len(steps), rotor_asymmetry=steps, **rig)
        is_near = wind == "near synchronous"
        for method, supply in (("ekf", "va"), ("ekf", None), ("idft", "va"), ("cwt", "va")):
            start_s = time.process_time()
            errors = np.abs(errors_percent(signals, method=method, supply=supply))
            cpu_ms = 1e3 * (time.process_time() - start_s) / len(errors)
            given = errors[np.isfinite(errors)]
            withheld = 100 * (1 - len(given) / len(errors))
            name = method if supply else f"{method}, no voltage"
            shown = f"{np.sqrt(np.mean(given**2)):.1f} % | {given.max():.1f} %" if len(given) else "- | -"
            print(f"| {wind}, {rpm} ± {turbulence_rpm} rpm | {name} | {shown} | {withheld:.0f} % | {cpu_ms:.0f} ms |")
            target = 5 if method == "ekf" and not is_near else 25
            figures.append(Figure(f"{wind}, {name}: worst error", given.max(initial=0), "%", at_most=target))
            if not is_near or name == "ekf":  # the others are meant to withhold there
                figures.append(Figure(f"{wind}, {name}: withheld", withheld, "%", at_most=20 if is_near else 5))
        if is_near:
            figures += _hinted(signals)
    return figures


def _hinted(signals: dict[str, Samples]) -> list[Figure]:
    """Give the filter's error near synchronous speed when the speed is only a hint."""
    rpm, figures = signals["speed"], []
    hints = {"1 % high": 1.01 * rpm, "0.5 s late": np.append(rpm[: RATE_HZ // 2], rpm[: -RATE_HZ // 2])}
    for name, hint in hints.items():
        errors = np.abs(errors_percent(signals | {"speed": hint}, supply="va"))
        figures.append(Figure(f"near synchronous, ekf, speed {name}: withheld", 100 * np.isnan(errors).mean(), "%"))
        figures.append(Figure("the same, over 25 % out", 100 * np.mean(errors > 25), "%", at_most=0))
    return figures
