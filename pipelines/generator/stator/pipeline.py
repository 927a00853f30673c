"""What the stator's currents tell of shorted turns, of an offset and of an eccentric air gap."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np
from pydantic import Field

from pipelines.base import Indicator, Input, Line, Machine, Pipeline, Result, SettingError, Signal, Withheld
from pipelines.deferred import Deferred
from pipelines.dsp.amplitudes import line_amplitudes
from pipelines.dsp.motion import SIDEBAND, SUPPLY, Motion, Order
from pipelines.dsp.spectrum import Spectrum, hann, power
from pipelines.evidence import Cursor, Evidence
from pipelines.generator.common import evidence, supply
from pipelines.generator.common.clamps import check_clamps
from pipelines.generator.common.phases import PhaseNames, PhaseSettings, in_step, sequences
from pipelines.generator.common.rotor_lines import watched
from pipelines.generator.common.spectra import PhaseSpectra
from pipelines.generator.common.state import TolerancePercent, motion_of, require_working_slip
from pipelines.generator.common.strays import astray
from pipelines.generator.faults import stator_faults
from pipelines.generator.stator.negative_sequence import Slip, own_share_percent
from pipelines.tables import SignalOrNumber
from pipelines.window import Phasors, Samples, Trace, Window

LEAST_CYCLES = 10
SHOWN = 2.5  # times the supply frequency
ECCENTRICITY = {"f-fr": Order(supply=1, shaft=-1), "f+fr": Order(supply=1, shaft=1)}
ROTOR_FAULT = {"(1-2s)f": SIDEBAND, "(1+2s)f": Order(supply=1, slip=2)}


class StatorSettings(PhaseSettings):
    currents: PhaseNames = Field(min_length=1)
    """One to three line currents, in phase order. `negative_sequence` needs two or three."""
    speed: SignalOrNumber | None = None
    """A signal in rpm, or a constant. `eccentricity_db` needs it."""
    speed_tolerance_percent: TolerancePercent = 0.3
    """How far from `speed` lines are sought where no slot line tells the true one. Setting it vouches for `speed`."""
    negative_impedance_ohm: tuple[float, float] | None = None
    """The healthy machine's negative-sequence resistance and reactance. Unset, they are found from the signals."""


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
        compared = settings.currents + (settings.voltages if self._allows_for_supply else [])
        self.phase_needs = [in_step(compared, machine, "negative_sequence", "negative_sequence_at_most", "sequences")]
        self.faults = stator_faults(allows_for_supply=self._allows_for_supply)

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        lines = {"f": SUPPLY} | ({} if self.settings.speed is None else ECCENTRICITY)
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
        slip, marks = Slip(), [Cursor("f", currents.supply_hz, kind="carrier")]
        if settings.speed is not None:
            voltage = next(iter(settings.voltages), None)
            motion = motion_of(window, settings, self.machine, voltage=voltage, current=first.name)
            require_working_slip(motion)
            slip = Slip(motion.mean_slip, max(motion.shaft_tolerance_hz, motion.shaft_doubt_hz) / motion.shaft_hz)
            values["eccentricity_db"] = _eccentricity_db(first, motion, currents.line(currents.supply_hz)[0])
            marks += evidence.cursors(ECCENTRICITY, motion, "unbalance")
        if self._allows_for_supply:
            voltages = self._spectra(window, settings.voltages, settings.voltage_matrix())
            values["negative_sequence"], values["negative_sequence_at_most"] = own_share_percent(
                currents, voltages, slip, settings.negative_impedance_ohm, settings, self.machine
            )
        elif len(settings.currents) > 1:
            positive, negative, _ = sequences(currents.line(currents.supply_hz))
            values["negative_sequence"] = 100 * math.sqrt(power(negative) / power(positive))
        top_hz = SHOWN * currents.supply_hz
        spectra = {"current": partial(evidence.plain, "The first current", currents.sensed[0], top_hz, "A", marks)}
        if len(settings.currents) > 1:
            spectra["sequences"] = partial(_both_sequences, currents.sensed, currents.matrix, currents.supply_hz)
        return Result(values, spectra=Deferred(spectra))

    def _spectra(self, window: Window, names: list[str], matrix: Samples) -> PhaseSpectra:
        traces = [window[name].aligned_with(window[self.settings.currents[0]]) for name in names]
        return PhaseSpectra(traces, matrix, self.machine)


def _both_sequences(sensed: list[Spectrum], matrix: Samples, supply_hz: float) -> Evidence:
    bin_hz = sensed[0].bin_hz
    bins = np.array([spectrum.bins[: int(SHOWN * supply_hz / bin_hz)] for spectrum in sensed])
    positive, negative, _ = sequences(np.asarray(matrix @ bins, np.complex128))
    amplitudes = np.abs(np.concatenate([negative[:0:-1], positive])).astype(np.float32)
    marks = Cursor("f", supply_hz, kind="carrier"), Cursor("negative sequence", -supply_hz, "stator_winding")
    title = "The currents, with the negative sequence below 0 Hz"
    return Evidence(title, "Hz", (1 - len(negative)) * bin_hz, bin_hz, amplitudes, "A", marks)


def _eccentricity_db(current: Trace, motion: Motion, fundamental: Phasors) -> float | Withheld:
    lower, upper = line_amplitudes(current, motion, ECCENTRICITY, ROTOR_FAULT).values()
    peaks = [line.peak for line in (lower, upper) if not isinstance(line, Withheld)]
    if isinstance(upper, Withheld) and not peaks:
        return upper
    doubt = astray(current, motion, ECCENTRICITY["f+fr"], ECCENTRICITY | ROTOR_FAULT)
    return doubt or 10 * math.log10(max(max(peaks) ** 2 / power(fundamental), 1e-20))
