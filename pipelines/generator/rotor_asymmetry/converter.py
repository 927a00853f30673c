"""Testing that the slip alone drives the rotor's current, as `severity` assumes."""

import math
from collections.abc import Callable

import numpy as np

from pipelines.base import Machine
from pipelines.dsp.motion import Motion
from pipelines.dsp.spectrum import smoothed
from pipelines.generator.common import impedance, wiring
from pipelines.generator.rotor_asymmetry.rotor_circuit import Asymmetry

GUST_S = 1.5  # the load is compared with the slip over stretches of this length
LEAST_GUST = 0.0003, 0.005  # a change of slip tells nothing unless it passes the first, and the second times the slip

Admittances = Callable[[], dict[int, complex]]  # they cost a transform of each signal, and are seldom needed


def sign_of_converter(found: Asymmetry, motion: Motion, machine: Machine, admittances_s: Admittances) -> str | None:
    """Say how the machine differs from one that has no converter, if it does."""
    terminals = found.rotor.terminals
    weights, length = terminals.weights, GUST_S / terminals.step_s
    slip, load = smoothed(found.slip_rad_s / terminals.supply_rad_s, length), smoothed(found.driven_a, length)
    gain, size = weights @ (slip * load) / (weights @ load**2), float(np.sqrt(weights @ slip**2))
    if gain <= 0:
        return "the power's sign does not match the slip's"
    moved, implied, misfit = (
        np.sqrt(weights @ (x - weights @ x) ** 2) for x in (slip, gain * load, slip - gain * load)
    )
    least, doubt = max(LEAST_GUST[0], LEAST_GUST[1] * size), motion.shaft_doubt_hz / motion.shaft_hz
    if motion.follows_gusts:
        # A fault's sidebands on the slot lines look like a ripple of the speed.
        is_apart = misfit > max(least + size * found.ratio / 3, moved / 2, implied / 2)
    else:  # the speed may be late or stuck, but its gusts are real
        is_apart = moved > max(2 * least, 2 * implied * (1 + doubt / size))
    if is_apart:
        return "the load does not follow the slip"

    follows = moved > least and misfit < moved / 4
    if not terminals.is_magnetised:
        # A capacitor bank hides the magnetising current too. Crossed wires also do, but spoil the leakage.
        is_plain = follows and found.rotor.leakage_h > 0 and (machine.rotor or size < 2 * impedance.SHORTED_SLIP)
        admittances = admittances_s()
        # A converter's loops can mimic a small bank, but no resistors give so great a slip.
        is_banked = impedance.has_capacitors(admittances) and (machine.rotor or size < impedance.GREATEST_RESISTOR_SLIP)
        if wiring.seems_rotated(admittances) or not (is_plain or is_banked):
            return "the stator draws too little reactive power to magnetise the machine"
    if (machine.rotor and not motion.is_nominal) or follows or size - doubt < impedance.SHORTED_SLIP:
        return None
    is_short = impedance.lacks_resistance(admittances_s(), math.copysign(size - doubt, motion.mean_slip))
    return "the rotor has too little resistance for this slip" if is_short else None
