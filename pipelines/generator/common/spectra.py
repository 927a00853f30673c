"""The spectra of a set of currents or voltages."""

import numpy as np

from pipelines.base import Machine
from pipelines.dsp.spectrum import Spectrum
from pipelines.generator.common import supply
from pipelines.window import Phasors, Samples, Trace


class PhaseSpectra:
    """Raises `UnusableError` unless each trace carries the supply. The traces share their instants."""

    def __init__(self, traces: list[Trace], matrix: Samples, highest_harmonic: int, machine: Machine) -> None:
        self.traces = traces
        self.matrix = matrix  # from the traces to the phases
        self.sensed = [Spectrum(trace, highest_harmonic * supply.highest_hz(machine)) for trace in traces]
        found_hz = [supply.fundamental_hz(t, s, machine) for t, s in zip(traces, self.sensed, strict=True)]
        self.supply_hz = sum(found_hz) / len(found_hz)

    def line(self, frequency_hz: float) -> Phasors:
        """Give a row of `Spectrum.line` for each phase."""
        return np.asarray(self.matrix @ [spectrum.line(frequency_hz, supply.SPREAD_HZ) for spectrum in self.sensed])
