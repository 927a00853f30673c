"""A shaft that the wind turns, for rigs whose sensors are far faster than its motion."""

import math
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from drivers.base import Samples
from drivers.simulated.rig import RigSettings, Wind

BLOCK_S = 0.1
KNOT_RATE_HZ = 4000  # between knots the angle is a straight line, which errs by 1 µrad at 1,000 rpm/s


class MotionSettings(RigSettings):
    speed_rpm: float = 1560.0
    """The mean speed."""
    turbulence_rpm: float = Field(0.0, ge=0)
    """The wind moves the speed by up to this much either way."""
    sweep_rpm: float = Field(0.0, ge=0)
    """The peak of a sinusoidal swing in speed, on top of the wind."""
    sweep_hz: float = Field(0.1, gt=0, le=50)
    """The frequency of that swing."""


@dataclass(frozen=True)
class Stretch:
    """One block of motion, known at a few knots."""

    times_s: Samples  # of the samples
    knots_s: Samples
    speed_rpm: Samples
    angle_rad: Samples

    def sampled(self, at_knots: Samples) -> Samples:
        return np.interp(self.times_s, self.knots_s, at_knots)


class Motion:
    def __init__(self, settings: MotionSettings, start_rad: float) -> None:
        self._settings = settings
        self._wind = Wind(settings.seed)
        self._angle_rad = start_rad
        self._index = 0

    def advance(self) -> Stretch:
        settings = self._settings
        count = math.ceil(BLOCK_S * settings.rate_hz)
        times_s = np.arange(self._index, self._index + count + 1) / settings.rate_hz
        self._index += count
        knots_s = np.linspace(times_s[0], times_s[-1], round(BLOCK_S * KNOT_RATE_HZ) + 1)
        speed_rpm = settings.speed_rpm + settings.turbulence_rpm * self._wind.at(knots_s)
        speed_rpm += settings.sweep_rpm * np.sin(2 * np.pi * settings.sweep_hz * knots_s)
        steps_rad = np.pi / 60 * (speed_rpm[1:] + speed_rpm[:-1]) * np.diff(knots_s)
        angle_rad = self._angle_rad + np.concatenate([[0.0], np.cumsum(steps_rad)])
        self._angle_rad = angle_rad[-1] % (2 * np.pi)
        return Stretch(times_s[:-1], knots_s, speed_rpm, angle_rad)
