"""How much more resistance one rotor phase has than the others, and whether the window can tell.

docs/methods/rotor.md gives the limits.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipelines.base import Machine, Withheld
from pipelines.dsp.baseband import Baseband
from pipelines.dsp.motion import Motion, cycles
from pipelines.generator.rotor_asymmetry.converter import Admittances, sign_of_converter
from pipelines.generator.rotor_asymmetry.line_search import LEAST_CYCLES, strongest_line
from pipelines.generator.rotor_asymmetry.rotor_circuit import (
    LEAKAGE_SPREAD,
    Rotor,
    Terminals,
    fit_asymmetry,
    fit_with_leakage,
)
from pipelines.window import Phasors

# The stator's resistance over its reactance, assumed when it is not given, only to judge the bias that it leaves.
TYPICAL_RESISTANCE_RATIO = 0.01
# A value is withheld when its uncertainty passes both of these.
TOLERATED_POINTS = 2.0
TOLERATED_FRACTION = 0.1
TOLERATED_SHORT = 0.15  # of the load: beside a stator fault, a rough value serves better than none
RIVAL_MISFIT = 1.5  # another reading of the window is ruled out if it fits this much worse

INSTEAD = "use the `controller` pipeline, or a `tracker` on (1-2s)f in a stator current, with learned limits"
DOUBLY_FED = f"the converter of a doubly-fed generator hides the asymmetry: {INSTEAD}"
STATOR_LOSS = "stator loss masks so light a load: set machine.stator_resistance_ohm"
SHORT = "the stator draws an unbalanced current, as shorted turns do, whose loss masks the load: see `stator`"
UNCERTAIN = "the sideband is too uncertain: the slip is small, the signals noisy or the speed inexact"
ASTRAY = "the sideband is not where the speed puts it, and no slot line tells the true speed: check the speed"
DISTURBED = "a disturbance lies beside the sideband"
RIPPLE = "the load ripples at twice the slip frequency, and the window does not tell the rotor's lag behind it"


@dataclass(frozen=True)
class Severity:
    percent: float | Withheld
    motion: Motion  # put right by the fault's own line, if nothing else had confirmed it
    line_a: float | None = None  # the sideband that this asymmetry makes at a steady speed


def severity(
    currents: tuple[Phasors, Phasors],
    voltages: tuple[Phasors, Phasors],
    band: Baseband,
    motion: Motion,
    machine: Machine,
    admittances_s: Admittances,
) -> Severity:
    """Give δ from positive- and negative-sequence envelopes in a band, and the motion at the band's instants."""
    (current, negative_current), (voltage, negative_voltage) = currents, voltages
    reach_hz = 2 * motion.pole_pairs * max(motion.shaft_tolerance_hz, motion.shaft_doubt_hz)
    beats_hz = 2 * motion.supply_hz * np.abs(motion.coarse.slip)
    terminals = Terminals(current, voltage, band, machine, float(beats_hz.max()) + reach_hz + 1e-3)
    first = fit_asymmetry(Rotor(terminals, terminals.typical_leakage_h), motion.rotor_rad)
    (found, leakage_error), rival = fit_with_leakage(first, is_measured=True), 0.0
    if not motion.follows_gusts and (line := strongest_line(first, reach_hz)):
        other, other_error = fit_with_leakage(line[0], is_measured=line[1])
        if other.misfit_a < found.misfit_a and not other.is_load_ripple:
            found, leakage_error, motion = other, other_error, replace(motion, rotor_rad=other.rotor_rad)
        elif other.misfit_a < RIVAL_MISFIT * found.misfit_a:  # a ripple tells nothing of the slip, but may hide a fault
            rival = float(np.hypot(other.ratio, other_error))
    unexplained = found.unexplained(beats_hz.min() - 2 * reach_hz, beats_hz.max() + 2 * reach_hz)

    stator_loss_a = TYPICAL_RESISTANCE_RATIO * float(terminals.weights @ np.abs(current))
    bias = stator_loss_a / found.rotor.load_a if machine.stator_resistance_ohm is None else 0.0
    if (beats := float(cycles(2 * (motion.supply_rad - motion.rotor_rad)))) < LEAST_CYCLES:
        return Severity(too_close(motion), motion)
    if bias > 1 / 3:
        return Severity(Withheld(STATOR_LOSS), motion)
    if sign := sign_of_converter(found, motion, machine, admittances_s):
        check = "check the speed, machine.pole_pairs, `wiring`, and the currents' polarity and pairing"
        return Severity(Withheld(f"{sign}. If the generator is doubly fed, {INSTEAD}. Otherwise {check}"), motion)

    ratio = found.ratio
    short_bias = _short_a(negative_current, negative_voltage, terminals) / found.rotor.load_a
    errors = {
        # With less than a cycle, slow drifts that the noise beside the line does not show can pass for it.
        UNCERTAIN: found.ratio_error / min(beats, 1) ** 2 if ratio < 1 else np.inf,
        STATOR_LOSS: ratio * bias,
        SHORT: ratio * max(0.0, short_bias - TOLERATED_SHORT),
        RIPPLE: leakage_error,
        ASTRAY if motion.shaft_doubt_hz else DISTURBED: max(np.hypot(ratio, unexplained), rival) - ratio,
    }
    percent, error_points = 300 * ratio / (1 - ratio), 300 * np.linalg.norm(list(errors.values())) / (1 - ratio) ** 2
    if error_points <= max(TOLERATED_POINTS, TOLERATED_FRACTION * percent):
        return Severity(percent, motion, ratio * found.rotor.load_a)
    return Severity(Withheld(max(errors, key=errors.__getitem__)), motion)


def _short_a(current: Phasors, voltage: Phasors, terminals: Terminals) -> float:
    """Give the negative-sequence current that the supply cannot drive. A short draws as much that looks like load."""
    least_ohm = (1 - LEAKAGE_SPREAD) * terminals.supply_rad_s * terminals.typical_leakage_h
    return max(0.0, float(terminals.weights @ (np.abs(current) - np.abs(voltage) / least_ohm)))


def too_close(motion: Motion) -> Withheld:
    return Withheld(f"at a slip of {motion.mean_slip:.4f} the sideband is too close to the fundamental for this window")
