"""How a geared 2 MW turbine runs: the power that the wind gives it, and the speed that goes with that power."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from drivers.base import Samples
from drivers.simulated.rig import RigSettings, Step, Wind
from drivers.simulated.trapezoid import turned_rad

RATED_W = 2e6
INERTIA_KG_M2 = 600.0  # of the blades and all that turns with them, seen from the generator
BLADES = 3
SHADOW_SECOND_HARMONIC = 0.3  # the tower's shadow is narrower than a sine
SPEED_RANGE = (0.7, 1.2)  # of the synchronous speed, under a converter
FULL_SPEED_LOAD = 0.7  # above it the speed is held, and only the torque rises
SHORTED_SLIP = 0.012  # at the rated power


class OperationSettings(RigSettings):
    supply_hz: float = Field(50.0, gt=0)
    """Defaults to that of `[machine]`."""
    pole_pairs: int = Field(2, ge=1, le=200)
    """Defaults to that of `[machine]`."""
    rotor: Literal["cage", "shorted", "doubly_fed"] = "doubly_fed"
    """Defaults to that of `[machine]`, if set there. A cage is simulated as a shorted winding."""
    load_percent: list[Step] = Field([Step(percent=60)], min_length=1)
    """The mean power, of 2 MW: a number, or points such as `[{ percent = 30 }, { at_s = 60, percent = 90 }]` that are
    joined by straight lines."""
    turbulence_percent: float = Field(15.0, ge=0, le=100)
    """Gusts move the power by up to this share of its mean, either way."""
    speed_rpm: float | None = Field(None, gt=0)
    """The speed at the first load. Unset, it is 70 to 120 % of synchronous as the load demands."""
    blade_pass_percent: float = Field(3.0, ge=0, le=50)
    """The peak of the ripple in the torque as the blades pass the tower."""
    gear_ratio: float = Field(90.0, ge=1)
    """Turns of the generator for each turn of the blades."""

    @field_validator("load_percent", mode="before")
    @classmethod
    def _steady(cls, load: object) -> object:
        return [{"percent": load}] if isinstance(load, int | float) else load

    @property
    def synchronous_rpm(self) -> float:
        return 60 * self.supply_hz / self.pole_pairs


class Duty(NamedTuple):
    rpm: Samples
    torque_nm: Samples  # that drives the generator

    @property
    def power_w(self) -> Samples:
        return self.torque_nm * self.rpm * np.pi / 30


class Operation:
    """Sources with the same seed and settings run alike, whatever their rates."""

    def __init__(self, settings: OperationSettings) -> None:
        self._settings = settings
        self._wind = Wind(settings.seed)
        points = sorted((step.at_s, step.percent / 100) for step in settings.load_percent)
        self._points_s, self._loads = np.array(points).T
        self._rpm_scale = 1.0
        if settings.speed_rpm:
            self._rpm_scale = settings.speed_rpm / self._rpm(self._loads[:1])[0]
        self.greatest_rpm = float(self._rpm(np.ones(1))[0])
        self._blades_rad = 0.0

    def advance(self, times_s: Samples) -> Duty:
        """Give the next block. Its first instant repeats the previous block's last."""
        settings = self._settings
        gusts = 1 + settings.turbulence_percent / 100 * self._wind.at(times_s)
        load = np.minimum(np.interp(times_s, self._points_s, self._loads) * gusts, 1)  # the blades pitch
        rpm = self._rpm(load)
        torque_nm = RATED_W * load / (rpm * np.pi / 30)

        passing_hz = BLADES * rpm / 60 / settings.gear_ratio
        blades_rad = turned_rad(self._blades_rad, passing_hz, times_s[1] - times_s[0])
        # Every source starts from the same angle at time zero, however long it has run in.
        blades_rad = np.where(times_s[0] < 0, 2 * np.pi * passing_hz * times_s, blades_rad)
        self._blades_rad = blades_rad[-1] % (2 * np.pi)
        ripple_nm = settings.blade_pass_percent / 100 * torque_nm
        shadow = np.cos(blades_rad) + SHADOW_SECOND_HARMONIC * np.cos(2 * blades_rad)
        swing = np.sin(blades_rad) + SHADOW_SECOND_HARMONIC / 2 * np.sin(2 * blades_rad)  # its integral
        ripple_rad_s = ripple_nm * swing / (INERTIA_KG_M2 * 2 * np.pi * passing_hz)
        return Duty(rpm + ripple_rad_s * 30 / np.pi, torque_nm + ripple_nm * shadow)

    def _rpm(self, load: Samples) -> Samples:
        """At its best tip speed ratio, a rotor's power goes with the cube of its speed."""
        if self._settings.rotor == "doubly_fed":
            relative = np.clip(SPEED_RANGE[1] * np.cbrt(load / FULL_SPEED_LOAD), *SPEED_RANGE)
        else:
            relative = 1 + SHORTED_SLIP * load
        return self._rpm_scale * self._settings.synchronous_rpm * relative
