"""The frequencies that the generator papers list: as the line model computes them, and as simulated peaks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.figures import Figure
from benchmarks.rig import RATE_HZ, record
from drivers.base import Samples
from pipelines.dsp.motion import Order
from pipelines.generator.common.rotor_lines import slot

QUIET = {"noise": dict.fromkeys(["current_a", "voltage_v", "speed_rpm", "torque_nm", "vibration_m_s2"], 0)}
# Zappalá and others (2019): a shorted rotor with 300 % in one phase, speed ripple, and a distorted, uneven supply.
FAULTY = {
    "speed_rpm": 1590,
    "windings": {"rotor_resistance_ohm": 0.066},
    "rotor_asymmetry": [{"percent": 300}],
    "drive_train": {"inertia_kg_m2": 10, "bandwidth_hz": 0.5},
    "grid": {
        "wander_hz": 0,
        "unbalance_percent": 1,
        "harmonics_percent": {3: 5, 5: 6, 7: 5, 11: 3.5, 13: 3},
        "harmonic_unbalance_percent": 3,
    },
}
# Sarma and others (2019): a healthy machine under control.
CONTROLLED = {"speed_rpm": 1620, "grid": {"wander_hz": 0}}


def _with_sidebands(carriers: Mapping[int, int]) -> dict[int, Order]:
    return {hz + 6 * side: slot(supply, 1, -2 * side) for hz, supply in carriers.items() for side in (-1, 0, 1)}


# By signal, then by published frequency in hertz.
FAULTY_LINES = {
    "ia": {50 * i + 6: Order(supply=i, slip=-2) for i in (1, 3, 5, 7)} | _with_sidebands({268: -1, 368: 1}),
    "active_power": {50 * i + 6: Order(supply=i, slip=-2) for i in (0, 2, 4, 6)}
    | {50 * i - 6: Order(supply=i, slip=2) for i in (2, 6)}
    | _with_sidebands({218: -2, 318: 0, 418: 2}),
}
CONTROLLED_LINES = {
    **{name: {324: slot(k=1), 648: slot(k=2)} for name in ("id", "iq", "q_error", "active_power", "reactive_power")},
    "ira": {4: Order(slip=1), 320: slot(0, 1, 1), 328: slot(0, 1, -1), 644: slot(0, 2, 1), 652: slot(0, 2, -1)},
}


def peak(samples: Samples, expected_hz: float) -> tuple[float, float]:
    """Find the top of the spectrum within 1.5 Hz, and how many dB it stands over the median within 3 Hz."""
    amplitudes = np.abs(np.fft.rfft((samples - samples.mean()) * np.blackman(len(samples)), 4 * len(samples)))
    frequencies_hz = np.fft.rfftfreq(4 * len(samples), 1 / RATE_HZ)
    distances_hz = np.abs(frequencies_hz - expected_hz)
    top = np.argmax(amplitudes * (distances_hz < 1.5))
    return float(frequencies_hz[top]), float(20 * np.log10(amplitudes[top] / np.median(amplitudes[distances_hz < 3])))


def compare(model: str, rig: Mapping[str, Any], lines: Mapping[str, Mapping[int, Order]]) -> Samples:
    """Give a row for each line: its published, computed and simulated frequency, and the peak's height."""
    signals = record(model, 4, **rig, **QUIET)
    return np.array(
        [
            (hz, order.frequency_hz(50, rig["speed_rpm"] / 60, 2), *peak(signals[name], hz))
            for name, orders in lines.items()
            for hz, order in orders.items()
        ]
    )


def measure() -> list[Figure]:
    rows = np.vstack([compare("generator", FAULTY, FAULTY_LINES), compare("doubly_fed", CONTROLLED, CONTROLLED_LINES)])
    published_hz, computed_hz, simulated_hz, heights_db = rows.T
    return [
        Figure(f"computed, worst of {len(rows)} lines", np.abs(computed_hz - published_hz).max(), "Hz", at_most=1e-6),
        Figure("simulated peak, worst", np.abs(simulated_hz - published_hz).max(), "Hz", at_most=0.25),
        Figure("lowest peak over its surroundings", heights_db.min(), "dB", at_least=20),
    ]
