"""A shaft's angle through one window, as a `speed` setting gives it and as a line in the signal corrects it."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pipelines.base import UnusableError
from pipelines.dsp.arrays import changes
from pipelines.dsp.shaft import require_turning, shaft_turns
from pipelines.dsp.sharing import shared
from pipelines.dsp.spectrum import smoothed
from pipelines.window import Samples, Trace

Single = TypeVar("Single", np.float32, np.complex64)

KNOTS_PER_TURN = 8
KNOTS = (129, 16385)  # the fewest and the most
SMOOTH_TURNS = 3.0  # a tachometer's own once-a-turn error would become sidebands
SLOWEST_SHARE = 0.1  # of the mean speed: below it the shaft has stopped within the window
HELD_S = 0.02  # a speed that changes less often than this is a staircase
B_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]], np.float32) / 6  # weights, as cubics
_TAPS = np.arange(-1, 3)[:, None]


@dataclass(frozen=True, eq=False)
class Rotation:
    """The turns made by evenly spaced instants, from the window's start to its end."""

    times_s: Samples
    turns: Samples

    @property
    def span_s(self) -> float:
        return float(self.times_s[-1])

    @property
    def count(self) -> float:
        return float(self.turns[-1] - self.turns[0])

    @property
    def mean_hz(self) -> float:
        return self.count / self.span_s

    @cached_property
    def range_hz(self) -> tuple[float, float]:
        """The lowest and the highest speed."""
        rates_hz = (changes(self.turns, 32) / changes(self.times_s, 32)).tolist()
        return min(rates_hz), max(rates_hz)

    def sweep_bins(self, order: float) -> float:
        """Give how far the speed moves a line at this order, in bins of the window's spectrum."""
        return order * (self.range_hz[1] - self.range_hz[0]) * self.span_s

    def at(self, times_s: Samples) -> Samples:
        return np.interp(times_s, self.times_s, self.turns)

    def scaled(self, scale: float) -> "Rotation":
        rotation = Rotation(self.times_s, scale * self.turns)
        vars(rotation)["range_hz"] = scale * self.range_hz[0], scale * self.range_hz[1]
        return rotation

    def corrected(self, times_s: Samples, shares: Samples) -> "Rotation":
        """Speed the shaft up by these shares at these evenly spaced instants, and smoothly between and beyond them."""
        if len(times_s) == 1:
            return self.scaled(1 + shares[0])
        ends_s = np.array([0, self.span_s])
        few = min(5, len(shares) - 1)
        slopes = np.array([shares[few] - shares[0], shares[-1] - shares[-1 - few]]) / (few * (times_s[1] - times_s[0]))
        first, last = shares[[0, -1]] + slopes * (ends_s - times_s[[0, -1]])
        middles_s = self.times_s[1:] - self.times_s[1] / 2
        gains = np.interp(middles_s, [0, *times_s.tolist(), self.span_s], [first, *shares.tolist(), last])
        gains = smoothed(gains, 2 * (times_s[1] - times_s[0]) / self.times_s[1])
        return Rotation(self.times_s, _summed((self.turns[1:] - self.turns[:-1]) * (1 + gains)))

    def even_times_s(self, count: int) -> Samples:
        """Give the instants that part the window into equal angles."""
        turns = self.turns[0] + self.count / count * np.arange(count)
        return np.asarray(np.interp(turns, self.turns, self.times_s))


@shared
def given_rotation(speed: Trace | float, ratio: float, span_s: float) -> Rotation:
    """Follow the shaft that turns `ratio` times as fast as `speed`. Raises `UnusableError` if it stops."""
    mean_hz = abs(float(speed.samples.mean()) if isinstance(speed, Trace) else speed) / 60
    require_turning(max(1.0, ratio) * mean_hz)
    count = ratio * mean_hz * span_s
    knots = min(max(math.ceil(KNOTS_PER_TURN * count), KNOTS[0]), KNOTS[1])
    times_s = np.arange(knots, dtype=np.float64) * (span_s / (knots - 1))
    if not isinstance(speed, Trace):
        return Rotation(times_s, ratio * mean_hz * times_s)
    steps = ratio * _steps(speed, times_s)
    if changes(steps.cumsum(), 16).min() < SLOWEST_SHARE * count / 16:
        raise UnusableError("the shaft starts or stops within the window")
    # Noise in the speed can run the angle backwards for an instant, which interpolation cannot invert.
    steps = np.maximum(smoothed(steps, len(steps) * min(SMOOTH_TURNS / count, 0.125)), 0)
    return Rotation(times_s, _summed(steps))


def _summed(steps: Samples) -> Samples:
    turns = np.zeros(len(steps) + 1)
    steps.cumsum(out=turns[1:])
    return turns


def _steps(speed: Trace, times_s: Samples) -> Samples:
    """Give the turns from each instant to the next. A speed that is seldom updated glides between updates."""
    rpm = speed.samples
    has_changed = rpm[1:] != rpm[:-1]
    if np.count_nonzero(has_changed) * HELD_S >= times_s[-1]:
        return np.diff(shaft_turns({speed.name: speed}, speed.name, times_s))
    edges = np.r_[0, np.flatnonzero(has_changed) + 1, len(rpm)]
    middles_s = speed.start_s + (edges[1:] + edges[:-1] - 1) / (2 * speed.rate_hz)
    glide = np.interp(times_s[1:] - times_s[1] / 2, middles_s, rpm[edges[:-1]])
    return np.asarray(glide * np.sign(glide.sum()) * times_s[1] / 60)


@lru_cache(maxsize=16)
def spline_boost(count: int) -> NDArray[np.float32]:
    """Give what makes `spline` exact, as a factor for each bin of an FFT of `count` points."""
    return np.asarray(np.sinc(np.fft.fftfreq(count)) ** -4, np.float32)


def spline(rows: NDArray[Single], positions: Samples) -> NDArray[Single]:
    """Read periodic rows between their samples, with a cubic B-spline."""
    whole = np.floor(positions)
    powers = np.ones((4, len(positions)), np.float32)
    powers[1] = positions - whole
    np.multiply(powers[1], powers[1], out=powers[2])
    np.multiply(powers[2], powers[1], out=powers[3])
    nearest = rows.take(whole.astype(np.intp) + _TAPS, axis=-1, mode="wrap")
    nearest *= B_SPLINE @ powers
    return np.asarray(nearest.sum(axis=-2))
