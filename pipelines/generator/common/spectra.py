"""The spectra of a set of currents or voltages."""

import numpy as np

from pipelines.base import Machine
from pipelines.generator.common import supply
from pipelines.window import Phasors, Samples, Trace


class PhaseSpectra:
    """Raises `UnusableError` unless each trace carries the supply. The traces share their instants."""

    def __init__(self, traces: list[Trace], matrix: Samples, machine: Machine) -> None:
        self.traces = traces
        self.matrix = matrix  # from the traces to the phases
        found = [supply.spectrum_of(trace, supply.HIGHEST_HARMONIC, machine) for trace in traces]
        self.sensed = [spectrum for spectrum, _ in found]
        self._lines: dict[float, Phasors] = {}
        self.supply_hz = sum(hz for _, hz in found) / len(found)

    def sensed_line(self, frequency_hz: float) -> Phasors:
        """Give a row of `Spectrum.line` for each sensor."""
        if frequency_hz not in self._lines:
            self._lines[frequency_hz] = np.array([each.line(frequency_hz, supply.SPREAD_HZ) for each in self.sensed])
        return self._lines[frequency_hz]

    def line(self, frequency_hz: float) -> Phasors:
        """Give the same for each phase."""
        return np.asarray(self.matrix @ self.sensed_line(frequency_hz))
