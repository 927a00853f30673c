"""Lines in the rotor-current errors of a doubly-fed generator's controller.

The controller keeps a rotor fault out of the currents, so the fault shows best in what it has to correct (Zaggout and
others, 2014). The interharmonics are a healthy machine's own (Sarma and others, 2019).
"""

from collections.abc import Mapping
from functools import partial

from pydantic import Field

from pipelines.base import Indicator, Input, Line, Machine, Pipeline, Result, Signal, Withheld
from pipelines.deferred import Deferred
from pipelines.dsp.amplitudes import CARRIER_BINS, line_amplitudes
from pipelines.dsp.motion import Order
from pipelines.generator.common import evidence, supply
from pipelines.generator.common.rotor_lines import RotorLineSettings, slot, watched
from pipelines.generator.common.state import motion_of, require_working_slip
from pipelines.generator.common.strays import astray
from pipelines.generator.faults import rotor_line_faults
from pipelines.window import Window

LEAST_CYCLES = 25
SYNCHRONOUS = "the shaft touches synchronous speed, where the line is too close to the signal's mean"


class ControllerSettings(RotorLineSettings):
    d_error: str
    """The rotor current's demand less its measured value, on the d axis."""
    q_error: str
    """The same on the q axis."""
    interharmonics: int = Field(2, ge=0, le=6)
    """How many of the lines 6k(1-s)f to report, from k = 1."""


class Controller(Pipeline[ControllerSettings]):
    Settings = ControllerSettings
    inputs = {"d_error": Input(), "q_error": Input(), "speed": Input("rpm", waveform=False), "supply": Input()}

    def __init__(self, settings: ControllerSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        supply.require_cycles(settings.window_s, LEAST_CYCLES, machine)
        supply.require_rate("supply", filter(None, [settings.supply]), signals, 2 * machine.supply_hz)
        self._axes = {"d": settings.d_error, "q": settings.q_error}
        self._lines = {"2sf": Order(slip=2)}
        meanings = {"2sf": "2sf, the line of rotor asymmetry,"}
        for k in range(1, settings.interharmonics + 1):
            self._lines[f"interharmonic_{k}"] = slot(k=k)
            meanings[f"interharmonic_{k}"] = f"{6 * k}(1-s)f, a line of the windings' layout,"

        self.indicators["slip"] = Indicator("", "Slip, negative above synchronous speed")
        for axis, signal in self._axes.items():
            for name, meaning in meanings.items():
                self.indicators[f"{axis}_{name}"] = Indicator(
                    signals[signal].unit, f"Amplitude of {meaning} in the {axis} error"
                )
        self.faults = rotor_line_faults(["d_2sf", "q_2sf"])

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        return [
            line
            for signal in self._axes.values()
            for line in watched(self._lines, signal, supply_hz, shaft_hz, self.machine)
        ]

    def process(self, window: Window) -> Result:
        settings = self.settings
        motion = motion_of(window, settings, self.machine, voltage=settings.supply, others=list(self._axes.values()))
        require_working_slip(motion)
        values: dict[str, float | Withheld] = {"slip": motion.mean_slip}
        spectra = {}
        doubt = astray(window[settings.q_error], motion, self._lines["2sf"], self._lines)
        # The loop's integrator takes the line away as it nears 0 Hz, so there it has no one size.
        beats = 2 * motion.supply_hz * settings.window_s * motion.coarse.slip
        is_passing = beats.min() < CARRIER_BINS and beats.max() > -CARRIER_BINS
        passing = {"2sf": Withheld(SYNCHRONOUS)} if is_passing else {}
        for axis, signal in self._axes.items():
            for name, found in (line_amplitudes(window[signal], motion, self._lines) | passing).items():
                values[f"{axis}_{name}"] = found if isinstance(found, Withheld) else doubt or found.peak
                if name == "2sf" and not isinstance(found, Withheld):
                    unit = self.indicators[f"{axis}_2sf"].unit
                    marks = evidence.cursors({name: self._lines[name]}, found.band.motion, "rotor_asymmetry")
                    spectra[axis] = partial(evidence.followed, f"The {axis} error round 2sf", found.band, unit, marks)
        return Result(values, spectra=Deferred(spectra))
