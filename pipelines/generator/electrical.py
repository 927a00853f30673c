"""Frequency, rms values, power, unbalance and distortion of one to three phases."""

from collections.abc import Mapping

import numpy as np

from pipelines.base import Indicator, Input, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.dsp.lines import Phasors
from pipelines.dsp.spectrum import Spectrum, power
from pipelines.generator import supply
from pipelines.generator.clamps import check_clamps
from pipelines.generator.phases import MISMATCH, PhaseSettings, sequences
from pipelines.window import Samples, Trace, Window

HIGHEST_HARMONIC = 40
LEAST_CYCLES = 5
LEAST_THD_CYCLES = 9  # with fewer, the fundamental leaks into the second harmonic


class _Phases:
    """The currents or the voltages of one window."""

    def __init__(self, traces: list[Trace], matrix: Samples, machine: Machine) -> None:
        self.traces, self._matrix = traces, matrix
        self._spectra = [Spectrum(trace, HIGHEST_HARMONIC * supply.highest_hz(machine)) for trace in traces]
        found_hz = [supply.fundamental_hz(t, s, machine) for t, s in zip(traces, self._spectra, strict=True)]
        self.frequency_hz = float(np.mean(found_hz))
        self.samples = matrix @ np.array([trace.samples for trace in traces])

    def line(self, frequency_hz: float) -> Phasors:
        bins: Phasors = self._matrix @ np.array([s.line(frequency_hz, supply.SPREAD_HZ) for s in self._spectra])
        return bins

    def thd_percent(self, frequency_hz: float) -> float | Withheld:
        spectrum = self._spectra[0]
        highest = min(HIGHEST_HARMONIC, int((spectrum.nyquist_hz - 3 * spectrum.bin_hz) / frequency_hz))
        if highest < 3:
            return Withheld("the sample rate is too low to hold the third harmonic")
        if frequency_hz / spectrum.bin_hz < LEAST_THD_CYCLES:
            return Withheld(f"the window holds fewer than {LEAST_THD_CYCLES} supply cycles")
        harmonics_hz = frequency_hz * np.arange(2.0, highest + 1)
        sensed = np.array([spectrum.lines(harmonics_hz, supply.SPREAD_HZ).ravel() for spectrum in self._spectra])
        return float(100 * np.sqrt(power(self._matrix @ sensed) / power(self.line(frequency_hz))))


class Electrical(Pipeline[PhaseSettings]):
    Settings = PhaseSettings
    inputs = {"currents": Input("A"), "voltages": Input("V")}

    def __init__(self, settings: PhaseSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        names = settings.currents + settings.voltages
        if not names:
            raise SettingError("currents", "give currents, voltages or both")
        settings.check_wiring()
        supply.require_cycles(settings.window_s, LEAST_CYCLES, machine)

        self.indicators["frequency"] = Indicator("Hz", "Supply frequency")
        for quantity, unit, given in (("current", "A", settings.currents), ("voltage", "V", settings.voltages)):
            supply.require_rate(f"{quantity}s", given, signals, supply.highest_hz(machine))
            if given:
                self.indicators[f"{quantity}_rms"] = Indicator(unit, f"Rms {quantity} per phase, mean of the phases")
            if len(given) > 1:
                meaning = f"Negative- over positive-sequence {quantity}"
                self.indicators[f"{quantity}_unbalance"] = Indicator("%", meaning)
                self.indicators["reversed"] = Indicator("", "1 when the phases turn against the configured order")
        if settings.currents and settings.voltages:
            scope = "all three phases" if min(len(settings.currents), len(settings.voltages)) > 1 else "one phase only"
            self.indicators["active_power"] = Indicator("W", f"Active power of {scope}, motoring positive")
            self.indicators["reactive_power"] = Indicator("var", f"Fundamental reactive power of {scope}, absorbed")
            self.signals["power"] = Signal("W", signals[names[0]].rate_hz)
        distorted = "current" if settings.currents else "voltage"
        self.indicators["thd"] = Indicator("%", f"Total harmonic distortion of the {distorted}")

    def process(self, window: Window) -> Result:
        settings = self.settings
        first = window[(settings.currents + settings.voltages)[0]]
        sets = {
            quantity: _Phases([window[name].aligned_with(first) for name in names], matrix, self.machine)
            for quantity, names, matrix in (
                ("current", settings.currents, settings.current_matrix()),
                ("voltage", settings.voltages, settings.voltage_matrix()),
            )
            if names
        }
        if settings.currents:
            check_clamps(sets["current"].traces, self.machine)
        # A change of load shifts the current's phase, so the voltage tells the frequency better.
        frequency_hz = (sets.get("voltage") or sets["current"]).frequency_hz
        cycle = first.rate_hz / frequency_hz
        whole_cycles = slice(round(cycle * int((len(first.samples) + 0.25) / cycle)))

        values: dict[str, float | Withheld] = {"frequency": frequency_hz}
        values["thd"] = (sets.get("current") or sets["voltage"]).thd_percent(frequency_hz)
        orders = set()
        for quantity, phases in sets.items():
            values[f"{quantity}_rms"] = np.sqrt(np.mean(phases.samples[:, whole_cycles] ** 2, axis=1)).mean()
            if len(phases.samples) == 3:
                positive, negative, values["reversed"] = sequences(phases.line(frequency_hz))
                values[f"{quantity}_unbalance"] = 100 * np.sqrt(power(negative) / power(positive))
                orders.add(values["reversed"])
        if len(sets) == 1:
            return Result(values)

        currents, voltages = sets.values()
        shared = slice(min(len(currents.samples), len(voltages.samples)))
        power_w = np.sum(currents.samples[shared] * voltages.samples[shared], axis=0)
        values["active_power"] = power_w[whole_cycles].mean()
        apparent_va = np.vdot(currents.line(frequency_hz)[shared], voltages.line(frequency_hz)[shared]) / 2
        values["reactive_power"] = float(apparent_va.imag)
        return Result(values, {"power": (first.times_s, power_w)}, MISMATCH if len(orders) > 1 else None)
