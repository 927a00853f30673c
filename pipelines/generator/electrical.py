"""Frequency, rms values, power, unbalance and distortion of one to three phases."""

from collections.abc import Mapping

import numpy as np

from pipelines.base import Indicator, Input, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.dsp.spectrum import power
from pipelines.generator.common import impedance, supply, wiring
from pipelines.generator.common.clamps import check_clamps
from pipelines.generator.common.phases import MISMATCH, PhaseSettings, in_step, sequences
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.window import Window

LEAST_CYCLES = 5
LEAST_THD_CYCLES = 9  # with fewer, the fundamental leaks into the second harmonic
FAILED_PERCENT = 6.0  # of voltage unbalance; a grid stays far below it
POWERS = ("active_power", "reactive_power")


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
        self._pairing = wiring.Pairing(settings, machine)
        self._in_step = in_step(names, machine, "active_power", "reactive_power", "power")
        self.phase_needs = [
            self._in_step,
            in_step(settings.currents, machine, "current_unbalance", "reversed"),
            in_step(settings.voltages, machine, "voltage_unbalance", "reversed"),
        ]

    def process(self, window: Window) -> Result:
        settings = self.settings
        first = window[(settings.currents + settings.voltages)[0]]
        sets: dict[str, PhaseSpectra] = {}
        for quantity, names, matrix in (
            ("current", settings.currents, settings.current_matrix()),
            ("voltage", settings.voltages, settings.voltage_matrix()),
        ):
            if traces := [window[name].aligned_with(first) for name in names]:
                sets[quantity] = PhaseSpectra(traces, matrix, self.machine)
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
        if isinstance(rms_v := values.get("voltage_rms"), float) and (
            fault := wiring.level_fault(rms_v, frequency_hz, settings, self.machine)
        ):
            return Result(values | dict.fromkeys(["voltage_rms", *POWERS], Withheld(fault)))
        if len(sets) == 1 or self._in_step.unmet(window):
            return Result(values)

        shared = min(map(len, waves))
        power_w = np.einsum("pn,pn->n", *(wave[:shared] for wave in waves))
        apparent_va = complex(np.vdot(*(line[:shared] for line in lines))) / 2
        doubt = MISMATCH if len(orders) > 1 else _failed_transformer(values, sets, self.machine)
        if not doubt and (fault := self._miswiring(sets["current"], sets["voltage"], apparent_va)):
            return Result(values | dict.fromkeys(POWERS, Withheld(fault)))
        values["active_power"], values["reactive_power"] = power_w[whole_cycles].mean(), apparent_va.imag
        return Result(values, {"power": (first.times_s, power_w)}, doubt)

    def _miswiring(self, currents: PhaseSpectra, voltages: PhaseSpectra, apparent_va: complex) -> str | None:
        """Check the pairing of currents and voltages. Only `machine.rotor` says that they are a machine's."""
        if self.machine.rotor is None:
            return None
        if len(currents.matrix) == len(voltages.matrix) == 3:
            lines = impedance.harmonic_lines(currents, voltages)
            if fault := self._pairing.fault(lines):
                return fault
            if impedance.has_capacitors(admittances := impedance.admittances_s(lines)):
                return None
            if fault := wiring.fundamental_fault(admittances, currents, self.machine):
                return fault
        return None if self.machine.rotor == "doubly_fed" else wiring.reactive_fault(apparent_va)


def _failed_transformer(
    values: Mapping[str, float | Withheld], sets: Mapping[str, PhaseSpectra], machine: Machine
) -> str | None:
    """Doubt a gross unbalance of the voltages that the currents do not feel. A machine's would be several times it."""
    voltage, current = values.get("voltage_unbalance"), values.get("current_unbalance")
    if not (isinstance(voltage, float) and isinstance(current, float) and voltage > FAILED_PERCENT):
        return None
    least_ratio = 0.5
    if machine.rotor:  # the negative sequence meets the same leakage as the harmonics do
        admittances = impedance.admittances_s(impedance.harmonic_lines(sets["current"], sets["voltage"]))
        least_ratio = max(2.5, *(0.4 * order * abs(each / admittances[1]) for order, each in admittances.items()))
    return wiring.FAILED_TRANSFORMER if current < least_ratio * voltage else None


def _thd_percent(phases: PhaseSpectra, frequency_hz: float) -> float | Withheld:
    spectrum = phases.sensed[0]
    highest = min(supply.HIGHEST_HARMONIC, int((spectrum.nyquist_hz - 3 * spectrum.bin_hz) / frequency_hz))
    if highest < 3:
        return Withheld("the sample rate is too low to hold the third harmonic")
    if frequency_hz / spectrum.bin_hz < LEAST_THD_CYCLES:
        return Withheld(f"the window holds fewer than {LEAST_THD_CYCLES} supply cycles")
    harmonics_hz = frequency_hz * np.arange(2.0, highest + 1)
    sensed = np.array([spectrum.lines(harmonics_hz, supply.SPREAD_HZ).ravel() for spectrum in phases.sensed])
    return float(100 * np.sqrt(power(phases.matrix @ sensed) / power(phases.line(frequency_hz))))
