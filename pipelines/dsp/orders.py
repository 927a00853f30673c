"""Spectra against the shaft's angle, where a line stays put as the speed moves. An order is a cycle per turn."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from pipelines.dsp.rotation import Rotation, spline, spline_gain
from pipelines.dsp.spectrum import HANN_BANDWIDTH_BINS, hann
from pipelines.dsp.transform import FAINTEST, Transform, turned
from pipelines.window import Samples

Powers = NDArray[np.float32]

PADDING = 2  # points per bin
LOBE_BINS = 2.0  # half the width of a line under the Hann window
FLOOR_BINS = 24  # on each side of a place
FLOOR_SAMPLES = np.linspace(-1, 1, 41)
OVERSAMPLING = 2.0  # leaves the spline's images 38 dB down at the very edge of a band


class Peak(NamedTuple):
    order: float
    height: float  # over the floor, as a ratio of powers
    error: float  # of the order: one standard deviation


@dataclass(frozen=True, eq=False)
class OrderSpectra:
    """Rows of squared amplitudes under a Hann window, at evenly spaced orders, `PADDING` to a bin."""

    powers: Powers
    start: float
    bin: float  # the resolution in orders: one over the number of turns
    least: Powers | float = FAINTEST**2  # no floor counts as lower

    @property
    def step(self) -> float:
        return self.bin / PADDING

    @property
    def top(self) -> float:
        return self.start + (self.powers.shape[1] - 1) * self.step

    @property
    def orders(self) -> Samples:
        return self.start + self.step * np.arange(self.powers.shape[1], dtype=np.float64)

    def scaled(self, scale: float) -> "OrderSpectra":
        """Give the same for a shaft that turns `scale` times as fast."""
        spectra = OrderSpectra(self.powers, self.start / scale, self.bin / scale, self.least)
        vars(spectra).update(floors=self.floors, heights=self.heights)
        return spectra

    def index(self, orders: Samples | float) -> NDArray[np.intp]:
        points = np.rint((orders - self.start) / self.step).astype(np.intp)
        return np.asarray(np.minimum(np.maximum(points, 0), self.powers.shape[1] - 1))

    @cached_property
    def floors(self) -> Powers:
        """The median beside each point. It slopes towards order 0, so it is taken evenly from both sides."""
        count, zero, wide = self.powers.shape[1], -self.start / self.step, PADDING * FLOOR_BINS
        near_zero = zero + PADDING * np.array([8, 12, 17])
        centres = np.r_[near_zero[near_zero > 0], np.arange(max(0, zero + wide), count + wide, wide)]
        reaches = np.minimum(wide + 0.02 * (centres - zero), centres - zero - PADDING * LOBE_BINS)
        places = np.abs(np.rint(np.minimum(centres, count - 1)[:, None] + reaches[:, None] * FLOOR_SAMPLES))
        places = np.abs(count - 1 - np.abs(count - 1 - places)).astype(np.intp)  # mirrored at both ends
        medians = np.sort(self.powers.take(places, axis=1, mode="clip"))[..., len(FLOOR_SAMPLES) // 2]
        floors = np.array([np.interp(np.arange(count), centres, row) for row in medians], np.float32)
        return floors + self.least

    @cached_property
    def heights(self) -> Powers:
        return self.powers / self.floors

    def peak(self, low: float, high: float) -> Peak:
        """Find the highest line between two orders, in any row. A slope that runs out of the range is no line."""
        first, last = self.index(np.array([low, high])).tolist()
        first, last = max(first, 1), min(last, self.powers.shape[1] - 2)
        near = self.powers[:, first - 1 : last + 2]
        is_top = (near[:, 1:-1] > near[:, :-2]) & (near[:, 1:-1] >= near[:, 2:])
        if not is_top.any():
            return Peak((low + high) / 2, 0.0, math.inf)
        row, place = np.unravel_index(np.argmax(self.heights[:, first : last + 1] * is_top), is_top.shape)
        below, top, above = np.log(near[row, place : place + 3].astype(np.float64) + 1e-40).tolist()
        point = first + place + (below - above) / (2 * (below - 2 * top + above) or 1)
        height = float(self.heights[row, first + place])
        return Peak(float(self.start + point * self.step), height, self.bin * (0.02 + 1 / math.sqrt(height + 1e-9)))

    def best_scale(self, orders: Samples, tolerance: float) -> float:
        """Find where a comb fits best. The sum is of logarithms, so that one strong stranger cannot capture it."""
        scales = 1 + np.linspace(-tolerance, tolerance, 2 * math.ceil(tolerance * orders.max() / self.step) + 1)
        return float(scales[np.log1p(self.heights[0, self.index(np.outer(scales, orders))] / 4).sum(axis=1).argmax()])

    def line_powers(self, row: int, orders: Samples, wander: float) -> Samples:
        """Give each line's squared amplitude with what has spread `wander` orders off, and at least the noise."""
        points = self.index(orders)
        reach = math.ceil(PADDING * LOBE_BINS + wander / self.step)
        lobes = self.powers[row].take(points[:, None] + np.arange(-reach, reach + 1), mode="clip")
        noise = self.floors[row, points].astype(np.float64) / math.log(2)
        spread = np.maximum(lobes - 2 * noise[:, None], 0).sum(axis=1) / (PADDING * HANN_BANDWIDTH_BINS)
        peaks = self.powers[row, points]
        # What lies beside an empty place is some other line.
        return np.maximum(np.maximum(noise, peaks), np.minimum(spread, 2 * reach * np.maximum(peaks - 2 * noise, 0)))


def order_spectrum(signal: Transform, rotation: Rotation, low: float, high: float) -> OrderSpectra:
    """Give a signal's spectrum between two orders, over `signal.size`². Only that band is resampled."""
    first, last = low * rotation.range_hz[0] * signal.span_s, high * rotation.range_hz[1] * signal.span_s
    centre, reach = round((first + last) / 2), math.ceil((last - first) / 2) + 4
    count = scipy.fft.next_fast_len(math.ceil(2 * OVERSAMPLING * reach))
    band = scipy.fft.ifft(signal.band(centre, reach, count) / spline_gain(scipy.fft.fftfreq(count)), norm="forward")
    times_s = rotation.even_times_s(count)
    cycles = (times_s - signal.start_s) / signal.span_s
    even = spline(band, cycles * count) * turned(centre * cycles - low * rotation.count / count * np.arange(count))
    bins = scipy.fft.fft(even * hann(count).astype(np.float32), PADDING * count)
    points = math.ceil((high - low) * rotation.count * PADDING) + 1
    return OrderSpectra(np.abs(bins[None, :points]) ** 2, low, 1 / rotation.count)
