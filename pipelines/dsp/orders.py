"""Spectra against the shaft's angle, where a line stays put as the speed moves. An order is a cycle per turn."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from pipelines.base import UnusableError, Withheld
from pipelines.dsp.arrays import Series, changes, median
from pipelines.dsp.baseband import baseband, filter_span_s
from pipelines.dsp.fourier import LANES, padded_bins
from pipelines.dsp.shaft import require_turning, smooth_turns
from pipelines.dsp.spectrum import HANN_BANDWIDTH_BINS, hann
from pipelines.window import Samples, Trace, Window

PADDING = LANES  # points per bin
LOBE_BINS = 2.0  # half the width of a line under the Hann window
WANDER = 0.001  # of a line's order: what no speed signal tells of the angle spreads the line this far
OVERSAMPLING = 3.0  # leaves room for a cubic spline to lose under 0.3 % of an amplitude
FILTER_SHARE = 0.1  # of the window, at most
KNOT_RATE_HZ = 1000.0
SLOWEST_SHARE = 0.1  # of the mean speed: below it the shaft has stopped within the window
B_SPLINE = np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6  # four knots' weights, as cubics


@dataclass(frozen=True)
class Rotation:
    """A shaft's turns over one window."""

    times_s: Samples
    turns: Samples

    @classmethod
    def measure(cls, window: Window, speed: str | float, ratio: float, span_s: float) -> "Rotation":
        """Follow the shaft that turns `ratio` times as fast as `speed`. Raises `UnusableError` if it stops."""
        times_s = np.linspace(0, span_s, 17 + min(int(span_s * KNOT_RATE_HZ), 4096), dtype=np.float64)
        turns = smooth_turns(window, speed, times_s)
        require_turning(max(1.0, ratio) * (turns[-1] - turns[0]) / span_s)
        # Noise in the speed can run the angle backwards for an instant, which interpolation cannot invert.
        rotation = cls(times_s, ratio * np.maximum.accumulate(turns))
        if rotation.range_hz[0] < SLOWEST_SHARE * rotation.mean_hz:
            raise UnusableError("the shaft starts or stops within the window")
        return rotation

    @property
    def count(self) -> float:
        return float(self.turns[-1] - self.turns[0])

    @property
    def mean_hz(self) -> float:
        return self.count / float(self.times_s[-1])

    @cached_property
    def range_hz(self) -> tuple[float, float]:
        """The lowest and the highest speed."""
        rates_hz = (changes(self.turns, 16) / changes(self.times_s, 16)).tolist()
        return min(rates_hz), max(rates_hz)

    def at(self, times_s: Samples) -> Samples:
        return np.interp(times_s, self.times_s, self.turns)

    def resampled(self, rows: Series, times_s: Samples) -> tuple[Series, float]:
        """Resample rows of evenly timed values to even steps of angle. Also give the turns that they then span."""
        first, last = self.at(times_s[[0, -1]])
        count = scipy.fft.next_fast_len(math.ceil(len(times_s) * self.mean_hz / self.range_hz[0]))
        wanted_s = np.interp(first + (last - first) / count * np.arange(count), self.turns, self.times_s)
        return _cubic_spline(rows, (wanted_s - times_s[0]) / (times_s[1] - times_s[0])), float(last - first)


def _cubic_spline(rows: Series, positions: Samples) -> Series:
    """Interpolate rows, mirrored at their ends. `map_coordinates` would work out the weights anew for each."""
    knots = scipy.ndimage.spline_filter1d(rows, output=rows.dtype)
    knots = np.concatenate([knots[..., 1:2], knots, knots[..., -2:-4:-1]], axis=-1)
    whole = positions.astype(np.intp)
    part = positions - whole
    weights = B_SPLINE @ [np.ones_like(part), part, part * part, part * part * part]
    nearest = knots.take(whole + np.arange(4)[:, None], axis=-1)
    nearest *= weights.astype(rows.dtype)
    return np.asarray(nearest.sum(axis=-2))


@dataclass(frozen=True)
class Comb:
    """Lines that keep their places against one another."""

    powers: Samples  # squared amplitudes
    scale: float  # of their true orders against the nominal ones; 1 where no line stands clear of the noise


@dataclass(frozen=True)
class OrderSpectrum:
    """Squared amplitudes at evenly spaced orders, `PADDING` to a bin."""

    orders: Samples
    powers: Samples

    @property
    def bin(self) -> float:
        """The resolution in orders: one over the number of turns."""
        return float(self.orders[1] - self.orders[0]) * PADDING

    def index(self, orders: Samples) -> NDArray[np.intp]:
        return self._inside(np.rint((orders - self.orders[0]) * (PADDING / self.bin)).astype(np.intp))

    def _inside(self, index: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.minimum(np.maximum(index, 0), len(self.orders) - 1)

    def best_scale(self, orders: Samples, tolerance: float) -> float:
        """Find where a comb fits best. The sum is of logarithms, so that one strong stranger cannot capture it."""
        steps = math.ceil(tolerance * orders.max() * PADDING / self.bin)
        scales = 1 + np.linspace(-tolerance, tolerance, 2 * steps + 1)
        heights = self.powers[self.index(np.outer(scales, orders))] / (4 * median(self.powers[::PADDING]) + 1e-300)
        return float(scales[np.argmax(np.log1p(heights).sum(axis=1))])

    def comb(self, orders: Samples, scale: float, spacing: float) -> Comb:
        """Add up each line's bins, less the noise in all but one of them. No other line is nearer than `spacing`."""
        reach = min(max((LOBE_BINS + 1) * self.bin, WANDER * orders.max()), spacing / 2)
        points = round(reach * PADDING / self.bin)
        middles = self.index(scale * orders)[:, None]
        around = self._inside(middles + np.arange(-8 * points, 8 * points + 1))
        lobes = around[:, 7 * points : 9 * points + 1]
        noise = median(self.powers[around]) / math.log(2)
        excess = (self.powers[lobes] - noise[:, None]).sum(axis=1) / (PADDING * HANN_BANDWIDTH_BINS)
        powers = noise + np.maximum(excess, 0)
        top = int(np.argmax(excess))
        if excess[top] < 20 * noise[top]:
            return Comb(powers, 1.0)
        return Comb(powers, float(np.average(self.orders[lobes[top]], weights=self.powers[lobes[top]]) / orders[top]))


def order_spectrum(trace: Trace, rotation: Rotation, low: float, high: float) -> OrderSpectrum | Withheld:
    """Give the spectrum of a trace between two orders. Only that band is resampled, which makes it quick."""
    slowest_hz, fastest_hz = rotation.range_hz
    if high * fastest_hz >= trace.rate_hz / 2:
        return Withheld(f"the sample rate of '{trace.name}' is too low to hold {high * fastest_hz:.4g} Hz")
    centre_hz = (low * slowest_hz + high * fastest_hz) / 2
    pass_hz = 2 ** (math.ceil(4 * math.log2(high * fastest_hz - centre_hz)) / 4)  # in steps: few filters then serve
    stop_hz = max(OVERSAMPLING * pass_hz, pass_hz + filter_span_s(0, 1) / (FILTER_SHARE * rotation.times_s[-1]))
    band = baseband(
        Trace(trace.name, trace.samples - trace.samples.mean(), trace.rate_hz, trace.start_s),
        centre_hz,
        pass_hz,
        stop_hz,
    )
    centre = (low + high) / 2
    turned = band.envelopes[0] * np.exp(2j * np.pi * (centre_hz * band.times_s - centre * rotation.at(band.times_s)))
    even, turns = rotation.resampled(turned, band.times_s)
    even = (even * hann(len(even))).astype(np.complex64)
    length = PADDING * len(even)
    reach = min(math.ceil((high - centre) * PADDING * turns), length // 2 - 1)
    points = np.arange(-reach, reach + 1)
    powers = np.abs(padded_bins(even)[points]).astype(np.float64) ** 2
    return OrderSpectrum(centre + points / (PADDING * turns), powers)
