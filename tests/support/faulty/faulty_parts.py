"""A driver and a pipeline that a drill plugs into the real daemon, and makes fail through files in its folder."""

import time
from pathlib import Path

import numpy as np

from drivers.base import Block, Driver, SourceSettings
from pipelines.general.statistics import Statistics

_wall_clock = time.time


class CounterSettings(SourceSettings):
    rate_hz: float
    fast_ppm: float = 0


class Counter(Driver):
    """A device with a crystal of its own, whose samples count up. It also steps the PC's clock when told to."""

    Settings = CounterSettings

    def open(self):
        self._count, self._opened_s = 0, time.monotonic()
        return self.describe()

    def read(self):
        if Path("step_s").exists() and (step_s := Path("step_s").read_text()):
            time.time = lambda: _wall_clock() + float(step_s)
        samples = np.arange(self._count, self._count + self.settings.rate_hz / 40)
        self._count += len(samples)
        true_rate_hz = self.settings.rate_hz * (1 + 1e-6 * self.settings.fast_ppm)
        time.sleep(max(0, self._opened_s + self._count / true_rate_hz - time.monotonic()))
        return Block(samples[None])

    def close(self):
        pass


class Fragile(Statistics):
    def process(self, window):
        if Path("raise").exists():
            raise RuntimeError("drill")
        if Path("crawl").exists():
            time.sleep(2)
        while Path("hang").exists():
            time.sleep(0.05)
        return super().process(window)
