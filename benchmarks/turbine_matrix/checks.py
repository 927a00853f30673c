"""What is asked of the pipelines in a cell, and how each reading is judged against the simulator's truth."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from benchmarks.rig import CURRENTS, VOLTAGES, record
from drivers.base import Samples
from drivers.simulated.turbine_gearbox import TurbineGearboxSettings

PHASES = {"currents": CURRENTS, "voltages": VOLTAGES}
PITS = {"outer_db": "outer_race_damage", "inner_db": "inner_race_damage", "ball_db": "ball_damage", "cage_db": "cage"}
NAMED_DB = 20
WINDING_PERCENT = 3
CONTROL_NOISE_A = 0.17  # the most that the current sensors' noise adds to a line


@dataclass(frozen=True)
class Truth:
    """What the simulator knows of one run."""

    model: str
    source: Mapping[str, Any]
    duration_s: float

    @cached_property
    def signals(self) -> dict[str, Samples]:
        return record(self.model, self.duration_s, **self.source)

    @cached_property
    def vibration(self) -> Samples:
        """As a healthy sensor would give it."""
        if "vibration" not in self.source.get("sensors", {}):
            return self.signals["vibration"]
        return record(self.model, self.duration_s, **{**self.source, "sensors": {}})["vibration"]

    @property
    def teeth(self) -> int:
        return TurbineGearboxSettings(**self.source).teeth

    @property
    def clock(self) -> float:
        """The true sample rate over the stated one."""
        return float(1 + self.source.get("clock_error_percent", 0) / 100)

    def percent(self, fault: str) -> float:
        return float(self.source[fault][0]["percent"]) if fault in self.source else 0.0


class Verdict(NamedTuple):
    is_right: bool
    account: str


Values = Mapping[str, float | None]


class Check(NamedTuple):
    pipeline: Callable[[Truth], dict[str, Any]]
    values: tuple[str, ...]  # a reading that lacks them all is withheld
    judge: Callable[[Values, Truth, slice], Verdict | None]


def _near(found: float | None, true: float, tolerance: float) -> Verdict | None:
    return None if found is None else Verdict(abs(found - true) <= tolerance, f"{found:.4g} for a true {true:.4g}")


def _amplitudes(samples: Samples, angle_rad: Samples, first: int, count: int = 1) -> Samples:
    """Give the amplitudes of the lines at successive multiples of a true angle."""
    taper = np.hanning(len(samples))
    shifted = 2 * taper / taper.sum() * samples * np.exp(-1j * first * angle_rad)
    return np.asarray(np.abs(shifted @ np.vander(np.exp(-1j * angle_rad), count, increasing=True)))


def _severity(values: Values, truth: Truth, _: slice) -> Verdict | None:
    true = truth.percent("rotor_asymmetry")
    return _near(values["severity"], true, max(3, 0.25 * true))


def _winding(values: Values, truth: Truth, _: slice) -> Verdict | None:
    if (found := values["negative_sequence"]) is None:
        return None
    return Verdict((found >= WINDING_PERCENT) == ("shorted_turns" in truth.source), f"{found:.3g}")


def _power(values: Values, truth: Truth, span: slice) -> Verdict | None:
    return _near(values["active_power"], truth.signals["active_power"][span].mean(), 40e3)


def _control(values: Values, truth: Truth, span: slice) -> Verdict | None:
    slip_hz = truth.signals["true_frequency"][span] - truth.signals["true_speed"][span] / 30
    slip_rad = 2 * np.pi * np.cumsum(slip_hz) / truth.source["rate_hz"]
    true = _amplitudes(truth.signals["d_error"][span], slip_rad, 2)[0] if "rotor_asymmetry" in truth.source else 0
    return _near(values["d_2sf"], true, 0.3 * true + CONTROL_NOISE_A)


def _bearing(values: Values, truth: Truth, _: slice) -> Verdict | None:
    """The highest value names the part, from 20 dB. Silence is a verdict only if the damaged part was looked at."""
    given = {name: level for name in PITS if (level := values[name]) is not None}
    true = next((name for name, fault in PITS.items() if fault in truth.source), None)
    highest = max(given, key=given.__getitem__)
    named = highest if given[highest] >= NAMED_DB else None
    if named is None and true and true not in given:
        return None
    return Verdict(named == true, ", ".join(f"{name} {level:.0f}" for name, level in given.items()))


def _gear(values: Values, truth: Truth, span: slice) -> Verdict | None:
    """Compare with the lines that lie at the true shaft's orders. Far below the mesh line, any value is right."""
    if (found := values["sideband_power"]) is None:
        return None
    angle_rad = np.cumsum(truth.signals["true_speed"][span]) * np.pi / 30 / (truth.source["rate_hz"] * truth.clock)
    powers = _amplitudes(truth.vibration[span], angle_rad, 2 * truth.teeth - 5, 11) ** 2
    true, slight = powers.sum() - powers[5], 0.01 * powers[5]
    least = true / 3 if "tooth_damage" in truth.source else 0  # else it is mostly noise, which is better left out
    return Verdict(least <= found <= 3 * true + slight, f"{found:.3g} for a true {true:.3g}")


def _velocity(values: Values, truth: Truth, span: slice) -> Verdict | None:
    taper = np.hanning(len(samples := truth.vibration[span]))
    hz = np.fft.rfftfreq(len(taper), 1 / truth.source["rate_hz"])
    band = (hz >= 10) & (hz <= 1000)
    lines = np.abs(np.fft.rfft(taper * samples))[band] / (2 * np.pi * hz[band])
    true = np.sqrt(2 * np.sum(lines**2) / (len(taper) * np.sum(taper**2)))
    return _near(values["rms"], true, 0.25 * true + 3e-4)


def _speed(values: Values, truth: Truth, span: slice) -> Verdict | None:
    return _near(values["speed"], truth.signals["true_speed"][span].mean() / truth.clock, 2)


def _bearing_table(truth: Truth) -> dict[str, Any]:
    made = TurbineGearboxSettings(**truth.source)
    geometry = {"balls": made.balls, "ball_diameter_mm": 200 * made.diameter_ratio, "pitch_diameter_mm": 200}
    return {"kind": "bearing", "signal": "vibration", "speed": "speed", "geometry": geometry}


def _gear_table(truth: Truth) -> dict[str, Any]:
    return {"kind": "gear", "signal": "vibration", "speed": "speed", "teeth": truth.teeth}


def _speed_table(truth: Truth) -> dict[str, Any]:
    orders = [1, truth.teeth, 2 * truth.teeth]
    return {"kind": "vibration_speed", "signal": "vibration", "range_rpm": [1000, 1900], "orders": orders}


def _table(kind: str, **keys: Any) -> Callable[[Truth], dict[str, Any]]:
    return lambda _: {"kind": kind, **keys}


ERRORS = {"d_error": "d_error", "q_error": "q_error", "supply": "va", "interharmonics": 0}
CHECKS = {
    "severity": Check(_table("rotor_asymmetry", **PHASES, speed="speed", window_s=10), ("severity",), _severity),
    "winding": Check(_table("stator", **PHASES, speed="speed", window_s=5), ("negative_sequence",), _winding),
    "power": Check(_table("electrical", **PHASES, window_s=2), ("active_power",), _power),
    "control": Check(_table("controller", **ERRORS, speed="speed", window_s=5), ("d_2sf",), _control),
    "bearing": Check(_bearing_table, tuple(PITS), _bearing),
    "gear": Check(_gear_table, ("sideband_power",), _gear),
    "velocity": Check(
        _table("statistics", signal="vibration", band_hz=[10, 1000], integrate=True, window_s=3), ("rms",), _velocity
    ),
    "speed": Check(_speed_table, ("speed",), _speed),
}
