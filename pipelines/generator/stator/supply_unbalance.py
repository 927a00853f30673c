"""How much negative-sequence current an unbalanced supply drives through a healthy machine.

To the negative sequence an induction machine is little more than its leakage, so 1 % of unbalance in the voltage makes
5 to 30 % in the current. The admittance is seldom known exactly, so each function here gives a set of candidates.
"""

import numpy as np

from pipelines.dsp.spectrum import power
from pipelines.generator.common.impedance import harmonic_slip, reactive_share
from pipelines.window import Phasors, Samples

ANGLES_DEG = (15.0, 90.0)  # that an induction machine's negative-sequence impedance can have
# Its impedance at the working point over that one: from overload to a large machine at no load.
RATIOS = np.geomspace(2.5, 35, 100)
LEAST_LEAKAGE = 0.025  # of the magnetising reactance
LEAST_REACTIVE_SHARE = 0.35  # of its current, in a machine that has no capacitors and no converter
STATOR_SHARES = np.linspace(0, 0.6, 25)  # of the resistance that a harmonic meets
# What a converter's current loops may add to the impedance, over its size, fills a wedge. Their gain is a resistance.
# At twice the supply frequency a delay of 1 ms and the integrator turn it back, so that it cancels some of the leakage.
LOOP_APEX, LOOP_ANGLES_RAD = -0.15j, np.radians([-45.0, 90.0])
LOOP_EDGES = LOOP_APEX + np.outer(np.tan(np.linspace(0, 1.56, 30)), np.exp(1j * LOOP_ANGLES_RAD)).ravel()
BANKS = np.linspace(0.9, 1.4, 21)  # of the bank that a machine without resistance would need
NONE = np.empty(0, np.complex128)


def from_harmonic(order: int, admittance_s: complex, slip: float, stator_ohm: float | None) -> Phasors:
    """Work the admittance out from the machine's own at the 5th or 7th harmonic, with its currents counted inwards.

    A harmonic meets the same leakage as the negative sequence does, and the same resistances at another slip.
    """
    impedance_ohm = 1 / admittance_s
    if not 2 * ANGLES_DEG[0] < np.angle(impedance_ohm, deg=True) < ANGLES_DEG[1] + 5:
        return NONE
    total_ohm = max(impedance_ohm.real, 0.0)
    stators_ohm = STATOR_SHARES * total_ohm if stator_ohm is None else np.array([min(stator_ohm, total_ohm)])
    resistances_ohm = stators_ohm + (total_ohm - stators_ohm) * harmonic_slip(order, slip) / (2 - slip)
    return np.asarray(1 / (resistances_ohm + 1j * impedance_ohm.imag / order))


def plausible(working_s: complex) -> Phasors:
    """Give every admittance that an induction machine could have, from that at its working point."""
    admittances_s = np.outer(abs(working_s) * RATIOS, np.exp(-1j * np.radians(np.linspace(*ANGLES_DEG, 50)))).ravel()
    # A machine that seems to give out reactive power is doubly fed, or its currents count outwards.
    is_inwards = reactive_share(working_s) > LEAST_REACTIVE_SHARE
    return np.asarray(admittances_s if is_inwards else np.concatenate([admittances_s, -admittances_s]), np.complex128)


def from_slip(working_s: complex, slip: float, slip_error: float) -> Phasors:
    """Give the plausible admittances that suit a resistive rotor at this slip. There are none for a doubly-fed one."""
    if abs(slip) <= 2 * slip_error:
        return NONE
    inwards_s = working_s if working_s.imag < 0 else -working_s
    if reactive_share(inwards_s) < LEAST_REACTIVE_SHARE or inwards_s.real * slip <= 0:
        return NONE
    # The conductance is s/Rr and the susceptance 1/Xm, both but for the leakage.
    least_resistance_ohm = 0.9 * (abs(slip) - slip_error) / abs(inwards_s.real) / (2 - slip)
    least_reactance_ohm = LEAST_LEAKAGE / -inwards_s.imag
    impedances_ohm = 1 / plausible(working_s)
    fits = (np.abs(impedances_ohm.real) > least_resistance_ohm) & (np.abs(impedances_ohm.imag) > least_reactance_ohm)
    return np.asarray(1 / impedances_ohm[fits])


def with_bank(
    order: int, admittances: dict[int, complex], seen_s: complex, slip: float, stator_ohm: float | None
) -> Phasors:
    """Give the admittances nearest to the one seen that a capacitor bank allows, where only one harmonic is known.

    A bank cancels order² times as much of the leakage at the harmonic, so the machine's own may be far greater.
    """
    direction = 1 if seen_s.imag < 0 else -1  # not the harmonic's, which a large bank turns round
    working_s, harmonic_s = direction * admittances[1], direction * admittances[order]
    needed_s = (order * harmonic_s.imag - direction * seen_s.imag) / (order**2 - 1)
    if needed_s <= 0 or abs(seen_s) > RATIOS[-1] * abs(working_s - 1j * needed_s):
        return NONE
    found = [from_harmonic(order, harmonic_s - 1j * order * b, slip, stator_ohm) + 1j * b for b in needed_s * BANKS]
    return np.asarray(direction * np.concatenate(found))


def with_converter(admittances_s: Phasors, seen_s: complex) -> Phasors:
    """Add what a converter could make of these: the edges of that range, and the admittance seen if it lies within."""
    impedances_ohm = 1 / admittances_s[:: 1 + len(admittances_s) // 40, None]
    sizes_ohm = np.sign(impedances_ohm.imag) * abs(impedances_ohm)
    needed_rad = np.angle((1 / (seen_s or 1e-30) - impedances_ohm) / sizes_ohm - LOOP_APEX)
    is_within = np.any((LOOP_ANGLES_RAD[0] < needed_rad) & (needed_rad < LOOP_ANGLES_RAD[1]))
    edges_s = 1 / (impedances_ohm + sizes_ohm * LOOP_EDGES).ravel()
    return np.concatenate([admittances_s, edges_s, [seen_s] if is_within else NONE])


def unexplained_a(voltages: Phasors, current: Phasors, admittances_s: Phasors) -> tuple[Samples, Samples]:
    """Give the least and the most of a negative-sequence current that is not the doing of each row of voltages."""
    squares = power(current) - 2 * np.outer(voltages @ current.conj(), admittances_s).real
    squares += np.outer(np.vecdot(voltages, voltages).real, np.abs(admittances_s) ** 2)
    return np.sqrt(np.maximum(squares.min(axis=1), 0)), np.sqrt(np.maximum(squares.max(axis=1), 0))
