"""What can go wrong between a quantity and its samples. Any channel of any model can have such a sensor."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from drivers.base import Samples, Table
from drivers.simulated.impacts import pulse


class Pickup(Table):
    """Interference that the cable picks up."""

    hz: float = Field(gt=0)
    """How often it repeats."""
    peak: float = Field(ge=0)
    """Its height."""
    shape: Literal["sine", "spike"] = "sine"
    """A sine for hum or a converter's tone, and a spike for its switching edges."""


class Overload(Table):
    """Shocks above the sampled band, which saturate the amplifier. Its bias jumps at each, and creeps back."""

    jump: float
    """The mean size of a jump."""
    every_s: float = Field(1.0, ge=0.01)
    """The mean time between them."""
    recovery_s: float = Field(0.3, gt=0)
    """The amplifier's time constant."""


class SensorSettings(Table):
    """Sizes are in the unit of the address, before the channel's `scale`."""

    at_s: float = Field(0.0, ge=0)
    """The sensor is healthy until this time."""
    gain_percent: float = 0.0
    """How high it reads."""
    delay_s: float = Field(0.0, ge=0, le=10)
    """How late it is."""
    hold_s: float = Field(0.0, ge=0, le=10)
    """It is updated only this often."""
    stuck_at: float | None = None
    """It gives this whatever happens: 0 when it is dead, or a nominal speed."""
    noise: float = Field(0.0, ge=0)
    """The standard deviation of further white noise, which a dead sensor still gives."""
    pickup: list[Pickup] = Field(default_factory=list)
    """Such as `[{ hz = 50, peak = 0.5 }, { hz = 300, peak = 20, shape = "spike" }]`."""
    overload: Overload | None = None
    """Such as `{ jump = 20 }`, which gives a spectrum its ski slope."""
    limit: float | None = Field(None, gt=0)
    """It clips at this, either way."""


class Sensor:
    def __init__(self, settings: SensorSettings, rate_hz: float, rng: np.random.Generator) -> None:
        self._settings, self._rate_hz, self._rng = settings, rate_hz, rng
        self._pickup_cycles = rng.uniform(size=len(settings.pickup))
        self._past = np.empty(0)
        self._sample = 0
        self._bias = 0.0

    def sense(self, true: Samples) -> Samples:
        """Give the next block as this sensor reports it."""
        settings = self._settings
        times_s = np.arange(self._sample, self._sample + len(true)) / self._rate_hz
        self._sample += len(true)
        sensed = self._stale(true, times_s) * (1 + settings.gain_percent / 100)
        if settings.stuck_at is not None:
            sensed[:] = settings.stuck_at
        if settings.noise:
            sensed += self._rng.normal(0, settings.noise, len(true))
        for pickup, start in zip(settings.pickup, self._pickup_cycles, strict=True):
            sensed += self._picked_up(pickup, start + pickup.hz * times_s)
        if settings.limit:
            sensed = np.clip(sensed, -settings.limit, settings.limit)
        if settings.overload:
            sensed += self._wandering_bias(settings.overload, len(true))
        return np.where(times_s < settings.at_s, true, sensed)

    def _stale(self, true: Samples, times_s: Samples) -> Samples:
        """Give the value that each report was taken from. Before the run, that is the first one."""
        delay_s, hold_s = self._settings.delay_s, self._settings.hold_s
        known = np.concatenate([self._past, true])
        self._past = known[-math.ceil((delay_s + hold_s) * self._rate_hz) - 1 :]
        taken_s = (np.floor(times_s / hold_s + 1e-9) * hold_s if hold_s else times_s) - delay_s
        known_s = np.arange(self._sample - len(known), self._sample) / self._rate_hz
        return np.asarray(np.interp(taken_s, known_s, known))

    def _picked_up(self, pickup: Pickup, cycles: Samples) -> Samples:
        if pickup.shape == "spike":
            return pickup.peak * pulse((cycles - np.round(cycles)) * self._rate_hz / pickup.hz)
        is_in_band = pickup.hz < self._rate_hz / 2
        return is_in_band * pickup.peak * np.sin(2 * np.pi * cycles)

    def _wandering_bias(self, overload: Overload, count: int) -> Samples:
        decay = np.exp(-np.arange(1, count + 1) / (overload.recovery_s * self._rate_hz))
        bias = self._bias * decay
        for start in np.flatnonzero(self._rng.random(count) < 1 / (overload.every_s * self._rate_hz)):
            bias[start:] += overload.jump * self._rng.uniform(0.5, 1.5) * decay[: count - start]
        self._bias = bias[-1]
        return bias
