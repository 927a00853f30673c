"""The spectra of a set of currents or voltages."""

import numpy as np

from pipelines.base import Machine
from pipelines.dsp.sharing import shared
from pipelines.dsp.spectrum import Spectrum
from pipelines.generator.common import supply
from pipelines.window import Phasors, Samples, Trace

HIGHEST_HARMONIC = 40


@shared
def supplied_spectrum(trace: Trace, highest_harmonic: float, machine: Machine) -> tuple[Spectrum, float]:
    """Give a trace's spectrum and its supply frequency, or raise `UnusableError` unless it carries the supply."""
    spectrum = Spectrum(trace, highest_harmonic * supply.highest_hz(machine))
    return spectrum, supply.fundamental_hz(trace, spectrum, machine)


class PhaseSpectra:
    """Raises `UnusableError` unless each trace carries the supply. The traces share their instants."""

    def __init__(self, traces: list[Trace], matrix: Samples, machine: Machine) -> None:
        self.traces = traces
        self.matrix = matrix  # from the traces to the phases
        found = [supplied_spectrum(trace, HIGHEST_HARMONIC, machine) for trace in traces]
        self.sensed = [spectrum for spectrum, _ in found]
        self.supply_hz = sum(hz for _, hz in found) / len(found)

    def sensed_line(self, frequency_hz: float) -> Phasors:
        """Give a row of `Spectrum.line` for each sensor."""
        return np.array([spectrum.line(frequency_hz, supply.SPREAD_HZ) for spectrum in self.sensed])

    def line(self, frequency_hz: float) -> Phasors:
        """Give the same for each phase."""
        return np.asarray(self.matrix @ self.sensed_line(frequency_hz))
