"""The negative sequence that the winding itself makes: what neither the supply nor the sensors can account for."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pipelines.base import Machine, Withheld
from pipelines.dsp.spectrum import power
from pipelines.generator.common import impedance, wiring
from pipelines.generator.common.phases import MISMATCH, PhaseSettings, sequences
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.generator.stator import supply_unbalance, voltage_sensors
from pipelines.window import Phasors, Samples

HEALTHY_PERCENT = 2.0  # a current that is explained this well is no coincidence
SHORTED_PERCENT = 5.0  # healthy machines stay below this
AGREEING_PERCENT = 0.5  # bounds this close are one value, which noise alone may lay across that limit
LEAST_OWN_SHARE = 0.4  # of a value, that must be left whatever else may be to blame
PLAIN_UNBALANCE, GREATEST_UNBALANCE = 0.004, 0.05  # of a supply
OPPOSED_SHARE = 0.4  # of the current that the supply should drive: a short seldom cancels so much
LEAKAGE_REACTIVE_SHARE = 0.94  # a machine that is large enough for such a bank has little resistance
TOLERATED_ERROR = 0.03  # of a harmonic's admittance

IMPEDANCE = "set negative_impedance_ohm"
MASKED = f"the supply's unbalance could hide a short in a machine so little known: {IMPEDANCE}"
CONVERTER = (
    "the converter of a doubly-fed generator opposes the supply's unbalance, which could hide or mimic a short: use a "
    "`tracker` on the line { supply = 2 } of the `controller` pipeline's errors, with learned limits"
)
SLOT_LINES = f"at so small a slip, slot lines blur the machine's impedance: lengthen window_s, or {IMPEDANCE}"
SENSORS = "voltage transformers that differ a little could make this current seem a short: compare their readings"
BANK = f"a capacitor bank behind the current sensors could make this current seem a short: {IMPEDANCE}"


@dataclass(frozen=True)
class Slip:
    value: float = 0.0
    error: float = 1.0


@dataclass(frozen=True)
class _Admittances:
    """What the healthy machine's negative-sequence admittance may be."""

    candidates_s: Phasors
    is_a_guess: bool = False
    lone_order: int | None = None  # of the only harmonic, which cannot tell whether there is a capacitor bank
    bank_s: float = 0.0
    error_s: float = 0.0  # how far from a candidate the true one may lie


def own_share_percent(
    currents: PhaseSpectra,
    voltages: PhaseSpectra,
    slip: Slip,
    given_ohm: tuple[float, float] | None,
    settings: PhaseSettings,
    machine: Machine,
) -> tuple[float | Withheld, float | Withheld]:
    """Give the least and the most that it can be, in percent of the positive sequence."""
    lines = impedance.harmonic_lines(currents, voltages)
    positive_v, negative_v, is_reversed = sequences(lines[1][0])
    positive_a, negative_a, are_currents_reversed = sequences(lines[1][1])
    if fault := MISMATCH if is_reversed != are_currents_reversed else _miswiring(lines, voltages, settings, machine):
        return Withheld(fault), Withheld(fault)
    admittances = impedance.admittances_s(lines)
    given = _Admittances(np.array([1 / complex(*given_ohm)])) if given_ohm else None
    known = given or _measured(lines, admittances, slip, machine) or _guessed(admittances[1], slip)
    sensors = voltage_sensors.corrections(voltages, is_reversed=is_reversed)

    def percents(candidates_s: Phasors) -> Samples:
        bounds_a = supply_unbalance.unexplained_a(sensors.negative_v, negative_a, candidates_s)
        return np.array(bounds_a) * (100 / math.sqrt(power(positive_a)))

    least, most = percents(known.candidates_s)
    best = (
        0
        if least[0] < HEALTHY_PERCENT and not known.is_a_guess
        else int(np.where(sensors.likely, least, np.inf).argmin())
    )
    unbalance_v, unbalance_a = (power(x) / power(y) for x, y in ((negative_v, positive_v), (negative_a, positive_a)))
    if sensors.mismatch[best] > voltage_sensors.GREATEST_MISMATCH or unbalance_v > max(
        GREATEST_UNBALANCE**2, unbalance_a
    ):
        return Withheld(wiring.FAILED_TRANSFORMER), Withheld(wiring.FAILED_TRANSFORMER)
    if least[best] < HEALTHY_PERCENT and not known.is_a_guess:
        return least[best], most[best]

    seen_s = complex(np.vdot(sensors.negative_v[best], negative_a)) / (power(sensors.negative_v[best]) or 1.0)
    doubt = MASKED if known.is_a_guess else None
    driven_a = np.abs(known.candidates_s).min() * np.linalg.norm(sensors.negative_v[best])
    is_opposed = not (machine.rotor or given_ohm) and np.linalg.norm(negative_a) < OPPOSED_SHARE * driven_a
    if is_opposed or _has_converter(admittances, known.bank_s, slip, machine):
        # A guess rests on the working current, which a converter can bring as near to nothing as it likes.
        is_unbounded = known.is_a_guess and unbalance_v > PLAIN_UNBALANCE**2
        own_s = np.append(known.candidates_s, seen_s) if is_unbounded else known.candidates_s
        least, most = percents(supply_unbalance.with_converter(own_s, seen_s))
        doubt = {"doubly_fed": CONVERTER, None: f"{CONVERTER}. If it has none, {IMPEDANCE}"}.get(machine.rotor, MASKED)
    errors = known.error_s * np.linalg.norm(sensors.negative_v, axis=1) * (100 / math.sqrt(power(positive_a)))
    if errors[best] > AGREEING_PERCENT:
        least, most, doubt = np.maximum(least - errors, 0), most + errors, doubt or SLOT_LINES
    if doubt and least[best] < SHORTED_PERCENT < most[best] and most[best] - least[best] > AGREEING_PERCENT:
        return Withheld(doubt), most[best]
    if least[best] <= HEALTHY_PERCENT:
        return least[best], most[best]
    # The pairing matters only as far as the supply is unbalanced.
    if unbalance_v > PLAIN_UNBALANCE**2 and (fault := wiring.fundamental_fault(admittances, currents, machine)):
        return Withheld(fault), Withheld(fault)
    if least[sensors.possible].min() < min(SHORTED_PERCENT, LEAST_OWN_SHARE * least[best]):
        return Withheld(SENSORS), most[best]
    banked_s = _behind_bank(known, admittances, seen_s, unbalance_v, slip, machine)
    is_a_banks = banked_s.size and percents(banked_s)[0, sensors.possible].min() < HEALTHY_PERCENT
    return Withheld(BANK) if is_a_banks else least[best], most[best]


def _miswiring(
    lines: dict[int, tuple[Phasors, Phasors]], voltages: PhaseSpectra, settings: PhaseSettings, machine: Machine
) -> str | None:
    fault = wiring.level_fault(math.sqrt(power(lines[1][0]) / 6), voltages.supply_hz, settings, machine)
    fault = fault or wiring.pairing_fault(lines, settings, machine)
    return None if fault == wiring.POLARITY else fault  # the ratio is the same whichever way the currents count


def _measured(
    lines: dict[int, tuple[Phasors, Phasors]], admittances: dict[int, complex], slip: Slip, machine: Machine
) -> _Admittances | None:
    """Work the admittance out from the harmonics, and see how far their own errors could move it."""
    found, trials = _from_harmonics(admittances, slip, machine), []
    for order, value_s in admittances.items():
        if order > 1 and (error_s := impedance.error_s(*lines[order], value_s)) > TOLERATED_ERROR * abs(value_s):
            moved = (admittances | {order: value_s + error_s * 1j**quarter} for quarter in range(4))
            trials += [_from_harmonics(each, slip, machine) for each in moved]
    # The 7th harmonic is the weaker, and a bank that its error could account for is none.
    if (not found or found.bank_s) and not all(trial and trial.bank_s for trial in trials):
        found = _from_harmonics({n: value_s for n, value_s in admittances.items() if n < 7}, slip, machine) or found
    if not found:
        return None
    moves_s = [abs(trial.candidates_s[0] - found.candidates_s[0]) for trial in trials if trial]
    return replace(found, error_s=max(moves_s, default=0.0))


def _from_harmonics(admittances: dict[int, complex], slip: Slip, machine: Machine) -> _Admittances | None:
    working_s, harmonics = admittances[1], [order for order in admittances if order > 1]
    bank = None
    if len(harmonics) == 2:
        bank = impedance.capacitor_bank_s(admittances)
    elif harmonics:
        direction = 1 if admittances[harmonics[0]].imag < 0 else -1
        is_bare = impedance.reactive_share(direction * working_s) > supply_unbalance.LEAST_REACTIVE_SHARE
        bank = (0.0, direction) if is_bare else None
    if bank:
        (bank_s, direction), order = bank, harmonics[0]
        own_s = direction * admittances[order] - 1j * order * bank_s
        found_s = supply_unbalance.from_harmonic(order, own_s, slip.value, machine.stator_resistance_ohm)
        if found_s.size:
            lone_order = order if len(harmonics) == 1 else None
            return _Admittances(direction * (found_s + 1j * bank_s), False, lone_order, direction * bank_s)
    return None


def _guessed(working_s: complex, slip: Slip) -> _Admittances:
    guesses_s = supply_unbalance.from_slip(working_s, slip.value, slip.error)
    return _Admittances(guesses_s if guesses_s.size else supply_unbalance.plausible(working_s), is_a_guess=True)


def _behind_bank(
    known: _Admittances,
    admittances: dict[int, complex],
    seen_s: complex,
    unbalance_v: float,
    slip: Slip,
    machine: Machine,
) -> Phasors:
    """Give the admittances near the one seen that an unnoticed capacitor bank would allow."""
    if order := known.lone_order:
        return supply_unbalance.with_bank(order, admittances, seen_s, slip.value, machine.stator_resistance_ohm)
    if not known.is_a_guess or unbalance_v < (PLAIN_UNBALANCE / 2) ** 2:
        return supply_unbalance.NONE
    # A guess rests on the working current, of which a bank leaves little while the machine idles.
    is_leakage = abs(impedance.reactive_share(seen_s or 1)) > LEAKAGE_REACTIVE_SHARE
    is_beyond = abs(seen_s) > supply_unbalance.RATIOS[-1] * abs(admittances[1])
    return np.array([seen_s]) if is_leakage and is_beyond else supply_unbalance.NONE


def _has_converter(admittances: dict[int, complex], bank_s: float, slip: Slip, machine: Machine) -> bool:
    """Tell whether the rotor is doubly fed, as declared or as the signals say."""
    working_s = admittances[1] - 1j * bank_s
    fifth_s = admittances.get(5) or admittances.get(7) or working_s
    inwards_s = working_s if (bank_s or -fifth_s.imag) > 0 else -working_s
    if machine.rotor == "doubly_fed" or impedance.reactive_share(inwards_s) < impedance.LEAST_REACTIVE_SHARE:
        return True
    least_slip = abs(slip.value) - slip.error
    if least_slip < impedance.SHORTED_SLIP:
        return False
    is_short_of_resistance = impedance.lacks_resistance(admittances, math.copysign(least_slip, slip.value))
    return least_slip > impedance.GREATEST_RESISTOR_SLIP or inwards_s.real * slip.value < 0 or is_short_of_resistance
