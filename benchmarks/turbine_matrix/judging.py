"""One case through the real configuration and engine."""

from typing import Any, Literal, NamedTuple

from benchmarks.rig import configure
from benchmarks.turbine_matrix.cases import PARTS, Case
from benchmarks.turbine_matrix.checks import CHECKS, Truth
from drivers.simulated.driver import rig_class
from edge.engine import offline
from edge.engine.reading import Reading

MACHINE = {"stator_resistance_ohm": 0.0026, "rated_voltage_v": 690, "rated_power_w": 2e6}
CHANNELS = ("ia", "ib", "ic", "va", "vb", "vc", "d_error", "q_error", "vibration", "speed")


class Cell(NamedTuple):
    """Wrong if any reading is, and else withheld if more than half of them are."""

    case: Case
    check: str
    outcome: Literal["right", "withheld", "wrong"]
    account: str
    may_withhold: bool


def judge(case: Case, duration_s: float | None = None, **fixed: Any) -> list[Cell]:
    """`fixed` holds settings of the simulator that replace what is drawn."""
    part, (source, nuisance) = PARTS[case.part], case.drawn()
    source |= fixed
    truth = Truth(part.model, source, duration_s or part.duration_s)
    signals = {name: truth.signals[nuisance.wiring.get(name, name)] for name in CHANNELS if name in truth.signals}
    tables = {name: CHECKS[name].pipeline(truth) for name in part.checks}
    for table in tables.values():
        if nuisance.nominal_rpm and "speed" in table:
            table["speed"] = nuisance.nominal_rpm
    declared = ("supply_hz", "rotor") if nuisance.is_declared else ("supply_hz",)
    machine = MACHINE | {key: source[key] for key in declared if key in source}
    config = configure(signals, tables, source["rate_hz"], units=rig_class(part.model).signals, machine=machine)
    readings = list(offline.readings(config))
    return [
        _cell(case, name, [r for r in readings if r.pipeline == name], truth, name in part.blind + nuisance.blinds)
        for name in part.checks
    ]


def _cell(case: Case, name: str, readings: list[Reading], truth: Truth, may_withhold: bool) -> Cell:
    check, rate_hz = CHECKS[name], truth.source["rate_hz"]
    reasons = []
    for reading in readings:
        span = slice(round((reading.t - reading.window_s) * rate_hz), round(reading.t * rate_hz))
        is_given = reading.quality == "good" and any(reading.values[value] is not None for value in check.values)
        verdict = check.judge(reading.values, truth, span) if is_given else None
        if verdict is None:
            reasons.append(reading.reason or next(reading.missing[v] for v in check.values if v in reading.missing))
        elif not verdict.is_right:
            where = f"at {reading.t:g} s and {truth.signals['true_speed'][span].mean():.0f} rpm"
            return Cell(case, name, "wrong", f"{verdict.account}, {where}", may_withhold)
    if not readings or 2 * len(reasons) > len(readings):
        return Cell(case, name, "withheld", reasons[-1] if reasons else "there is no reading", may_withhold)
    return Cell(case, name, "right", "", may_withhold)
