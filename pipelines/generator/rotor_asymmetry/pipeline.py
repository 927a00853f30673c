"""The (1-2s)f sideband that an unbalanced rotor puts into the stator current, followed as the speed moves."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Input, Line, Machine, Pipeline, Result, Signal, UnusableError, Withheld
from pipelines.dsp.arrays import drifts
from pipelines.dsp.baseband import Baseband
from pipelines.dsp.lines import NOISE_BINS, LineFit, any_phase, fit_line
from pipelines.dsp.motion import Motion, cycles
from pipelines.dsp.shaft import STANDSTILL, shaft_turns
from pipelines.dsp.spectrum import hann
from pipelines.generator.common import supply
from pipelines.generator.common.clamps import check_clamps
from pipelines.generator.common.phases import MISMATCH, PhaseNames, PhaseSettings, sequences
from pipelines.generator.rotor_asymmetry import severity
from pipelines.tables import SignalOrNumber
from pipelines.window import Phasors, Trace, Window

GREATEST_SLIP = 0.3
PASS_SHARES = (0.2, 0.4, 2 * GREATEST_SLIP)  # of the supply frequency
STANDSTILL_SLIP = 0.98
LEAST_SUPPLY_CYCLES = 40  # the band filter uses up as many as 15
LEAST_SIDEBAND_CYCLES = 2.5  # against the fundamental; a slower line looks like a change of load
TELLING = 10 ** (-45 / 20)  # of the fundamental: noise above this would pass for a fault


class RotorSettings(PhaseSettings):
    currents: PhaseNames = Field(min_length=1)
    """One to three line currents, in phase order. `severity` needs two or three."""
    speed: SignalOrNumber
    """A signal in rpm, or a constant."""
    speed_tolerance_percent: float = Field(0.3, ge=0, le=2)
    """How wrong `speed` may be. The sideband is sought over this range."""
    window_s: float = Field(7.0, gt=0)
    """The length of signal behind each reading."""


class RotorAsymmetry(Pipeline[RotorSettings]):
    Settings = RotorSettings
    inputs = {"currents": Input("A"), "voltages": Input("V"), "speed": Input("rpm", waveform=False)}

    def __init__(self, settings: RotorSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        settings.check_wiring()
        supply.require_cycles(settings.window_s, LEAST_SUPPLY_CYCLES, machine)
        supply.require_rate("currents", settings.currents, signals, 2 * machine.supply_hz)
        supply.require_rate("voltages", settings.voltages, signals, 2 * machine.supply_hz)
        # On one phase, a little supply unbalance cannot be told from the load current.
        has_three_phases = min(len(settings.currents), len(settings.voltages)) > 1
        self._no_severity = None if has_three_phases else "needs two or three currents and as many voltages"
        self.indicators = {
            "slip": Indicator("", "Slip, negative when generating"),
            "sideband_hz": Indicator("Hz", "Frequency of the (1-2s)f sideband"),
            "sideband_db": Indicator("dB", "The (1-2s)f sideband against the fundamental"),
            "sbpf": Indicator("A²", "Summed squared amplitudes of the (1-2s)f and (3-2s)f sidebands"),
            "severity": Indicator("%", "Extra resistance in one rotor phase", self._no_severity),
        }

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        current, twice_rotor_hz = self.settings.currents[0], 2 * self.machine.pole_pairs * shaft_hz
        return [
            Line("f", current, supply_hz),
            Line("(1-2s)f", current, abs(twice_rotor_hz - supply_hz)),
            Line("(3-2s)f", current, twice_rotor_hz + supply_hz),
        ]

    def process(self, window: Window) -> Result:
        settings = self.settings
        first = window[settings.currents[0]]
        currents = [window[name].aligned_with(first) for name in settings.currents]
        voltages = [window[name].aligned_with(first) for name in settings.voltages]
        # The last trace is the reference: a voltage if there is one, whose angle the fault does not disturb.
        traces = currents + voltages
        supply_hz = supply.rough_hz(traces[-1], self.machine)
        pass_share = self._pass_share(window, supply_hz)
        band = supply.fundamentals(traces, supply_hz, pass_share, self.machine)
        check_clamps(currents, self.machine)
        motion = self._motion(window, band, from_voltage=bool(voltages))

        slip = motion.mean_slip
        if slip > STANDSTILL_SLIP:
            raise UnusableError(STANDSTILL)
        if abs(slip) > GREATEST_SLIP:
            raise UnusableError(f"a slip of {slip:.2f} is out of range: check the speed and machine.pole_pairs")
        # The search stays well short of the fundamental.
        search_hz = 2 * supply_hz * min((1 - slip) * settings.speed_tolerance_percent / 100, abs(slip) / 4)

        too_close = Withheld(f"at a slip of {slip:.4f} the sideband is too close to the fundamental for this window")
        values: dict[str, float | Withheld] = {
            "slip": slip,
            "sideband_hz": (1 - 2 * slip) * motion.supply_hz,
            **dict.fromkeys(["sideband_db", "sbpf", "severity"], too_close),
        }
        sideband_cycles = cycles(2 * (motion.supply_rad - motion.rotor_rad))
        if sideband_cycles >= LEAST_SIDEBAND_CYCLES:
            values |= self._sidebands(currents, band, pass_share, motion, search_hz)
        if self._no_severity:
            values["severity"] = Withheld(self._no_severity)
        elif sideband_cycles >= severity.LEAST_CYCLES:
            values["severity"] = self._severity(band, motion, search_hz)
        return Result(values)

    def _pass_share(self, window: Window, supply_hz: float) -> float:
        """Choose a band that holds the sideband and the noise beside it. A narrow one costs a third as much."""
        settings, step_s = self.settings, self.settings.window_s / 16
        turns = shaft_turns(window, settings.speed, step_s * np.arange(17.0))
        slip = np.abs(1 - (turns[1:] - turns[:-1]) * (self.machine.pole_pairs / step_s / supply_hz)).max()
        needed = 2 * (slip + settings.speed_tolerance_percent / 100) + max(NOISE_BINS) / (settings.window_s * supply_hz)
        return next((share for share in PASS_SHARES if needed < share), PASS_SHARES[-1])

    def _motion(self, window: Window, band: Baseband, *, from_voltage: bool) -> Motion:
        times_s = band.times_s
        supply_rad = supply.angle_rad(band, times_s, from_voltage=from_voltage)
        rotor_rad = 2 * np.pi * self.machine.pole_pairs * shaft_turns(window, self.settings.speed, times_s)
        return Motion(times_s, supply_rad, rotor_rad, self.machine.pole_pairs)

    def _sidebands(
        self, currents: list[Trace], band: Baseband, pass_share: float, motion: Motion, search_hz: float
    ) -> dict[str, float | Withheld]:
        envelopes = band.envelopes[: len(currents)]
        beat = np.exp(-2j * (motion.supply_rad - motion.rotor_rad))
        # The main sideband grows with the load, and so with slip.
        main = _fit_beside(envelopes, band.centre_hz, 1, motion.slip * beat, motion, search_hz)
        fundamental = np.sqrt(np.mean(np.abs(envelopes) ** 2 @ hann(len(beat))) - main.amplitude**2)
        if main.amplitude > TELLING * fundamental and main.gain < 3 * main.gain_error:
            return dict.fromkeys(["sideband_db", "sbpf"], Withheld("a disturbance is as strong as a fault's sideband"))
        values: dict[str, float | Withheld] = {
            "sideband_hz": motion.mean_hz(2 * motion.rotor_rad - motion.supply_rad) + main.offset_hz,
            "sideband_db": 20 * np.log10(max(main.amplitude / fundamental, 1e-10)),
            "sbpf": Withheld("the sample rate is too low to hold the (3-2s)f sideband"),
        }
        if (3 + supply.STOP_BAND) * band.centre_hz < currents[0].rate_hz / 2:
            third = supply.harmonic_band(currents, 3, band.centre_hz, pass_share)
            beat *= np.exp(2j * np.pi * main.offset_hz * motion.times_s)
            upper = _fit_beside(third.envelopes, third.centre_hz, 3, beat, motion, 0.0)
            values["sbpf"] = main.amplitude**2 + upper.amplitude**2
        return values

    def _severity(self, band: Baseband, motion: Motion, search_hz: float) -> float | Withheld:
        currents, voltages = np.split(band.envelopes, [len(self.settings.currents)])
        current, _, current_order = sequences(self.settings.current_matrix() @ currents)
        voltage, _, voltage_order = sequences(self.settings.voltage_matrix() @ voltages)
        if current_order != voltage_order:
            return Withheld(MISMATCH)
        return severity.severity_percent(
            current, voltage, band.times_s, band.centre_hz, motion.rotor_rad, self.machine, search_hz
        )


def _fit_beside(
    envelopes: Phasors, centre_hz: float, harmonic: int, beat: Phasors, motion: Motion, search_hz: float
) -> LineFit:
    """Fit a line that beats against a supply harmonic, while the harmonic drifts and follows the load."""
    carrier = np.exp(1j * (harmonic * motion.supply_rad - 2 * np.pi * centre_hz * motion.times_s))
    load = motion.slip - motion.slip.mean()
    others = any_phase(*carrier * drifts(len(carrier), 2), carrier * load, carrier * load**2)
    return fit_line(envelopes, motion.times_s, carrier * beat, others, search_hz)
