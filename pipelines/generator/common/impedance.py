"""What a machine's answer to the supply's 5th and 7th harmonics tells of it.

A harmonic meets little more than the leakage, whatever the load, and a converter's loops are too slow to change that.
"""

import cmath
import math

import numpy as np

from pipelines.dsp.spectrum import power
from pipelines.generator.common.phases import SEQUENCES, sequences
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.window import Phasors

HARMONICS = (5, 7)
LEAST_HARMONIC = 0.002  # of the fundamental voltage; below it the current's harmonic may be the iron's own
LEAST_COHERENCE = 0.8
MAIN_LOBE_SHARE = 0.1  # of the strongest bin's power
LEAST_REACTIVE_SHARE = 0.25  # of the apparent power, in a machine that is magnetised through its stator alone
ANGLE_ERROR_RAD = 0.05  # of the sensors, at a harmonic
LEAST_RESISTANCE_SHARE = 0.7  # of what the slip implies
LEAST_BANK = 0.08  # of the machine's susceptance at the 5th harmonic. Skin effect can mimic less.
UNRESOLVED_SPREAD_BINS = 1.2  # rms, of what a line less than a bin away leaves unexplained
LEAST_BEAT_BINS = 0.15
SHORTED_SLIP = 0.02  # a large machine slips more only on resistors, or with a converter
GREATEST_RESISTOR_SLIP = 0.1


def harmonic_lines(currents: PhaseSpectra, voltages: PhaseSpectra) -> dict[int, tuple[Phasors, Phasors]]:
    """Give the phases' voltages and currents at the fundamental, and at each harmonic that is clear enough."""
    lines = {}
    for order in (1, *HARMONICS):
        voltage, current = (phases.line(order * voltages.supply_hz) for phases in (voltages, currents))
        if voltage.shape[1] and voltage.shape == current.shape:
            lines[order] = voltage - voltage.mean(axis=0), current  # the zero sequence drives no current
    least = LEAST_HARMONIC**2 * power(lines[1][0])
    return {order: line for order, line in lines.items() if order == 1 or power(line[0]) > least}


def admittances_s(lines: dict[int, tuple[Phasors, Phasors]]) -> dict[int, complex]:
    """Give the admittance at the fundamental, and at each harmonic where the current follows the voltage."""
    found = {}
    for order, (voltage, current) in lines.items():
        if order > 1:  # a slot line a few bins off must not count against the harmonic
            powers = np.vecdot(voltage.T, voltage.T).real
            is_main = powers > MAIN_LOBE_SHARE * powers.max()
            voltage, current = voltage * is_main, current * is_main
        crossed = complex(np.vdot(voltage, current))
        if order == 1 or abs(crossed) ** 2 > LEAST_COHERENCE * power(voltage) * power(current):
            found[order] = crossed / power(voltage)
    return found


def error_s(voltage: Phasors, current: Phasors, admittance_s: complex) -> float:
    """Give how far a slot line may have moved the admittance at a harmonic.

    One lies 6·s·f from each, so at light load a short window cannot part the two. What the admittance leaves
    unexplained shows how far off that line is. The nearer it lies, the more of it has passed for the harmonic.
    """
    own, _, is_reversed = sequences(voltage)
    rest = np.abs(SEQUENCES[int(is_reversed)] @ current - admittance_s * own) ** 2
    places, total = np.arange(len(own), dtype=np.float64), float(rest.sum()) + 1e-300
    places -= np.abs(own) ** 2 @ places / power(own)
    spread = math.sqrt(rest @ places**2 / total) - UNRESOLVED_SPREAD_BINS
    bins = max(abs(rest @ places) / total, spread, LEAST_BEAT_BINS)
    # This bounds what a Hann window lets through of a line so far off, over what it leaves.
    return math.sqrt(total / power(own)) * 1.5 * math.exp(-0.4 * bins**2) / bins


def reactive_share(admittance_s: complex) -> float:
    """Give the share of the apparent power that is absorbed as reactive power."""
    return -admittance_s.imag / abs(admittance_s)


def harmonic_slip(order: int, slip: float) -> float:
    return 1 + (1 - slip) / order * (1 if order % 6 == 5 else -1)


def capacitor_bank_s(admittances: dict[int, complex]) -> tuple[float, int] | None:
    """Part a capacitor bank from the leakage by the two harmonics, which meet them in different proportions.

    Give its susceptance at the fundamental, and -1 if the currents count outwards or else 1. Give None unless a machine
    and a plain bank explain both harmonics.
    """
    fifth, seventh = (admittances[order] for order in HARMONICS)
    # The bank's share grows with the order, so this leaves the machine's alone.
    direction = 1 if seventh.imag / 7 > fifth.imag / 5 else -1
    fifth, seventh, bank_s = direction * fifth, direction * seventh, 0.0
    for _ in range(6):
        low, high = (math.sin(cmath.phase(y - 1j * n * bank_s)) ** 2 / n**2 for y, n in ((fifth, 5), (seventh, 7)))
        leakage_s = (seventh.imag / 7 - fifth.imag / 5) / max(low - high, 1e-3)
        bank_s = fifth.imag / 5 + low * leakage_s
    share = 25 * bank_s / (leakage_s or 1e-30)
    return None if share < -2 * LEAST_BANK else (bank_s if share > LEAST_BANK else 0.0, direction)


def has_capacitors(admittances: dict[int, complex]) -> bool:
    """Tell whether the harmonics show a bank that accounts for the reactive power that the machine seems to lack."""
    bank_s, direction = (len(admittances) > len(HARMONICS) and capacitor_bank_s(admittances)) or (0.0, 0)
    return direction > 0 and bank_s > 0 and reactive_share(admittances[1] - 1j * bank_s) > 0


def lacks_resistance(admittances: dict[int, complex], slip: float) -> bool:
    """Tell whether the harmonics meet less resistance than a rotor without a converter needs for this slip."""
    order = next((order for order in HARMONICS if order in admittances), None)
    if order is None:
        return False
    impedance_ohm = 1 / admittances[order]
    most_ohm = (abs(impedance_ohm.real) + ANGLE_ERROR_RAD * abs(impedance_ohm) / 2) * harmonic_slip(order, slip)
    working_ohm = complex(admittances[1].real, -abs(admittances[1].imag)) ** -1
    conductance_s = (1 / (working_ohm - 1j * abs(impedance_ohm.imag) / order)).real
    return most_ohm * abs(conductance_s) < LEAST_RESISTANCE_SHARE * abs(slip)
