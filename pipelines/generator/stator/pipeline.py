"""What the stator's currents tell of shorted turns, of an offset and of an eccentric air gap."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Input, Line, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.dsp.amplitudes import line_amplitudes
from pipelines.dsp.motion import Motion, Order
from pipelines.dsp.spectrum import hann, power
from pipelines.generator.common import supply
from pipelines.generator.common.clamps import check_clamps
from pipelines.generator.common.phases import MISMATCH, PhaseNames, PhaseSettings, sequences
from pipelines.generator.common.rotor_lines import require_working_slip, watched
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.generator.stator import supply_unbalance
from pipelines.tables import SignalOrNumber
from pipelines.window import Phasors, Samples, Trace, Window

LEAST_CYCLES = 10
HARMONICS = (5, 7)
SHORTED_PERCENT = 5.0  # sound machines stay below this
AGREEING_PERCENT = 0.5  # bounds this close are one value, which noise alone may lay across that limit
MASKED = "the supply's unbalance could hide a short in a machine so little known: set negative_impedance_ohm"
ECCENTRICITY = {"f-fr": Order(supply=1, shaft=-1), "f+fr": Order(supply=1, shaft=1)}
ROTOR_FAULT = {"(1-2s)f": Order(supply=1, slip=-2), "(1+2s)f": Order(supply=1, slip=2)}


class StatorSettings(PhaseSettings):
    currents: PhaseNames = Field(min_length=1)
    """One to three line currents, in phase order. `negative_sequence` needs two or three."""
    speed: SignalOrNumber | None = None
    """A signal in rpm, or a constant. `eccentricity_db` needs it."""
    speed_tolerance_percent: float = Field(0.3, ge=0, le=2)
    """How wrong `speed` may be. The eccentricity lines are sought over this range."""
    negative_impedance_ohm: tuple[float, float] | None = None
    """The sound machine's negative-sequence resistance and reactance. Unset, they are found from the signals."""


class Stator(Pipeline[StatorSettings]):
    Settings = StatorSettings
    inputs = {"currents": Input("A"), "voltages": Input("V"), "speed": Input("rpm", waveform=False)}

    def __init__(self, settings: StatorSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        settings.check_wiring()
        supply.require_cycles(settings.window_s, LEAST_CYCLES, machine)
        supply.require_rate("currents", settings.currents, signals, 2 * machine.supply_hz)
        supply.require_rate("voltages", settings.voltages, signals, 2 * machine.supply_hz)
        self._allows_for_supply = min(len(settings.currents), len(settings.voltages)) > 1
        if settings.negative_impedance_ohm and not self._allows_for_supply:
            raise SettingError("negative_impedance_ohm", "needs two or three currents and as many voltages")
        if settings.negative_impedance_ohm == (0, 0):
            raise SettingError("negative_impedance_ohm", "cannot be zero")

        meaning = "Negative- over positive-sequence current"
        self.indicators["negative_sequence"] = Indicator(
            "%",
            meaning + (", less what the supply's unbalance can explain" if self._allows_for_supply else ""),
            None if len(settings.currents) > 1 else "needs two or three currents",
        )
        if self._allows_for_supply:
            meaning = "The most that negative_sequence could be, with the machine's impedance uncertain"
            self.indicators["negative_sequence_at_most"] = Indicator("%", meaning)
        self.indicators["dc_offset"] = Indicator("A", "The largest mean of a phase current, without its sign")
        self.indicators["eccentricity_db"] = Indicator(
            "dB",
            "The stronger of the lines f - f_shaft and f + f_shaft, against the fundamental",
            "needs a speed" if settings.speed is None else None,
        )

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        lines = {"f": Order(supply=1)} | ({} if self.settings.speed is None else ECCENTRICITY)
        return watched(lines, self.settings.currents[0], supply_hz, shaft_hz, self.machine)

    def process(self, window: Window) -> Result:
        settings = self.settings
        first = window[settings.currents[0]]
        currents = self._spectra(window, settings.currents, settings.current_matrix())
        check_clamps(currents.traces, self.machine)
        values: dict[str, float | Withheld] = {
            name: Withheld(indicator.unavailable)
            for name, indicator in self.indicators.items()
            if indicator.unavailable
        }
        # The mean is weighted, because a plain one would keep part of an unfinished cycle.
        values["dc_offset"] = max(abs(float(x.samples @ hann(len(x.samples)))) for x in currents.traces)
        slip = 0.0
        if settings.speed is not None:
            motion = supply.follow(
                window,
                settings.speed,
                window[(settings.voltages or settings.currents)[0]],
                self.machine,
                from_voltage=bool(settings.voltages),
                speed_tolerance_percent=settings.speed_tolerance_percent,
            )
            require_working_slip(motion)
            slip = motion.mean_slip
            values["eccentricity_db"] = _eccentricity_db(first, motion, currents.line(currents.supply_hz)[0])
        if self._allows_for_supply:
            voltages = self._spectra(window, settings.voltages, settings.voltage_matrix())
            values["negative_sequence"], values["negative_sequence_at_most"] = self._own_share(currents, voltages, slip)
        elif len(settings.currents) > 1:
            positive, negative, _ = sequences(currents.line(currents.supply_hz))
            values["negative_sequence"] = 100 * math.sqrt(power(negative) / power(positive))
        return Result(values)

    def _spectra(self, window: Window, names: list[str], matrix: Samples) -> PhaseSpectra:
        traces = [window[name].aligned_with(window[self.settings.currents[0]]) for name in names]
        return PhaseSpectra(traces, matrix, max(HARMONICS), self.machine)

    def _own_share(
        self, currents: PhaseSpectra, voltages: PhaseSpectra, slip: float
    ) -> tuple[float | Withheld, float | Withheld]:
        """Give the least and the most of the negative sequence that the machine itself makes, in percent."""
        positive_a, negative_a, current_order = sequences(currents.line(voltages.supply_hz))
        positive_v, negative_v, voltage_order = sequences(voltages.line(voltages.supply_hz))
        if current_order != voltage_order:
            return Withheld(MISMATCH), Withheld(MISMATCH)
        impedances_ohm = self._known_impedances_ohm(currents, voltages, math.sqrt(power(positive_v)), slip)
        if is_a_guess := not impedances_ohm.size:
            slip_error = self.settings.speed_tolerance_percent / 100
            impedances_ohm = supply_unbalance.from_slip(positive_v, positive_a, slip, slip_error)
        if not impedances_ohm.size:
            impedances_ohm = supply_unbalance.plausible(positive_v, positive_a)
        bounds_a = supply_unbalance.unexplained_a(negative_v, negative_a, impedances_ohm)
        least, most = (100 * bound_a / math.sqrt(power(positive_a)) for bound_a in bounds_a)
        is_masked = is_a_guess and least < SHORTED_PERCENT < most and most - least > AGREEING_PERCENT
        return Withheld(MASKED) if is_masked else least, most

    def _known_impedances_ohm(
        self, currents: PhaseSpectra, voltages: PhaseSpectra, peak_v: float, slip: float
    ) -> Phasors:
        if given := self.settings.negative_impedance_ohm:
            return np.array([complex(*given)])
        for order in HARMONICS:
            harmonic_hz = order * voltages.supply_hz
            harmonic = voltages.line(harmonic_hz), currents.line(harmonic_hz)
            found = supply_unbalance.from_harmonic(order, *harmonic, peak_v, slip, self.machine.stator_resistance_ohm)
            if found.size:
                return found
        return supply_unbalance.NONE


def _eccentricity_db(current: Trace, motion: Motion, fundamental: Phasors) -> float | Withheld:
    lower, upper = line_amplitudes(current, motion, ECCENTRICITY, ROTOR_FAULT).values()
    peaks = [line.peak for line in (lower, upper) if not isinstance(line, Withheld)]
    if isinstance(upper, Withheld) and not peaks:
        return upper
    return 10 * math.log10(max(max(peaks) ** 2 / power(fundamental), 1e-20))
