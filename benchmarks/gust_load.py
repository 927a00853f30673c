"""The error of `load_change`, with curves fitted on the simulated turbine."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figures import Figure, sized
from benchmarks.rig import analyse, record
from drivers.base import Samples
from edge.offline.fitting.gust import measured_point
from pipelines.converter.gust_curves import BAND, Point, fit_curves
from pipelines.window import Trace

RATE_HZ = 100.0
INTENSITY = 0.12
DIVISORS = {1: 1, 2: 1.25, 3: 1.5, 5: 2, 8: 3, 10: 6}
CATEGORIES = sized(tuple(DIVISORS), quick=(1, 10))
RECORDED_S = sized(900, quick=200)
PAPER_WIND_M_S, PAPER_HZ, PAPER_CATEGORY = 8.4, 0.29, 10  # of its one stretch of real wind
EXACT = {"wind_m_s": 0, "current_a": 0}
Signals = dict[str, Samples]


def ideal_gusts(wind_m_s: float, category: int, gust_hz: float, duration_s: float = 20, **settings: Any) -> Signals:
    gust_m_s = wind_m_s * 0.42 * INTENSITY * np.log(3600 * 2 * gust_hz) / DIVISORS[category]
    settings |= {"wind_m_s": wind_m_s, "gust_m_s": gust_m_s, "gust_hz": gust_hz, "seed": round(100 * wind_m_s)}
    return record("turbine", duration_s, rate_hz=RATE_HZ, **settings)


def _windows(signals: Signals, name: str, window_s: float) -> Samples:
    length = round(window_s * RATE_HZ)
    return signals[name][: len(signals[name]) // length * length].reshape(-1, length)


def _points(signals: Signals, window_s: float = 20) -> Iterator[Point]:
    for rows in zip(*(_windows(signals, name, window_s) for name in ("iq", "wind", "true_rotor_torque")), strict=True):
        if point := measured_point([Trace("", row, RATE_HZ) for row in rows], INTENSITY):
            yield point


def errors_percent(signals: Signals, curves: Any, window_s: float = 20) -> Samples:
    """Give each window's error against the true highest less lowest rotor torque, or NaN where it is withheld."""
    pipeline = {"kind": "gust_load", "iq": "iq", "wind": "wind", "curves": curves, "window_s": window_s}
    readings = analyse({name: signals[name] for name in ("iq", "wind")}, pipeline, rate_hz=RATE_HZ)
    loads_knm = np.array([reading.values["load_change"] for reading in readings], dtype=np.float64)
    errors: Samples = 100 * (1000 * loads_knm / np.ptp(_windows(signals, "true_rotor_torque", window_s), axis=1) - 1)
    return errors


def _curves(points: list[Point]) -> dict[str, Any]:
    return {"curves": [curve.model_dump() for curve in fit_curves(points)[0]]}


def _ideal() -> tuple[list[Figure], dict[str, Any]]:
    cases = [(category, gust_hz) for category in CATEGORIES for gust_hz in (0.29, 1.0, 3.0)]
    fitted = (ideal_gusts(wind_m_s, *case, noise=EXACT) for case in cases for wind_m_s in (5, 6.5, 7.5, 9))
    curves = _curves([point for signals in fitted for point in _points(signals)])

    def sweep(winds_m_s: tuple[float, ...], shifts: tuple[float, ...], **settings: Any) -> Samples:
        runs = (ideal_gusts(w, c, k * hz, **settings) for c, hz in cases for w in winds_m_s for k in shifts)
        return np.abs(np.hstack([errors_percent(signals, curves) for signals in runs]))

    unseen, noisy = sweep((5.5, 6.2, 7, 8.2), (1,), noise=EXACT), sweep((5.5, 6.2, 7, 8.2), (1,))
    shifted = sweep((7,), (0.9, 1.1), noise=EXACT)
    return [
        Figure(f"worst of {len(unseen)} ideal gusts at unseen winds", unseen.max(), "%", at_most=2),
        Figure(f"worst of {len(shifted)} at frequencies 10 % off the curves", shifted.max(), "%", at_most=2),
        Figure("worst with 1 A of noise on Iq", np.nanmax(noisy), "%"),
        Figure("withheld with that noise", 100 * np.isnan(noisy).mean(), "%"),
    ], curves


def _recorded(recorded: dict[str, Any], ideal_curves: dict[str, Any]) -> list[Figure]:
    def run(wind_m_s: float, percent: float, **settings: Any) -> Signals:
        return record("turbine", RECORDED_S, rate_hz=RATE_HZ, wind_m_s=wind_m_s, turbulence_percent=percent, **settings)

    turbulent = (run(wind, percent, seed=round(wind * percent)) for wind in (5.5, 7, 8.5, 10) for percent in (16, 30))
    turbulent_curves = _curves([point for signals in turbulent for point in _points(signals, window_s=10)])
    runs = [run(wind_m_s, 12, recorded=recorded) for wind_m_s in (6, 7, 8, 9)]
    figures = []
    for name, curves in (("ideal gusts", ideal_curves), ("synthetic turbulence", turbulent_curves)):
        errors = np.hstack([errors_percent(signals, curves, window_s=10) for signals in runs])
        given = errors[np.isfinite(errors)]
        figures.append(Figure(f"recorded wind, curves from {name}: given, of {len(errors)}", len(given), "windows"))
        if given.size:
            figures += [Figure("  rms error", np.sqrt(np.mean(given**2)), "%"), Figure("  bias", given.mean(), "%")]
    return figures


def _as_published(recorded: dict[str, Any]) -> list[Figure]:
    """Withhold nothing, and take the stretches of the recording that have the paper's category and frequency."""
    turbine: dict[str, Any] = {"drive_train": "geared", "noise": EXACT}
    squares = [
        point
        for wind_m_s in (7, PAPER_WIND_M_S, 10)
        for point in _points(ideal_gusts(wind_m_s, PAPER_CATEGORY, PAPER_HZ, **turbine))
    ]
    (curve,), _ = fit_curves(squares)
    wind = {"wind_m_s": PAPER_WIND_M_S, "turbulence_percent": 5, "recorded": recorded}
    signals = record("turbine", RECORDED_S, rate_hz=RATE_HZ, **wind, **turbine)
    # Windows of just over three gusts, one starting in every second.
    shifted = ({name: samples[start:] for name, samples in signals.items()} for start in range(0, 1100, 100))
    points = [point for each in shifted for point in _points(each, window_s=11) if point.category == PAPER_CATEGORY]
    _, gusts_hz, amplitudes_a, loads_knm, *_ = np.array([p for p in points if 1 / BAND < p.gust_hz / PAPER_HZ < BAND]).T
    errors = 100 * (curve.a * (amplitudes_a * gusts_hz / PAPER_HZ) ** curve.b / loads_knm - 1)
    return [
        Figure(f"as published, median error of {len(errors)} recorded stretches", np.median(errors), "%"),
        Figure("  the best of them", errors[np.abs(errors).argmin()], "%"),
        Figure("  Iq for each kNm in them", np.median(amplitudes_a / loads_knm), "A"),
        Figure("  and in square gusts", squares[1].amplitude_a / squares[1].load_change_knm, "A"),
    ]


def measure() -> list[Figure]:
    figures, curves = _ideal()
    if folder := os.environ.get("WINDEDGE_PUBLIC_DATA"):
        recorded = {"path": next(Path(folder, "wind").glob("*.dat")), "components": ["Ux", "Uy"]}
        return figures + _recorded(recorded, curves) + _as_published(recorded)
    print("skipped the recorded wind: WINDEDGE_PUBLIC_DATA is not set")
    return figures
