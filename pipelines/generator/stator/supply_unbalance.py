"""How much negative-sequence current an unbalanced supply drives through a sound machine.

To the negative sequence an induction machine is little more than its leakage, so 1 % of unbalance in the voltage makes
5 to 30 % in the current. The impedance is seldom known exactly, so each function here gives a set of candidates.
"""

import numpy as np

from pipelines.dsp.spectrum import power
from pipelines.window import Phasors

LEAST_HARMONIC = 0.002  # of the fundamental voltage; below it the current's harmonic may be the iron's own
LEAST_COHERENCE = 0.8
ANGLES_DEG = (15.0, 90.0)  # that an induction machine's negative-sequence impedance can have
# Its impedance at the working point over that one: from overload to a large machine at no load.
RATIOS = np.geomspace(2.5, 35, 100)
LEAST_LEAKAGE = 0.025  # of the magnetising reactance
LEAST_REACTIVE_SHARE = 0.35  # of its current, in a machine that is magnetised through its stator
STATOR_SHARES = np.linspace(0, 0.6, 25)  # of the resistance that a harmonic meets
NONE = np.empty(0, np.complex128)


def from_harmonic(
    order: int, voltages: Phasors, currents: Phasors, fundamental_v: float, slip: float, stator_ohm: float | None
) -> Phasors:
    """Work the impedance out from the machine's answer to the supply's 5th or 7th harmonic, if that is clear enough.

    A harmonic meets the same leakage as the negative sequence does, and the same resistances at another slip.
    """
    voltages = voltages - voltages.mean(axis=0)  # the zero sequence drives no current
    crossed = np.vdot(voltages, currents)
    if power(voltages) < 3 * (LEAST_HARMONIC * fundamental_v) ** 2:
        return NONE
    if abs(crossed) ** 2 <= LEAST_COHERENCE * power(voltages) * power(currents):
        return NONE
    impedance_ohm = power(voltages) / crossed
    direction = np.sign(impedance_ohm.imag)  # negative if the currents count out of the machine
    impedance_ohm *= direction
    if not 2 * ANGLES_DEG[0] < np.angle(impedance_ohm, deg=True) < ANGLES_DEG[1] + 5:
        return NONE
    total_ohm = max(impedance_ohm.real, 0.0)
    stators_ohm = STATOR_SHARES * total_ohm if stator_ohm is None else np.array([min(stator_ohm, total_ohm)])
    harmonic_slip = 1 + (1 - slip) / order * (1 if order % 6 == 5 else -1)
    resistances_ohm = stators_ohm + (total_ohm - stators_ohm) * harmonic_slip / (2 - slip)
    return np.asarray(direction * (resistances_ohm + 1j * impedance_ohm.imag / order))


def plausible(voltage: Phasors, current: Phasors) -> Phasors:
    """Give every impedance that an induction machine could have, from its positive-sequence voltage and current."""
    working_ohm = power(voltage) / np.vdot(voltage, current)
    impedances_ohm = np.outer(abs(working_ohm) / RATIOS, np.exp(1j * np.radians(np.linspace(*ANGLES_DEG, 50)))).ravel()
    # A machine that seems to give out reactive power is doubly fed, or its currents count outwards.
    return impedances_ohm if working_ohm.imag > 0 else np.concatenate([impedances_ohm, -impedances_ohm])


def from_slip(voltage: Phasors, current: Phasors, slip: float, slip_error: float) -> Phasors:
    """Give the plausible impedances that suit a resistive rotor at this slip. There are none for a doubly-fed one."""
    if abs(slip) <= 2 * slip_error:
        return NONE
    admittance_s = np.vdot(voltage, current) / power(voltage)
    if admittance_s.imag > 0:
        admittance_s = -admittance_s  # the currents count outwards
    if -admittance_s.imag < LEAST_REACTIVE_SHARE * abs(admittance_s) or admittance_s.real * slip <= 0:
        return NONE
    # The conductance is s/Rr and the susceptance 1/Xm, both but for the leakage.
    least_resistance_ohm = 0.9 * (abs(slip) - slip_error) / abs(admittance_s.real) / (2 - slip)
    least_reactance_ohm = LEAST_LEAKAGE / -admittance_s.imag
    impedances_ohm = plausible(voltage, current)
    fits = (np.abs(impedances_ohm.real) > least_resistance_ohm) & (np.abs(impedances_ohm.imag) > least_reactance_ohm)
    return np.asarray(impedances_ohm[fits])


def unexplained_a(voltage: Phasors, current: Phasors, impedances_ohm: Phasors) -> tuple[float, float]:
    """Give the least and the most of a negative-sequence current that is not the voltage's doing."""
    admittances_s = 1 / impedances_ohm
    squares = power(current) - 2 * (admittances_s * np.vdot(current, voltage)).real
    squares += np.abs(admittances_s) ** 2 * power(voltage)
    return float(np.sqrt(max(squares.min(), 0))), float(np.sqrt(max(squares.max(), 0)))
