"""An accelerometer on a drive train, built up part by part without the simulator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchmarks.rig import analyse

RATE_HZ = 12800


@dataclass
class Drive:
    """A shaft whose speed swings by the share `gust`, and the things that it shakes."""

    rpm: float = 1560
    gust: float = 0.005
    duration_s: float = 2
    seed: int = 0
    rate_hz: float = RATE_HZ

    @cached_property
    def rng(self):
        return np.random.default_rng(self.seed)

    @cached_property
    def t(self):
        return np.arange(round(self.duration_s * self.rate_hz)) / self.rate_hz

    def speed(self, *, percent=0, late_s=0, held_s=0):
        t = (self.t // held_s * held_s if held_s else self.t) - late_s
        return self.rpm * (1 + percent / 100) * (1 + self.gust * (np.sin(1.3 * t + self.seed) + 0.2 * np.sin(5 * t)))

    @cached_property
    def turns(self):
        return np.cumsum(self.speed()) / 60 / self.rate_hz

    def rung(self, force, resonance_hz=3500):
        """Pass a force through one mode of the housing. A unit blow rings with an amplitude of 1."""
        since_s = self.t[: round(0.012 * self.rate_hz)]
        return np.convolve(force, np.exp(-700 * since_s) * np.sin(2 * np.pi * resonance_hz * since_s))[: len(force)]

    def noise(self, size=0.2, modulation=1.0):
        rough = self.rng.normal(size=len(self.t)) * modulation
        return size * (0.4 * self.rung(rough) + 0.5 * self.rng.normal(size=len(self.t)))

    def lines(self, sizes):
        return sum(size * np.cos(2 * np.pi * order * self.turns + order) for order, size in sizes.items())

    def tone(self, size, frequency_hz):
        return size * np.cos(2 * np.pi * frequency_hz * self.t + 1)

    def blows(self, cycles, size, jitter=0.0):
        """Strike once in each cycle. With `jitter`, each interval differs by that share, as when a cage slips."""
        counts = np.cumsum(1 + jitter * self.rng.normal(size=int(cycles[-1]) + 2)) - self.rng.uniform()
        force = np.zeros_like(self.t)
        force[np.searchsorted(cycles, counts[counts < cycles[-1]])] = 1
        return force * size

    def pit(self, order, size=2.0, carried_at=None, jitter=0.003):
        """A defect. One on the inner race or on a ball is carried through the loaded zone at the order `carried_at`."""
        load = 1 if carried_at is None else 0.2 + 1.3 * np.maximum(np.cos(2 * np.pi * carried_at * self.turns), 0)
        return self.rung(self.blows(order * self.turns, size * load, jitter))

    def readings(self, x, speed=None, unit="m/s^2", machine=None, **pipeline):
        """Run a pipeline on this vibration. `speed` is a signal or a number, and by default the true one."""
        signals, table = {"x": x}, {"signal": "x", "window_s": self.duration_s} | pipeline
        if pipeline["kind"] in ("bearing", "gear"):
            speed = self.speed() if speed is None else speed
            signals |= {"n": speed} if np.ndim(speed) else {}
            table["speed"] = "n" if np.ndim(speed) else speed
        return analyse(signals, table, rate_hz=self.rate_hz, units={"x": unit}, machine=machine or {})

    def reading(self, *args, **kwargs):
        return self.readings(*args, **kwargs)[0]
