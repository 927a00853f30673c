"""The (1-2s)f sideband that an unbalanced rotor puts into the stator current, followed as the speed moves."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Input, Line, Machine, Pipeline, Result, Signal, UnusableError, Withheld
from pipelines.deferred import Deferred
from pipelines.dsp.baseband import Baseband
from pipelines.dsp.lines import NOISE_BINS
from pipelines.dsp.motion import Motion
from pipelines.dsp.shaft import STANDSTILL
from pipelines.generator.common import impedance, supply, wiring
from pipelines.generator.common.clamps import check_clamps
from pipelines.generator.common.phases import MISMATCH, PhaseNames, PhaseSettings, in_step, sequences
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.generator.common.state import TolerancePercent, motion_of
from pipelines.generator.faults import rotor_faults
from pipelines.generator.rotor_asymmetry import sidebands
from pipelines.generator.rotor_asymmetry.severity import DOUBLY_FED, Severity, severity
from pipelines.tables import SignalOrNumber
from pipelines.window import Trace, Window

GREATEST_SLIP = 0.3
PASS_SHARES = (0.2, 0.4, 2 * GREATEST_SLIP)  # of the supply frequency
STANDSTILL_SLIP = 0.98
LEAST_SUPPLY_CYCLES = 40  # the band filter uses up as many as 15


class RotorSettings(PhaseSettings):
    currents: PhaseNames = Field(min_length=1)
    """One to three line currents, in phase order. `severity` needs two or three."""
    speed: SignalOrNumber
    """A signal in rpm, or a constant."""
    speed_tolerance_percent: TolerancePercent = 0.3
    """How far from `speed` lines are sought where no slot line tells the true one. Setting it vouches for `speed`."""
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
        if machine.rotor == "doubly_fed":
            self._no_severity = DOUBLY_FED
        self.indicators = {
            "slip": Indicator("", "Slip, negative when generating"),
            "sideband_hz": Indicator("Hz", "Frequency of the (1-2s)f sideband"),
            "sideband_db": Indicator("dB", "The (1-2s)f sideband against the fundamental"),
            "sbpf": Indicator("A²", "Summed squared amplitudes of the (1-2s)f and (3-2s)f sidebands"),
            "severity": Indicator("%", "Extra resistance in one rotor phase", self._no_severity),
        }
        self._in_step = in_step(settings.currents + settings.voltages, machine, "severity")
        self.phase_needs = [self._in_step]
        self.faults = rotor_faults(has_severity=not self._no_severity)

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
        voltage = next(iter(settings.voltages), None)
        motion = motion_of(window, settings, self.machine, voltage=voltage, current=first.name)
        if motion.mean_slip > STANDSTILL_SLIP:
            raise UnusableError(STANDSTILL)
        if abs(slip := motion.mean_slip) > GREATEST_SLIP:
            raise UnusableError(f"a slip of {slip:.2f} is out of range: check the speed and machine.pole_pairs")
        no_severity = self._no_severity or self._in_step.unmet(window)
        pass_share = self._pass_share(motion)
        band = supply.fundamentals(
            currents + ([] if no_severity else voltages), motion.supply_hz, pass_share, self.machine
        )
        check_clamps(currents, self.machine)

        slow = motion.at(band.times_s)
        found = Severity(Withheld(no_severity), slow) if no_severity else self._severity(currents, voltages, band, slow)
        values = {"slip": found.motion.mean_slip, "severity": found.percent}
        values |= sidebands.measure(currents, band, pass_share, found)
        values |= sidebands.doubts(first, motion, found, is_moved=found.motion is not slow)
        shown = partial(sidebands.spectrum, band, len(currents), found.motion)
        return Result(values, spectra=Deferred({"current": shown}))

    def _pass_share(self, motion: Motion) -> float:
        """Choose a band that holds the sideband and the noise beside it. A narrow one costs a third as much."""
        error = max(motion.shaft_tolerance_hz, motion.shaft_doubt_hz) / motion.shaft_hz
        noise = max(NOISE_BINS) / (self.settings.window_s * motion.supply_hz)
        needed = 2 * (np.abs(motion.coarse.slip).max() + error) + noise
        return next((share for share in PASS_SHARES if needed < share), PASS_SHARES[-1])

    def _severity(self, currents: list[Trace], voltages: list[Trace], band: Baseband, motion: Motion) -> Severity:
        settings, machine = self.settings, self.machine
        sets = (currents, settings.current_matrix()), (voltages, settings.voltage_matrix())
        current, negative_current, current_order = sequences(sets[0][1] @ band.envelopes[: len(currents)])
        voltage, negative_voltage, voltage_order = sequences(sets[1][1] @ band.envelopes[len(currents) :])
        rms_v = float(np.abs(voltage).mean()) / math.sqrt(2)
        if fault := wiring.level_fault(rms_v, motion.supply_hz, settings, machine):
            return Severity(Withheld(fault), motion)
        if current_order != voltage_order:
            return Severity(Withheld(MISMATCH), motion)

        def admittances_s() -> dict[int, complex]:
            spectra = [PhaseSpectra(traces, matrix, machine) for traces, matrix in sets]
            return impedance.admittances_s(impedance.harmonic_lines(*spectra))

        return severity((current, negative_current), (voltage, negative_voltage), band, motion, machine, admittances_s)
