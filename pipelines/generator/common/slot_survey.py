"""Seeking the slot lines over a whole range of slip, where no speed says roughly where they are.

One plain spectrum names the likeliest place. `slot_lines` can then follow the lines from there, and vet them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipelines.base import Machine
from pipelines.dsp.amplitudes import CARRIER_BINS
from pipelines.dsp.arrays import median
from pipelines.dsp.motion import Motion
from pipelines.dsp.spectrum import Spectrum
from pipelines.generator.common import slot_lines
from pipelines.generator.common.impedance import GREATEST_RESISTOR_SLIP
from pipelines.generator.common.strays import LINE_POWER, TELLING, WORKING_SLIP
from pipelines.window import Samples, Trace

FAINTEST = 3e-4  # of the fundamental, or of the mean. A cage has many fainter lines at multiples of its speed.
SPREAD_HZ = 1.5  # to either side, over which gusts smear a line
IN_CURRENT, IN_POWER = (-1, 1), (0,)  # times the supply frequency, from the slots' own


@dataclass(frozen=True)
class _Survey:
    spectrum: Spectrum
    supply_hz: float
    supply_tolerance_hz: float
    sides: tuple[int, ...]

    def sizes(self, frequencies_hz: Samples) -> Samples:
        """Give the size of what stands above the noise round these evenly spaced places, but for the harmonics."""
        bins, bin_hz = self.spectrum.bins, self.spectrum.bin_hz
        places = np.rint(frequencies_hz / bin_hz).astype(np.intp)
        powers = np.abs(bins.take(places, mode="clip")).astype(np.float64) ** 2
        harmonics = np.rint(frequencies_hz / self.supply_hz)
        notch_hz = max(slot_lines.NOTCH_HZ, CARRIER_BINS * bin_hz) + harmonics * self.supply_tolerance_hz
        is_clear = np.abs(places * bin_hz - harmonics * self.supply_hz) > notch_hz
        powers *= is_clear & (places < len(bins)) & (powers > LINE_POWER * median(powers))
        half = min(len(powers) // 2, 2 + round(SPREAD_HZ / bin_hz))
        return np.sqrt(np.convolve(powers, np.bartlett(2 * half + 1), "full")[half:-half])

    def strongest(self, gearing: float, least_slip: float, greatest_slip: float) -> tuple[float, float]:
        """Give the slip at which the weaker slot line is strongest, and its size over the signal's."""
        step = self.spectrum.bin_hz / (gearing * self.supply_hz)
        slips = least_slip + step * np.arange(max(2, round((greatest_slip - least_slip) / step)))
        sizes = np.min([self.sizes((gearing * (1 - slips) + side) * self.supply_hz) for side in self.sides], axis=0)
        return float(slips[sizes.argmax()]), float(sizes.max()) / self.size

    @property
    def size(self) -> float:
        if self.sides == IN_POWER:
            return float(abs(self.spectrum.bins[0])) / 2 + 1e-30
        return float(np.linalg.norm(self.spectrum.line(self.supply_hz)))


def relocated(given: Motion, witnesses: Sequence[Trace], machine: Machine, *, are_currents: bool) -> Motion | None:
    """Give the motion that the slot lines show, however far it lies from a nominal speed."""
    if machine.rotor == "cage" and not machine.rotor_slots:
        return None
    slots = machine.rotor_slots or 6 * machine.pole_pairs
    gearing, supply_hz = slots / machine.pole_pairs, given.supply_hz
    spectrum = Spectrum(witnesses[0], (gearing * (1 + WORKING_SLIP) + 1) * supply_hz)
    survey = _Survey(spectrum, supply_hz, given.supply_tolerance_hz, IN_CURRENT if are_currents else IN_POWER)
    slip, size = survey.strongest(gearing, -WORKING_SLIP, WORKING_SLIP)
    ratio = (1 - slip) / (1 - given.mean_slip)
    if size < FAINTEST or abs(ratio - 1) < slot_lines.REACH / 2:
        return None
    # In what may be a cage, lines at a multiple of the given speed bear that speed out.
    off_hz = abs(slots * ratio - round(slots * ratio)) * given.shaft_hz
    if not (machine.rotor or machine.rotor_slots) and off_hz < slots * given.shaft_tolerance_hz:
        return None
    start = replace(given, rotor_rad=ratio * given.rotor_rad)
    found = slot_lines.refined(start, witnesses, machine, are_currents=are_currents)
    if found is None or abs(found.shaft_hz / start.shaft_hz - 1) > slot_lines.REACH / 2:
        return None
    if are_currents:
        return found
    # A lone line in power or torque could be a gear's, so a fault's line at 2sf has to agree with it.
    beat_hz = 2 * abs(found.mean_slip) * supply_hz
    is_clear = beat_hz > 5 * spectrum.bin_hz  # of the mean
    return found if is_clear and np.linalg.norm(spectrum.line(beat_hz)) > TELLING * survey.size else None


def slip_sign(current: Spectrum, supply_hz: float) -> int:
    """Give -1 if a wound rotor's slot lines say that it generates, 1 if it motors, and 0 if they do not tell."""
    survey = _Survey(current, supply_hz, 0.0, IN_CURRENT)
    ranges = (-GREATEST_RESISTOR_SLIP, 0), (0, GREATEST_RESISTOR_SLIP)
    generating, motoring = (survey.strongest(6, *slips)[1] for slips in ranges)
    # A changing load puts lines on both sides of the harmonics.
    if max(generating, motoring) < max(FAINTEST, 2 * slot_lines.ONE_SIDED * min(generating, motoring)):
        return 0
    return -1 if generating > motoring else 1
