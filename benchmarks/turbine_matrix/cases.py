"""The rows and columns of the matrix. Whatever a real turbine would leave to chance is drawn from the seed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

Settings = Mapping[str, Any]
Draw = Callable[[float, float], float]


@dataclass(frozen=True)
class Nuisance:
    source: Settings = field(default_factory=dict)  # keys of the simulator
    wiring: Mapping[str, str] = field(default_factory=dict)  # the address that a channel really has
    nominal_rpm: float | None = None  # given in place of the speed signal
    is_declared: bool = True  # whether `[machine]` says what the rotor is
    blinds: tuple[str, ...] = ()  # the checks that no method could be sure of
    has_other_parts: bool = False  # the bearing, the pinion and the sample rate are drawn too


def _speed(**errors: float) -> Nuisance:
    return Nuisance({"sensors": {"speed": errors}})


def _of_speed(draw: Draw, nominal_rpm: float) -> dict[str, Nuisance]:
    return {
        "none": Nuisance(),
        "strong gusts": Nuisance({"turbulence_percent": 40}),
        "rising wind": Nuisance({"load_percent": [{"percent": draw(50, 55)}, {"at_s": 20, "percent": 95}]}),
        "blade-pass ripple": Nuisance({"blade_pass_percent": 8, "load_percent": draw(55, 75)}),
        "speed high": _speed(gain_percent=draw(1, 3)),
        "speed low": _speed(gain_percent=-draw(1, 3)),
        "speed late": _speed(delay_s=0.5),
        "speed held": _speed(hold_s=1),
        "speed high, late and held": _speed(gain_percent=draw(0.5, 2), delay_s=0.4, hold_s=1),
        "speed nominal": Nuisance({"load_percent": draw(72, 90)}, nominal_rpm=nominal_rpm),
    }


def _of_grid(draw: Draw) -> dict[str, Nuisance]:
    gains = np.roll([-1.0, 0.0, 1.0], int(draw(0, 3)))
    transformers = {name: {"gain_percent": gain} for name, gain in zip(("va", "vb", "vc"), gains, strict=True)}
    everything = ("severity", "winding", "power", "control")
    at_once = {
        "blade_pass_percent": 6,
        "grid": {"unbalance_percent": 1.5, "unbalance_rad": draw(0, 6.3)},
        "sensors": {
            "speed": {"gain_percent": draw(-1.5, 1.5), "delay_s": 0.3, "hold_s": 1},
            **{name: {"gain_percent": draw(-0.5, 0.5)} for name in ("ia", "ib", "ic")},
            **{name: {"gain_percent": draw(-0.2, 0.2)} for name in ("va", "vb", "vc")},
        },
    }
    return {
        "60 Hz grid": Nuisance({"supply_hz": 60}),
        "rotor not declared": Nuisance(is_declared=False),
        "grid unbalance": Nuisance({"grid": {"unbalance_percent": draw(1, 2), "unbalance_rad": draw(0, 6.3)}}),
        "fifth harmonic": Nuisance({"grid": {"harmonics_percent": {5: draw(3, 5), 7: 2}}}),
        "no harmonics": Nuisance({"grid": {"harmonics_percent": {}}}, blinds=("winding",)),
        "transformer gains": Nuisance({"sensors": transformers}, blinds=("winding",)),
        "failed transformer": Nuisance({"sensors": {"vb": {"stuck_at": 0, "noise": 1}}}, blinds=everything),
        "blown transformer fuse": Nuisance({"sensors": {"vc": {"gain_percent": -draw(30, 60)}}}, blinds=everything),
        "capacitor bank": Nuisance({"capacitor_bank_var": draw(300e3, 600e3)}, blinds=("winding",)),
        "phases rotated": Nuisance(wiring={"va": "vc", "vb": "va", "vc": "vb"}, blinds=everything),
        "phases rotated back": Nuisance(wiring={"va": "vb", "vb": "vc", "vc": "va"}, blinds=everything),
        "line-to-line voltages": Nuisance(wiring={"va": "vab", "vb": "vbc", "vc": "vca"}, blinds=everything),
        "several at once": Nuisance(at_once),
    }


def _induction(draw: Draw) -> dict[str, Nuisance]:
    resistors = {"windings": {"rotor_resistance_ohm": draw(0.008, 0.015)}}
    return _of_speed(draw, 1515) | {
        "rotor on resistors": Nuisance(resistors),
        "resistors, speed high": Nuisance(resistors | {"sensors": {"speed": {"gain_percent": draw(1, 3)}}}),
        "light wind": Nuisance({"load_percent": draw(8, 20)}, blinds=("severity",)),
        **_of_grid(draw),
    }


def _doubly_fed(draw: Draw) -> dict[str, Nuisance]:
    return _of_speed(draw, 1800) | {
        "near synchronous speed": Nuisance({"load_percent": draw(38, 43)}, blinds=("control",)),
        "slow current loops": Nuisance({"control": {"bandwidth_hz": draw(5, 10), "time_constant_s": 1}}),
        **_of_grid(draw),
    }


def _gearbox(draw: Draw) -> dict[str, Nuisance]:
    def sensor(blinds: tuple[str, ...] = (), **errors: Any) -> Nuisance:
        return Nuisance({"sensors": {"vibration": errors}}, blinds=blinds)

    def beside(line_hz: float) -> float:
        """Give a speed that puts the outer or the inner race's line on this frequency."""
        return 60 * line_hz / (3.55 if draw(0, 1) < 0.5 or line_hz < 100 else 5.45)

    steady = {"load_percent": 90, "turbulence_percent": 10}
    at_once = {
        **{"hum_percent": 25, "slip_percent": draw(0.5, 1.8), "other_mesh": {"order": draw(3.2, 7), "percent": 25}},
        "sensors": {
            "speed": {"gain_percent": draw(-1.2, 1.2), "delay_s": 0.3, "hold_s": 1},
            "vibration": {"pickup": [{"hz": 300, "peak": 8, "shape": "spike"}]},
        },
    }
    everything = ("bearing", "gear", "velocity", "speed")
    return _of_speed(draw, 1800) | {
        "speed nominal, in light wind": Nuisance({"load_percent": draw(20, 50)}, nominal_rpm=1800, blinds=everything),
        "hum": Nuisance({"hum_percent": 50}),
        "hum on a race's line": Nuisance(steady | {"hum_percent": 50, "speed_rpm": beside(100)}, blinds=("bearing",)),
        "mains pickup": sensor(("velocity",), pickup=[{"hz": 50, "peak": 0.1}, {"hz": 150, "peak": 0.3}]),
        "converter spikes": sensor(pickup=[{"hz": 300, "peak": 20, "shape": "spike"}]),
        "converter tone": Nuisance(
            steady | {"sensors": {"vibration": {"pickup": [{"hz": 30 * (50 + int(draw(1, 5))), "peak": 0.5}]}}},
        ),
        "another stage's mesh": Nuisance({"other_mesh": {"order": draw(3.2, 7), "percent": 50}}),
        "loose mount": Nuisance({"looseness": [{"percent": draw(5, 15)}]}),
        "cage slip, speed high": Nuisance({"slip_percent": 1.8, "sensors": {"speed": {"gain_percent": 1.2}}}),
        "order of 3.01": Nuisance({"balls": 8, "diameter_ratio": 0.2475, "slip_percent": draw(0, 1)}),
        "sample rate 2.4 % out": Nuisance({"clock_error_percent": 2.4 if draw(0, 1) < 0.5 else -2.4}),
        "dead accelerometer": sensor(everything, stuck_at=0, noise=0.002),
        "saturated accelerometer": sensor(everything, overload={"jump": draw(10, 40)}),
        "several at once": Nuisance(at_once),
        "other bearings, gears and rates": Nuisance(has_other_parts=True),
    }


def _other_parts(rng: np.random.Generator) -> Settings:
    balls = int(rng.integers(8, 21))
    bearing = {"balls": balls, "diameter_ratio": rng.uniform(1.5, 2.6) / balls}  # they fill half the cage or more
    return bearing | {"teeth": int(rng.integers(19, 42)), "rate_hz": float(rng.choice([12800, 20000, 25600, 51200]))}


class Part(NamedTuple):
    model: str
    source: Settings
    duration_s: float
    faults: Mapping[str, tuple[float, float]]  # the range of each one's size in percent, by the simulator's key
    nuisances: Callable[[Draw], dict[str, Nuisance]]
    checks: tuple[str, ...]
    blind: tuple[str, ...] = ()


WINDINGS = {"rotor_asymmetry": (10, 40), "shorted_turns": (4, 8)}
PARTS = {
    "induction": Part(
        *("turbine_generator", {"rotor": "shorted", "rate_hz": 4000}, 20, WINDINGS, _induction),
        checks=("severity", "winding", "power"),
    ),
    "doubly_fed": Part(
        *("turbine_generator", {"rotor": "doubly_fed", "rate_hz": 4000}, 20, WINDINGS, _doubly_fed),
        checks=("severity", "winding", "power", "control"),
        blind=("severity", "winding"),
    ),
    "gearbox": Part(
        *("turbine_gearbox", {"rate_hz": 25600}, 6),
        {
            **{"outer_race_damage": (8, 20), "inner_race_damage": (10, 25), "ball_damage": (12, 30)},
            **{"tooth_damage": (20, 40), "mass_unbalance": (20, 60)},
        },
        _gearbox,
        checks=("bearing", "gear", "velocity", "speed"),
    ),
}
HEALTHY = "healthy"


class Case(NamedTuple):
    part: str
    nuisance: str
    fault: str
    seed: int

    def drawn(self) -> tuple[dict[str, Any], Nuisance]:
        """Give the simulator's settings, and the nuisance among them."""
        part = PARTS[self.part]
        rng = np.random.default_rng([self.seed, *f"{self.part}{self.nuisance}{self.fault}".encode()])
        nuisance = part.nuisances(rng.uniform)[self.nuisance]
        # A doubly-fed machine is synchronous at 40 % of its power, which has a row of its own.
        load_percent = rng.uniform(24, 32) if rng.random() < 0.25 else rng.uniform(52, 95)
        source: dict[str, Any] = {"seed": int(rng.integers(2**31)), "load_percent": load_percent}
        source["gear_ratio"] = rng.uniform(80, 105)
        if self.fault != HEALTHY:
            source[self.fault] = [{"percent": rng.uniform(*part.faults[self.fault])}]
        if nuisance.has_other_parts:
            source |= _other_parts(rng)
        return {**part.source, **source, **nuisance.source}, nuisance


def cases(part: str, seed: int) -> list[Case]:
    rows, columns = PARTS[part].nuisances(min), (HEALTHY, *PARTS[part].faults)
    return [Case(part, nuisance, fault, seed) for nuisance in rows for fault in columns]
