"""Spectra against the shaft's angle, where a line stays put as the speed moves. An order is a cycle per turn."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from pipelines.dsp.rotation import Rotation, spline, spline_boost
from pipelines.dsp.spectrum import HANN_BANDWIDTH_BINS, hann
from pipelines.dsp.transform import FAINTEST, Transform, turned
from pipelines.window import Samples

Powers = NDArray[np.float32]

PADDING = 2  # points per bin
LOBE_BINS = 2.0  # half the width of a line under the Hann window
FLOOR_BINS = 24  # on each side of a place
FLOOR_SAMPLES = np.linspace(-1, 1, 41)
OVERSAMPLING = 2.0  # leaves the spline's images 38 dB down at the very edge of a band
_AROUND = np.array([[-1], [0], [1]])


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
        return float(self.start + (self.powers.shape[1] - 1) * self.step)

    @property
    def orders(self) -> Samples:
        return self.start + self.step * np.arange(self.powers.shape[1], dtype=np.float64)

    def scaled(self, scale: float) -> "OrderSpectra":
        """Give the same for a shaft that turns `scale` times as fast."""
        spectra = OrderSpectra(self.powers, self.start / scale, self.bin / scale, self.least)
        vars(spectra).update(floors=self.floors, heights=self.heights)
        return spectra

    def index(self, orders: Samples) -> NDArray[np.intp]:
        points = (orders * (1 / self.step) + (0.5 - self.start / self.step)).astype(np.intp)
        return np.asarray(np.minimum(np.maximum(points, 0), self.powers.shape[1] - 1))

    @cached_property
    def floors(self) -> Powers:
        """The median beside each point. It slopes towards order 0, so it is taken evenly from both sides."""
        places, lengths, shares = _floor_layout(self.powers.shape[1], round(-self.start / self.step))
        medians = np.sort(self.powers.take(places, axis=1))[..., len(FLOOR_SAMPLES) // 2] + self.least
        floors: Powers = medians[:, :-1].repeat(lengths, axis=1) * (1 - shares)
        floors += medians[:, 1:].repeat(lengths, axis=1) * shares
        return floors

    @cached_property
    def heights(self) -> Powers:
        return self.powers / self.floors

    def peaks(self, low: float, high: float, least: float) -> list[Peak]:
        """List the lines between two orders that are at least this high, in any row."""
        first = max(1, round((low - self.start) / self.step))
        stop = min(self.powers.shape[1] - 1, round((high - self.start) / self.step) + 1)
        rows, points = np.nonzero(self.heights[:, first:stop] >= least)
        points += first
        around = np.log(self.powers[rows, points + _AROUND] + np.float32(1e-37)).T.tolist()
        found = zip(points.tolist(), around, self.heights[rows, points].tolist(), strict=True)
        return [
            Peak(
                self.start + self.step * (point + (below - above) / (2 * (below - 2 * top + above))),
                height,
                self.bin * (0.02 + height**-0.5),
            )
            for point, (below, top, above), height in found
            if below < top >= above
        ]

    def best_scale(self, orders: Samples, tolerance: float, row: int = 0) -> float:
        """Find where a comb fits best. The sum is of logarithms, so that one strong stranger cannot capture it."""
        steps = math.ceil(tolerance * orders[-1] / self.step)
        scales = 1 + np.arange(-steps, steps + 1) * (tolerance / max(steps, 1))
        return float(
            scales[np.log(self.heights[row].take(self.index(orders[:, None] * scales)) + 4).sum(axis=0).argmax()]
        )

    def line_powers(self, row: int, orders: Samples, wander: float) -> Samples:
        """Give each line's squared amplitude with what has spread `wander` orders off, and at least the noise."""
        points = self.index(orders)
        reach = math.ceil(PADDING * LOBE_BINS + wander / self.step)
        lobes = self.powers[row].take(points[:, None] + np.arange(-reach, reach + 1), mode="clip")
        noise = self.floors[row, points].astype(np.float64) / math.log(2)
        spread = np.maximum(lobes - 2 * noise[:, None], 0).sum(axis=1) / (PADDING * HANN_BANDWIDTH_BINS)
        peaks = self.powers[row, points]
        # What lies beside an empty place is some other line.
        own = np.minimum(spread, 2 * reach * np.maximum(peaks - 2 * noise, 0))
        return np.asarray(np.maximum(np.maximum(noise, peaks), own))


@lru_cache(maxsize=16)
def _floor_layout(count: int, zero: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Powers]:
    """Give the points of each median, how many points lie from it to the next, and how far along each point is."""
    wide = PADDING * FLOOR_BINS
    near_zero = [zero + PADDING * bins for bins in (8, 12, 17) if zero + PADDING * bins > 0]
    centres = [*near_zero, *range(max(0, zero + wide), count + wide, wide)]
    middles = np.array([centres[0], *centres])  # the first also serves whatever lies before it
    reaches = np.minimum(wide + 0.02 * (middles - zero), middles - zero - PADDING * LOBE_BINS)
    places = np.abs(np.rint(np.minimum(middles, count - 1)[:, None] + reaches[:, None] * FLOOR_SAMPLES).astype(np.intp))
    places = np.minimum(np.abs(count - 1 - np.abs(count - 1 - places)), count - 1)  # mirrored at both ends
    middles[0] = 0
    ends = np.minimum(middles, count)
    lengths = ends[1:] - ends[:-1]
    shares = (np.arange(count) - middles[:-1].repeat(lengths)) / (middles[1:] - middles[:-1]).repeat(lengths)
    return places, lengths, shares.astype(np.float32)


def order_spectrum(signal: Transform, rotation: Rotation, low: float, high: float) -> OrderSpectra:
    """Give a signal's spectrum between two orders, over `signal.size`². Only that band is resampled."""
    first, last = low * rotation.range_hz[0] * signal.span_s, high * rotation.range_hz[1] * signal.span_s
    centre, reach = round((first + last) / 2), math.ceil((last - first) / 2) + 4
    count = scipy.fft.next_fast_len(math.ceil(2 * OVERSAMPLING * reach))
    band = scipy.fft.ifft(signal.band(centre, reach, count) * spline_boost(count), norm="forward")
    times_s = rotation.even_times_s(count)
    cycles = (times_s - signal.start_s) / signal.span_s
    even = spline(band, cycles * count) * turned(centre * cycles - low * rotation.count / count * np.arange(count))
    bins = scipy.fft.fft(even * hann(count).astype(np.float32), PADDING * count)
    points = math.ceil((high - low) * rotation.count * PADDING) + 1
    return OrderSpectra(np.square(np.abs(bins[None, :points])), low, 1 / rotation.count)
