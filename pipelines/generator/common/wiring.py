"""Noticing voltages and currents that are wired otherwise than the settings say."""

import cmath
import json
import math
from collections.abc import Iterator

import numpy as np

from pipelines.base import Machine
from pipelines.generator.common import impedance, slot_survey
from pipelines.generator.common.phases import PhaseSettings
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.window import Phasors, Samples

ROOT_3 = math.sqrt(3)
LEVELS = (0.3, 1.35)  # of the rated voltage: no machine runs outside these
MISTAKE_TOLERANCE = 0.15  # of the level that a mistake would give
HARMONIC_ANGLES_DEG = (50.0, 100.0)  # that a machine's impedance has, with the sensors' errors
SEVENTH_OVER_FIFTH = (1.15, 1.7)  # an inductance has 1.4, and a capacitor 0.7
BLURRED_SHARE = 0.2  # of a harmonic's admittance: with a greater error its angle tells nothing
RESISTIVE_SHARES = (0.25, 0.75)  # of the harmonics' admittance: the most as wired rightly, and the least if rotated
LEAST_REACTIVE_SHARE = 0.2
HOLD_S = 600.0
POLARITY = "the wiring has the currents count out of the machine: turn their sensors round, or negate their `scale`"
FAILED_TRANSFORMER = "the voltages are too unequal for the currents: check the voltage transformers and their fuses"
LINE_TO_LINE = 'the voltages are line to line: set wiring = "line_to_line", or "two_wattmeter" if they share a line'


def level_fault(phase_rms_v: float, supply_hz: float, settings: PhaseSettings, machine: Machine) -> str | None:
    """Say why the voltage to neutral cannot be the machine's, if it cannot."""
    if machine.rated_voltage_v is None:
        return None
    level = ROOT_3 * phase_rms_v / machine.rated_voltage_v
    found = f"the voltage comes to {level:.2f} times machine.rated_voltage_v, so "
    if settings.wiring == "phase_to_neutral" and abs(level / ROOT_3 - 1) < MISTAKE_TOLERANCE:
        return found + LINE_TO_LINE
    # An inverter lowers the voltage with the frequency.
    level /= min(1.0, supply_hz / machine.supply_hz) if level < 1 else 1.0
    if settings.wiring != "phase_to_neutral" and abs(level * ROOT_3 - 1) < MISTAKE_TOLERANCE:
        return found + 'the voltages are to neutral: set wiring = "phase_to_neutral"'
    return None if LEVELS[0] < level < LEVELS[1] else found + "check the voltages' `scale` and `wiring`"


def pairing_fault(lines: dict[int, tuple[Phasors, Phasors]], settings: PhaseSettings, machine: Machine) -> str | None:
    """Name the one change of wiring that makes the signals an induction machine's, if as they are they are not.

    `lines` are those of `impedance.harmonic_lines`.
    """
    found = impedance.admittances_s(lines)
    if len(found) == 1 or _is_machine(found, -1.0):
        return None
    blurred = [n for n, y in found.items() if n > 1 and impedance.error_s(*lines[n], y) > BLURRED_SHARE * abs(y)]
    if blurred:
        return pairing_fault({n: lines[n] for n in found if n not in blurred}, settings, machine)
    is_magnetised_by_stator = machine.rotor in ("cage", "shorted")
    least_share = impedance.LEAST_REACTIVE_SHARE if is_magnetised_by_stator else -1.0
    for matrix, advice, needs_both in _rewirings(settings):
        trial = impedance.admittances_s({order: (matrix @ v, i) for order, (v, i) in lines.items()})
        is_enough = len(trial) == len(found) and (len(trial) == 3 or not needs_both)
        if is_enough and _is_machine(trial, least_share):
            return advice
        # Behind a capacitor bank a harmonic may lead as well as lag, but still by nearly a right angle.
        is_squared = _resistive_share(trial) < RESISTIVE_SHARES[0] and seems_rotated(found)
        if is_enough and is_squared and not needs_both:
            return advice
    return None


class Pairing:
    """Holds a fault through windows that cannot tell, as when slot lines cover the harmonics at synchronous speed."""

    def __init__(self, settings: PhaseSettings, machine: Machine) -> None:
        self._settings, self._machine = settings, machine
        self._held: str | None = None
        self._age_s = 0.0

    def fault(self, lines: dict[int, tuple[Phasors, Phasors]]) -> str | None:
        self._age_s += self._settings.hop_s or self._settings.window_s
        if fault := pairing_fault(lines, self._settings, self._machine):
            self._held, self._age_s = fault, 0.0
        elif self._held:
            found = impedance.admittances_s(lines)
            is_cleared = (len(found) > 1 and _is_machine(found, -1.0)) or impedance.has_capacitors(found)
            self._held = None if is_cleared or self._age_s > HOLD_S else self._held
        return self._held


def reactive_fault(apparent_va: complex) -> str | None:
    """Refuse a lack of reactive power in a machine that only its stator can magnetise."""
    # A lightly loaded generator with its phases rotated looks like a motor that needs no reactive power.
    if apparent_va.imag > math.copysign(LEAST_REACTIVE_SHARE, apparent_va.real) * abs(apparent_va):
        return None
    return (
        "a machine with this machine.rotor must absorb reactive power, so check the wiring: `voltages` must list "
        "the phases as `currents` does, the currents must count into the machine, and no capacitor may lie behind them"
    )


def fundamental_fault(admittances: dict[int, complex], currents: PhaseSpectra, machine: Machine) -> str | None:
    """Check a shorted rotor's pairing where the supply has no harmonics to tell."""
    if len(admittances) > 1 or machine.rotor != "shorted":
        return None
    apparent_va = admittances[1].conjugate()  # for each volt squared
    return reactive_fault(apparent_va) or _direction_fault(apparent_va, currents)


def _direction_fault(apparent_va: complex, currents: PhaseSpectra) -> str | None:
    """Refuse a power that flows against a shorted rotor's slip.

    With its phases rotated a loaded generator looks just like a motor, and a motor like a generator.
    """
    rotated_va = apparent_va * cmath.rect(1, math.copysign(2 * math.pi / 3, apparent_va.real))
    if (
        reactive_fault(rotated_va)
        or slot_survey.slip_sign(currents.sensed[0], currents.supply_hz) * apparent_va.real >= 0
    ):
        return None
    return (
        f"the slot lines show that the machine {'generates' if apparent_va.real > 0 else 'motors'}, and the power "
        "does not, so check the wiring: `voltages` must list the phases as `currents` does"
    )


def _is_machine(admittances: dict[int, complex], least_reactive_share: float) -> bool:
    low_deg, high_deg = HARMONIC_ANGLES_DEG
    harmonics = [value for order, value in admittances.items() if order > 1]
    if len(harmonics) == 2 and not SEVENTH_OVER_FIFTH[0] < abs(harmonics[0] / harmonics[1]) < SEVENTH_OVER_FIFTH[1]:
        return False
    is_inductive = all(low_deg < -math.degrees(cmath.phase(value)) < high_deg for value in harmonics)
    return is_inductive and impedance.reactive_share(admittances[1]) >= least_reactive_share


def seems_rotated(admittances: dict[int, complex]) -> bool:
    """Tell whether the harmonics meet mostly resistance, which neither a machine nor a capacitor bank has."""
    return _resistive_share(admittances) > RESISTIVE_SHARES[1]


def _resistive_share(admittances: dict[int, complex]) -> float:
    harmonics = [value for order, value in admittances.items() if order > 1]
    return sum(abs(value.real) for value in harmonics) / (sum(map(abs, harmonics)) or 1.0)


def _rewirings(settings: PhaseSettings) -> Iterator[tuple[Samples, str, bool]]:
    """List each change as a map of the phase voltages, its advice, and whether a capacitor could mimic one harmonic."""
    same = np.eye(3)
    for shift in (1, 2):
        names = settings.voltages[shift:] + settings.voltages[:shift]
        remedy = f"set voltages = {json.dumps(names)}" if len(names) == 3 else "move each lead on by a phase"
        advice = f"the wiring has the voltages one phase round from the currents: {remedy}"
        yield np.roll(same, -shift, axis=0), advice, False
        yield -np.roll(same, -shift, axis=0), f"{advice}. Also, {POLARITY}", True
    yield -same, POLARITY, True
    if settings.wiring == "phase_to_neutral":
        yield (same - np.roll(same, 1, axis=0)) / 3, LINE_TO_LINE, True
