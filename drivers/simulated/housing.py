"""What the vibration rigs share: a shaft in the wind, a housing that rings, and an accelerometer on it."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from drivers.base import Samples
from drivers.simulated.rig import Rig, RigSettings, Wind

BLOCK_S = 0.2
RING_S = 0.05  # every mode has died away by then
RUN_IN_BLOCKS = 1
SIGNALS = {"vibration": "m/s^2", "speed": "rpm", "load": "%", "true_speed": "rpm"}


class Mode(NamedTuple):
    frequency_hz: float
    damping: float  # of critical
    mass_kg: float


class HousingSettings(RigSettings):
    rate_hz: float = Field(25600.0, ge=1000, le=1e6)
    """Samples per second."""
    speed_rpm: float = Field(1560.0, ge=0)
    """The mean speed of the shaft."""
    turbulence_rpm: float = Field(0.0, ge=0)
    """The wind moves the speed by up to this much either way."""
    load_percent: float = Field(60.0, ge=0)
    """The load at the mean speed, of the rated one."""
    load_percent_per_rpm: float = Field(0.0, ge=0)
    """How the load follows the speed. On an induction generator it rises with the slip."""
    noise_m_s2: float = Field(0.02, ge=0)
    """The standard deviation of the accelerometer."""
    noise_rpm: float = Field(0.5, ge=0)
    """The standard deviation of the speed sensor."""


class Running(NamedTuple):
    """The shaft over one block, with one more instant at the end: the first of the next block."""

    times_s: Samples
    turns: Samples
    rpm: Samples
    load: Samples  # of the rated one


S = TypeVar("S", bound=HousingSettings)


class Housing:
    """A force from inside, heard through the housing's modes and an anti-alias filter."""

    def __init__(self, modes: Sequence[Mode], rate_hz: float) -> None:
        self.count = math.ceil(BLOCK_S * rate_hz)  # of the samples in a block
        self._length = 2 ** math.ceil(math.log2((BLOCK_S + 2 * RING_S) * rate_hz))
        self._response = _accelerance(modes, self._length, rate_hz)
        self._ringing = np.zeros(self._length)

    def acceleration_m_s2(self, force_n: Samples) -> Samples:
        """Give the response during the next block. The force may run a little past it."""
        ringing = self._ringing + np.fft.irfft(np.fft.rfft(force_n, self._length) * self._response)
        self._ringing = np.pad(ringing[self.count :], (0, self.count))
        return ringing[: self.count]


class HousingRig(Rig[S]):
    """One part in its housing, on a bench."""

    def __init__(self, settings: S, modes: Sequence[Mode], stream: int) -> None:
        """`stream` keeps this rig's noise apart from that of others with the same seed."""
        super().__init__(settings)
        self.rng = np.random.default_rng([settings.seed, stream])
        self._wind = Wind(settings.seed)
        self._housing = Housing(modes, settings.rate_hz)
        self._sample, self._turns = -RUN_IN_BLOCKS * self._housing.count, 0.0

    @abstractmethod
    def excite(self, running: Running) -> tuple[Samples, dict[str, Samples]]:
        """Give the force in newtons, which may run a little past the block, and the true size of each fault."""

    def next_block(self) -> dict[str, Samples]:
        while self._sample < 0:
            self._advance()
        return self._advance()

    def _advance(self) -> dict[str, Samples]:
        settings, count = self.settings, self._housing.count
        times_s = (self._sample + np.arange(count + 1, dtype=np.float64)) / settings.rate_hz
        gust_rpm = settings.turbulence_rpm * self._wind.at(times_s)
        rpm = np.maximum(settings.speed_rpm + gust_rpm, 0)
        load_percent = np.maximum(settings.load_percent + settings.load_percent_per_rpm * gust_rpm, 0)
        turns = self._turns + np.concatenate([[0], np.cumsum(rpm[1:] + rpm[:-1])]) / (120 * settings.rate_hz)
        self._sample, self._turns = self._sample + count, turns[-1]

        force_n, truths = self.excite(Running(times_s, turns, rpm, load_percent / 100))
        signals = {
            "vibration": self._housing.acceleration_m_s2(force_n) + self.rng.normal(0, settings.noise_m_s2, count),
            "speed": rpm[:count] + self.rng.normal(0, settings.noise_rpm, count),
            "load": load_percent,
            "true_speed": rpm,
        }
        return {name: values[:count] for name, values in (signals | truths).items()}


def _accelerance(modes: Sequence[Mode], length: int, rate_hz: float) -> np.ndarray:
    """Give acceleration over force at the bins of a transform, cut to a response that ends within `RING_S`."""
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    ratios = frequencies_hz[:, None] / np.array([mode.frequency_hz for mode in modes])
    dampings, masses_kg = np.array([mode[1:] for mode in modes]).T
    response = np.sum(-(ratios**2) / (masses_kg * (1 - ratios**2 + 2j * dampings * ratios)), axis=1)
    anti_alias = np.sin(np.pi / 2 * np.clip((0.5 - frequencies_hz / rate_hz) / 0.08, 0, 1)) ** 2
    kept = int(RING_S * rate_hz)
    # A short delay makes room for the filter's own ringing ahead of an impact.
    impulse = np.roll(np.fft.irfft(response * anti_alias), min(32, kept // 2))[:kept]
    return np.fft.rfft(impulse, length)
