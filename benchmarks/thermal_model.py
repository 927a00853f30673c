"""The thermal model against a general ODE solver, and the published findings on the simulated turbine."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.figures import Figure, sized
from benchmarks.rig import analyse, record
from drivers.base import Samples
from pipelines.converter.devices import EXAMPLE_DIODE, EXAMPLE_IGBT, EXAMPLE_SINK
from pipelines.converter.ladders import Network

THERMAL = {"kind": "thermal_model", "current": "ia", "voltage": "va", "dc_link": "dc_link", "parallel": 2}
CHIPS = [EXAMPLE_IGBT.impedance.cauer(), EXAMPLE_DIODE.impedance.cauer()] * 2
SINK = EXAMPLE_SINK.cauer()


def integrated_rises_k(losses_w: Callable[[float, Samples], Any], times_s: Samples, **options: Any) -> Samples:
    """Solve the half bridge node by node from cold. The losses may depend on the time and the junctions' rises."""
    cuts = np.cumsum([ladder.shape[1] for ladder in CHIPS])
    junctions = np.append(0, cuts[:-1])

    def ladder_k_s(ladder: Samples, rises_k: Samples, inflow_w: float, end_k: float) -> tuple[Samples, float]:
        flows_w = -np.diff(rises_k, append=end_k) / ladder[0]
        return -np.diff(flows_w, prepend=inflow_w) / ladder[1], flows_w[-1]

    def warming_k_s(time_s: float, rises_k: Samples) -> Samples:
        *chips_k, sink_k = np.split(rises_k, cuts)
        chips = [
            ladder_k_s(*c, sink_k[0]) for c in zip(CHIPS, chips_k, losses_w(time_s, rises_k[junctions]), strict=True)
        ]
        sink_k_s, _ = ladder_k_s(SINK, sink_k, sum(outflow_w for _, outflow_w in chips), 0.0)
        return np.concatenate([*(chip_k_s for chip_k_s, _ in chips), sink_k_s])

    cold = np.zeros(cuts[-1] + SINK.shape[1])
    options = {"rtol": 1e-8, "atol": 1e-9} | options
    rises_k: Samples = solve_ivp(warming_k_s, (0, times_s[-1]), cold, "LSODA", times_s, **options).y[junctions]
    return rises_k


def step_error_percent(step_s: float, steps: int) -> float:
    """Give the network's worst error in a step response."""
    losses_w, network = [900.0, 500.0, 100.0, 0.0], Network(CHIPS, SINK)
    network.prepare(step_s, steps)
    found_k = network.temperatures(np.zeros_like(network.rates_per_s), np.outer([*losses_w, 0], np.ones(steps)))
    true_k = integrated_rises_k(lambda *_: losses_w, step_s * np.arange(1.0, steps + 1))
    return float(100 * np.abs(found_k / true_k - 1)[:3].max())


def temperatures(duration_s: float, **settings: Any) -> dict[str, tuple[float, float]]:
    """Give each device's mean and its highest less lowest temperature over a whole run of the turbine."""
    signals = record("turbine", duration_s, **settings)
    readings = analyse({name: signals[name] for name in ("ia", "va", "dc_link")}, THERMAL, rate_hz=1000)
    found = {}
    for device in ("igbt", "diode"):
        names = [f"{device}_{value}" for value in ("mean", "max", "swing")]
        means, highs, swings = np.array([[r.values[name] for name in names] for r in readings], np.float64).T
        half = len(readings) // 2  # in gusts, the heat sink needs the first half to settle
        found[device] = means[half:].mean(), highs[half:].max() - (highs - swings)[half:].min()
    return found


def measure() -> list[Figure]:
    rated = record("turbine", 2, wind_m_s=12.7)
    figures = [
        Figure("step response, the first second", step_error_percent(5e-4, 2000), "%", at_most=0.1),
        Figure("step response, on to the steady state", step_error_percent(0.5, 2000), "%", at_most=0.1),
        Figure("rated speed", rated["speed"].mean(), "rpm", 22.6, 22.4),
        Figure("rated torque", rated["true_shaft_torque"].mean() / 1e3, "kNm", 853, 844),
        Figure("rated current", rated["iq"].mean() / np.sqrt(2), "A rms", 1877, 1858),
        Figure(
            "rated shaft power", np.mean(rated["true_shaft_torque"] * rated["speed"]) * np.pi / 3e7, "MW", 2.01, 1.99
        ),
    ]
    runs = {f"steady {wind} m/s": temperatures(4, wind_m_s=wind) for wind in (4, 6, 8, 10, 12.7)}
    for gust_hz in sized((1, 0.5, 0.25, 0.1, 0.03, 0.01), quick=(0.25,)):
        runs[f"10 ± 1 m/s at {gust_hz} Hz"] = temperatures(400, wind_m_s=10, gust_m_s=1, gust_hz=gust_hz)
    for name, found in runs.items():
        for device, (mean_c, swing_k) in found.items():
            figures += [Figure(f"{name}, {device} mean", mean_c, "°C"), Figure(f"{name}, {device} swing", swing_k, "K")]
    return figures
