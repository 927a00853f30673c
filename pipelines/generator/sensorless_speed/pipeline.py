"""The shaft's speed from the slot lines in the stator current, for a rig that has only current clamps."""

import math
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from pipelines.base import (
    Indicator,
    Input,
    Line,
    Machine,
    Pipeline,
    PipelineSettings,
    Result,
    SettingError,
    Signal,
    UnusableError,
)
from pipelines.dsp.baseband import Baseband, demodulate
from pipelines.dsp.shaft import RangeRpm
from pipelines.generator.common import supply
from pipelines.generator.common.phases import PhaseNames
from pipelines.generator.sensorless_speed.slot_path import SlotPath, follow
from pipelines.generator.sensorless_speed.slot_search import LEAST_BINS
from pipelines.window import Window

LEAST_CYCLES = 25
FRAME_S = 1.0  # short enough for a gust to look like a steady acceleration
GUST_FRAME_S = 0.5  # follows four times the acceleration, but needs stronger lines
SIGNAL_RATE_HZ = 100.0
NO_LINES = (
    "no pair of slot lines stands clear of the noise and of the supply's harmonics: "
    "the speed is outside range_rpm, near synchronous or changing fast, or the machine has no such lines"
)


class SensorlessSettings(PipelineSettings):
    currents: PhaseNames = Field(min_length=1)
    """One to three line currents."""
    range_rpm: RangeRpm
    """The lowest and the highest speed to look for."""
    rotor_slots: int | None = Field(None, ge=6)
    """A cage's number of bars. Defaults to `machine.rotor_slots`, or else a wound rotor's six belts per pole pair."""
    window_s: float = Field(2.0, gt=0)
    """The length of signal behind each reading."""


class SensorlessSpeed(Pipeline[SensorlessSettings]):
    Settings = SensorlessSettings
    inputs = {"currents": Input("A")}

    def __init__(self, settings: SensorlessSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        supply.require_cycles(settings.window_s, LEAST_CYCLES, machine)
        self._slots = settings.rotor_slots or machine.rotor_slots or 6 * machine.pole_pairs
        low_hz, high_hz = (self._slots * rpm / 60 for rpm in settings.range_rpm)
        if low_hz < 3 * machine.supply_hz:
            least_rpm = 180 * machine.supply_hz / self._slots
            raise SettingError("range_rpm", f"below {least_rpm:g} rpm the slot lines are too near the fundamental")
        supply.require_rate("currents", settings.currents, signals, high_hz + machine.supply_hz)
        nyquist_hz = min(signals[name].rate_hz for name in settings.currents) / 2
        # Each line's k, and the side of k·slots·f_shaft on which it lies.
        self._lines = [
            (k, side) for k in (1, 2) for side in (-1, 1) if k * high_hz + side * machine.supply_hz < nyquist_hz
        ]
        self._middle_hz, self._reach_hz = (high_hz + low_hz) / 2, (high_hz - low_hz) / 2
        pass_hz = max(self._lines[-1][0] * self._reach_hz + 10, machine.supply_hz)
        self._edges_hz = pass_hz, pass_hz + machine.supply_hz

        self.indicators["speed"] = Indicator("rpm", "Mean shaft speed, from the slot lines in the current")
        self.signals["speed"] = Signal("rpm", SIGNAL_RATE_HZ)

    def lines(self, supply_hz: float, shaft_hz: float) -> list[Line]:
        return [
            Line(
                f"{k * self._slots}fr{'+' if side > 0 else '-'}f",
                self.settings.currents[0],
                abs(k * self._slots * shaft_hz + side * supply_hz),
            )
            for k, side in self._lines
        ]

    def process(self, window: Window) -> Result:
        first = window[self.settings.currents[0]]
        traces = [window[name].aligned_with(first) for name in self.settings.currents]
        supply_hz = supply.spectrum_of(first, 1, self.machine)[1]
        fundamental = demodulate(traces, supply_hz, *self._edges_hz)
        slots = [
            (k, demodulate(traces, k * self._middle_hz + side * supply_hz, *self._edges_hz)) for k, side in self._lines
        ]
        path = self._path(slots, fundamental)
        if path is None:
            raise UnusableError(NO_LINES)
        times_s = np.linspace(0, self.settings.window_s, 101, dtype=np.float64)
        speed_rpm = 60 / self._slots * (self._middle_hz + path.at(times_s))
        return Result({"speed": float(np.mean(speed_rpm))}, {"speed": (times_s, speed_rpm)})

    def _path(self, slots: list[tuple[int, Baseband]], fundamental: Baseband) -> SlotPath | None:
        """Follow the lines in frames of the length that suits the wind."""
        span_s = float(np.ptp(fundamental.times_s))

        def in_frames(frame_s: float) -> SlotPath:
            return follow(slots, fundamental, frame_s, self._reach_hz, 2 * self.machine.pole_pairs / self._slots)

        usual = in_frames(FRAME_S if span_s > FRAME_S / 0.8 else span_s)
        if usual.is_whole and usual.is_calm:
            # A lone frame may hold the top of a gust. Shorter ones would show that, except beside a harmonic.
            beat_hz = math.remainder(self._middle_hz + usual.offsets_hz[0], fundamental.centre_hz)
            if len(usual.centres_s) > 1 or abs(beat_hz) * GUST_FRAME_S < LEAST_BINS:
                return usual
        if span_s > GUST_FRAME_S / 0.8 and (quick := in_frames(GUST_FRAME_S)).is_whole and quick.passes(usual):
            return usual if usual.is_whole and quick.is_calm else quick
        if usual.is_whole:
            return usual
        # One long frame resolves fainter lines, and nearer to a harmonic. But in a gust it finds only the speed at
        # which the shaft lingered, so it must not be at odds with any short frame.
        if span_s > usual.frame_s * 1.1 and (whole := in_frames(span_s)).is_whole and whole.passes(usual):
            return whole
        return None
