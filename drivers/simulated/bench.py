"""A generator on a test bench, whose drive holds a steady or wind-like speed."""

from collections.abc import Iterable
from typing import TypeVar

from pydantic import Field

from drivers.base import Samples
from drivers.simulated.machine_rig import MachineRig, MachineSettings
from drivers.simulated.rig import Wind


class BenchSettings(MachineSettings):
    speed_rpm: float | None = Field(None, ge=0)
    """The mean speed. Defaults to 4 % above synchronous."""
    turbulence_rpm: float = Field(0.0, ge=0)
    """The wind moves the speed by up to this much either way."""

    @property
    def mean_rpm(self) -> float:
        return 1.04 * 60 * self.supply_hz / self.pole_pairs if self.speed_rpm is None else self.speed_rpm


B = TypeVar("B", bound=BenchSettings)


class BenchRig(MachineRig[B]):
    def __init__(self, settings: B, other_changes_s: Iterable[float]) -> None:
        super().__init__(settings, other_changes_s, settings.mean_rpm + settings.turbulence_rpm)
        self._wind = Wind(settings.seed)

    def _drive(self, times_s: Samples) -> Samples:
        return self.settings.mean_rpm + self.settings.turbulence_rpm * self._wind.at(times_s)
