"""A resolver, or a controller that emulates one for a converter.

Sarma and others, 2018, "DFIG stator flux-oriented control scheme execution for test facilities utilising commercial
converters", equations 6, 10 and 11.
"""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from drivers.base import Samples
from drivers.simulated.motion import Motion, MotionSettings
from drivers.simulated.rig import Rig, Step, scheduled_percent


def converter_angle_rad(current_rad: float, slip_rad: Samples) -> Samples:
    """Give θ_conv, which puts a servo converter's q axis on the wanted rotor current."""
    return current_rad + slip_rad - np.pi / 2


def windings_v(excitation_v: Samples, angle_rad: Samples, ratio: float) -> tuple[Samples, Samples]:
    """Give the voltages of the sine and the cosine winding."""
    return ratio * excitation_v * np.sin(angle_rad), ratio * excitation_v * np.cos(angle_rad)


class ResolverSettings(MotionSettings):
    rate_hz: float = Field(60_000.0, ge=1000, le=1e6)
    """Samples per second."""
    follows: Literal["shaft", "converter"] = "shaft"
    """The shaft's own angle, or θ_conv of a doubly fed machine on that shaft."""
    supply_hz: float = Field(50.0, gt=0)
    """For θ_conv. Defaults to that of `[machine]`."""
    pole_pairs: int = Field(2, ge=1)
    """For θ_conv. Defaults to that of `[machine]`."""
    current_angle_deg: float = 0.0
    """For θ_conv: the angle of the rotor current from the stator flux."""
    carrier_hz: float = Field(6000.0, gt=0)
    """The frequency of the excitation."""
    excitation_v: float = Field(4.0, gt=0)
    """Rms."""
    ratio: float = Field(0.5, gt=0)
    """A winding's greatest voltage over the excitation."""
    lag_deg: float = Field(10.0, gt=-90, lt=90)
    """How far the windings' carrier lags the excitation."""
    update_hz: float | None = Field(None, gt=0)
    """The rate of an emulating controller, whose outputs hold between steps. Without it the windings are smooth."""
    noise_v: float = Field(0.005, ge=0)
    """The standard deviation on each signal."""
    imbalance: list[Step] = Field(default_factory=list)
    """Voltage that the sine winding loses, such as `[{ at_s = 20, percent = 5 }]`. At 100 it is open."""

    @model_validator(mode="after")
    def _holds_the_carrier(self) -> Self:
        if self.rate_hz <= 2 * self.carrier_hz:
            raise ValueError("rate_hz should be more than twice carrier_hz")
        return self


class ResolverRig(Rig[ResolverSettings]):
    Settings = ResolverSettings
    signals = {"excitation": "V", "sine": "V", "cosine": "V", "true_angle": "°", "true_speed": "rpm"}

    def __init__(self, settings: ResolverSettings) -> None:
        super().__init__(settings)
        self._rng = np.random.default_rng([settings.seed, 3])
        self._motion = Motion(settings, self._rng.uniform(0, 2 * np.pi))

    def next_block(self) -> dict[str, Samples]:
        settings, stretch = self.settings, self._motion.advance()
        angle_rad, speed_rpm = stretch.angle_rad, stretch.speed_rpm
        if settings.follows == "converter":
            slip_rad = 2 * np.pi * settings.supply_hz * stretch.knots_s - settings.pole_pairs * angle_rad
            angle_rad = converter_angle_rad(np.radians(settings.current_angle_deg), slip_rad)
            speed_rpm = 60 * settings.supply_hz - settings.pole_pairs * speed_rpm

        times_s = held_s = stretch.times_s
        true_rad = held_rad = stretch.sampled(angle_rad)
        true_rpm = stretch.sampled(speed_rpm)
        if settings.update_hz:
            held_s = np.floor(times_s * settings.update_hz) / settings.update_hz
            held_rad = true_rad - np.pi / 30 * true_rpm * (times_s - held_s)
        sine_v, cosine_v = windings_v(self._carrier_v(held_s, settings.lag_deg), held_rad, settings.ratio)
        sine_v *= 1 - np.minimum(scheduled_percent(settings.imbalance, times_s), 100) / 100
        measured_v = np.array([self._carrier_v(times_s, 0.0), sine_v, cosine_v])
        measured_v += settings.noise_v * self._rng.standard_normal(measured_v.shape, np.float32)
        return dict(zip(self.signals, [*measured_v, np.degrees(true_rad) % 360, true_rpm], strict=True))

    def _carrier_v(self, times_s: Samples, lag_deg: float) -> Samples:
        cycles = self.settings.carrier_hz * times_s - lag_deg / 360
        # Within one cycle single precision is ample, and its sine is several times as quick.
        wave = np.sin((2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32))
        result: Samples = np.sqrt(2) * self.settings.excitation_v * wave.astype(np.float64)
        return result
