"""Speed from a toothed wheel, an encoder or a single mark."""

from collections.abc import Mapping

from pydantic import Field

from pipelines.base import Indicator, Input, Machine, Pipeline, Result, SettingError, Signal
from pipelines.shaft.edges import find_edges
from pipelines.shaft.pulses import Pulses, PulseSettings
from pipelines.shaft.series import time_shares
from pipelines.window import Window


class TachoSettings(PulseSettings):
    pulses: str
    """The pick-up's signal, logic or analogue."""
    missing: int = Field(0, ge=0)
    """How many teeth are left out. A wheel of 60 less 2 has `pulses_per_rev = 60` and `missing = 2`."""


class Tacho(Pipeline[TachoSettings]):
    Settings = TachoSettings
    inputs = {"pulses": Input(waveform=False)}  # a healthy pulse train is flat and clipped

    def __init__(self, settings: TachoSettings, machine: Machine, signals: Mapping[str, Signal]) -> None:
        super().__init__(settings, machine, signals)
        if settings.missing and settings.pulses_per_rev - settings.missing < 3:
            raise SettingError("missing", "must leave three teeth or more of pulses_per_rev")
        self.indicators["speed"] = Indicator("rpm", "Mean speed")
        self.signals["speed"] = settings.derived("rpm", signals[settings.pulses])

    def process(self, window: Window) -> Result:
        settings = self.settings
        pulses = Pulses(find_edges(window[settings.pulses], settings.least_swing), settings, settings.missing)
        speed = pulses.speed()
        mean_rpm = float(speed.rpm @ time_shares(speed.times_s, pulses.duration_s))
        return Result({"speed": mean_rpm}, {"speed": (speed.times_s, speed.rpm)}, speed.doubt)
