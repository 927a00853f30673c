"""Frequency, rms values, power, unbalance and distortion of one to three phases."""

from collections.abc import Mapping

import numpy as np

from pipelines.base import Indicator, Input, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.dsp.spectrum import power
from pipelines.generator.common import supply
from pipelines.generator.common.clamps import check_clamps
from pipelines.generator.common.phases import MISMATCH, PhaseSettings, sequences
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.window import Window

HIGHEST_HARMONIC = 40
LEAST_CYCLES = 5
LEAST_THD_CYCLES = 9  # with fewer, the fundamental leaks into the second harmonic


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
        sets: dict[str, PhaseSpectra] = {}
        for quantity, names, matrix in (
            ("current", settings.currents, settings.current_matrix()),
            ("voltage", settings.voltages, settings.voltage_matrix()),
        ):
            if traces := [window[name].aligned_with(first) for name in names]:
                # Only the first set's distortion is reported.
                sets[quantity] = PhaseSpectra(traces, matrix, 2 if sets else HIGHEST_HARMONIC, self.machine)
        if settings.currents:
            check_clamps(sets["current"].traces, self.machine)
        # A change of load shifts the current's phase, so the voltage tells the frequency better.
        frequency_hz = (sets.get("voltage") or sets["current"]).supply_hz
        cycle = first.rate_hz / frequency_hz
        whole_cycles = slice(round(cycle * int((len(first.samples) + 0.25) / cycle)))

        values: dict[str, float | Withheld] = {"frequency": frequency_hz}
        values["thd"] = _thd_percent(next(iter(sets.values())), frequency_hz)
        waves = [phases.matrix @ [trace.samples for trace in phases.traces] for phases in sets.values()]
        lines = [phases.line(frequency_hz) for phases in sets.values()]
        orders = set()
        for quantity, wave, line in zip(sets, waves, lines, strict=True):
            cycles = wave[:, whole_cycles]
            values[f"{quantity}_rms"] = np.sqrt(np.vecdot(cycles, cycles) / cycles.shape[1]).sum() / len(wave)
            if len(wave) == 3:
                positive, negative, values["reversed"] = sequences(line)
                values[f"{quantity}_unbalance"] = 100 * np.sqrt(power(negative) / power(positive))
                orders.add(values["reversed"])
        if len(sets) == 1:
            return Result(values)

        shared = min(map(len, waves))
        power_w = np.einsum("pn,pn->n", *(wave[:shared] for wave in waves))
        values["active_power"] = power_w[whole_cycles].mean()
        values["reactive_power"] = float(np.vdot(*(line[:shared] for line in lines)).imag) / 2
        return Result(values, {"power": (first.times_s, power_w)}, MISMATCH if len(orders) > 1 else None)


def _thd_percent(phases: PhaseSpectra, frequency_hz: float) -> float | Withheld:
    spectrum = phases.sensed[0]
    highest = min(HIGHEST_HARMONIC, int((spectrum.nyquist_hz - 3 * spectrum.bin_hz) / frequency_hz))
    if highest < 3:
        return Withheld("the sample rate is too low to hold the third harmonic")
    if frequency_hz / spectrum.bin_hz < LEAST_THD_CYCLES:
        return Withheld(f"the window holds fewer than {LEAST_THD_CYCLES} supply cycles")
    harmonics_hz = frequency_hz * np.arange(2.0, highest + 1)
    sensed = np.array([spectrum.lines(harmonics_hz, supply.SPREAD_HZ).ravel() for spectrum in phases.sensed])
    return float(100 * np.sqrt(power(phases.matrix @ sensed) / power(phases.line(frequency_hz))))
