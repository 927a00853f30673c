"""Envelope spectra: a defect rings the housing at some high frequency, and shows in how often it does so."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from pipelines.dsp.arrays import median
from pipelines.dsp.fourier import Bins
from pipelines.dsp.orders import OVERSAMPLING, PADDING, OrderSpectra, Powers
from pipelines.dsp.rotation import Rotation, spline, spline_boost
from pipelines.dsp.spectrum import hann
from pipelines.dsp.transform import FAINTEST, Transform, turned
from pipelines.vibration.hum import Hum, find_hum, left_by, without_comb

Band = tuple[float, float]

HIGHEST_SHARE = 0.98  # of the Nyquist frequency
OCTAVES = 5
WIDE_OCTAVES = 3.5  # of the band that never changes
TONE_LIMIT = 1.5  # times the typical peak nearby
TONE_BLOCKS = 15
LEAST_DEPTH = 0.002  # of the mean squared envelope: the floor, where a band holds no noise
KNOCK_LIMIT = 2.0  # times the usual swing of an envelope
MOST_TURNS = 100  # slip blurs a defect's lines over more, so a finer spectrum would lift only a healthy machine's


@dataclass(frozen=True, eq=False)
class Envelopes:
    """The squared envelopes of some bands of a signal, without hum. The first band is the same in every window."""

    bands_hz: list[Band]
    signal: Transform
    bins: Bins  # one row for each band. A sine on a bin reads its amplitude over `signal.size`²
    windowed: Bins  # the same under a Hann window
    means: Powers
    hum: Hum

    def row(self, band: int) -> Transform:
        return Transform(self.bins[band] / self.means[band], self.signal.span_s, self.signal.start_s, 1.0)

    def amplitude_gain(self, band: int) -> float:
        """Give what turns a line of the squared envelope into one of the envelope: (a + b)² swings by 2·a·b."""
        return self.signal.size / (2 * math.sqrt(self.means[band]))

    def spectra(self, rotation: Rotation, top_order: float, *, limited: bool = False) -> OrderSpectra:
        """Resample to even angles. `limited` cuts knocks down, since their uneven strength raises the whole floor."""
        width = self.windowed.shape[1]
        count = scipy.fft.next_fast_len(math.ceil(2 * OVERSAMPLING * width), real=True)
        series = scipy.fft.irfft(self.windowed * spline_boost(count)[:width], count, norm="forward")
        if limited:
            limits = KNOCK_LIMIT * median(np.abs(series[:, count // 4 : -count // 4]))[:, None] * count * hann(count)
            series = np.clip(series, -limits, limits).astype(np.float32)
        points = math.ceil(top_order * rotation.count * PADDING)
        steps = scipy.fft.next_fast_len(math.ceil(2.2 * width * rotation.mean_hz / rotation.range_hz[0]), real=True)
        even = spline(series, (rotation.even_times_s(steps) - self.signal.start_s) * (count / self.signal.span_s))
        powers = np.abs(scipy.fft.rfft(even, PADDING * steps)[:, :points])
        powers *= np.float32(1 / steps)
        powers *= powers
        least = (LEAST_DEPTH * self.means[:, None]) ** 2 + np.float32(FAINTEST**4)
        if (surplus := rotation.count / MOST_TURNS) < 1.1:
            return OrderSpectra(powers, 0.0, 1 / rotation.count, least)
        # As if the spectra of shorter windows were averaged. A Hann window's lobe is nearly a Gaussian of 0.6 bins.
        powers = surplus * scipy.ndimage.gaussian_filter1d(powers, 0.6 * PADDING * math.sqrt(surplus**2 - 1))
        return OrderSpectra(
            powers[:, np.rint(np.arange(0, points - 1, surplus)).astype(int)], 0.0, 1 / MOST_TURNS, least
        )


def envelopes(
    signal: Transform, band_hz: Band | None, fault_hz: float, top_hz: float, supplies_hz: Sequence[float]
) -> Envelopes:
    """Take the envelopes up to `top_hz`: of the given band, or else of a wide one and of octaves and half octaves."""
    found = _envelopes(signal, band_hz, fault_hz, top_hz, supplies_hz)
    return _envelopes(signal, band_hz, fault_hz, top_hz, supplies_hz, found.hum) if found.hum.loud_bins else found


def _envelopes(
    signal: Transform,
    band_hz: Band | None,
    fault_hz: float,
    top_hz: float,
    supplies_hz: Sequence[float],
    loud: Hum | None = None,
) -> Envelopes:
    width = math.ceil(top_hz * signal.span_s)
    bins = without_comb(signal.bins, loud.loud_bins) if loud else signal.bins
    bins = bins if band_hz else _without_tones(bins, math.ceil(1.1 * fault_hz * signal.span_s))
    highest_hz = HIGHEST_SHARE * signal.highest_hz
    low_hz, high_hz = band_hz or (highest_hz / 2**WIDE_OCTAVES, highest_hz)
    first, stop = max(1, math.ceil(low_hz * signal.span_s)), min(len(bins), int(high_hz * signal.span_s) + 1)
    # The blocks are laid out so that one begins at the wide band's lower edge, whatever the speed.
    below = 0 if band_hz else max(0, int((first - max(width / 2, stop / 2**OCTAVES)) // width))
    first -= below * width
    blocks = np.zeros((math.ceil((stop - first) / width), width), np.complex64)
    blocks.ravel()[: stop - first] = bins[first:stop]
    runs = [(below, len(blocks))] + ([] if band_hz else _octaves(first, stop, width))
    edges = np.array(list(dict.fromkeys(runs)))
    lags = _autocorrelations(blocks, edges[:, 0], edges[:, 1])
    means = lags[:, 0].real + np.float32(FAINTEST**2)
    lags[:, 0] = 0
    lags *= 2
    windowed = lags[:, :-1].copy()
    windowed[:, 1:] -= np.float32(0.5) * (lags[:, 2:] + lags[:, :-2])
    windowed[:, :2] = 0
    sizes, supplies_bins = np.abs(windowed), [hz * signal.span_s for hz in supplies_hz]
    hum = left_by(loud, sizes, supplies_bins) if loud else find_hum(sizes, supplies_bins)
    bands_hz = [(low, high) for low, high in (np.minimum(first + width * edges, stop - 1) / signal.span_s).tolist()]
    return Envelopes(
        [band_hz] if band_hz else bands_hz, signal, lags[:, :-1] * hum.gains, windowed * hum.gains, means, hum
    )


def _octaves(first: int, stop: int, width: int) -> list[tuple[int, int]]:
    """List overlapping octaves and half octaves as runs of blocks, where they hold a defect's harmonics."""
    edges = np.maximum(np.rint((stop / 2 ** (np.arange(2 * OCTAVES + 1) / 2) - first) / width), 0).astype(int).tolist()
    edges[0] = math.ceil((stop - first) / width)
    runs = [(low, high) for apart in (2, 1) for high, low in zip(edges, edges[apart:], strict=False)]
    return [(low, high) for low, high in runs if min(high * width, stop - first) - low * width >= 1.5 * width]


def _autocorrelations(blocks: Bins, lows: NDArray[np.intp], highs: NDArray[np.intp]) -> Bins:
    """Correlate each run of blocks with itself, up to a lag of one block. That is the spectrum of its squared envelope.

    Such lags reach only into the next block, so one short transform of each block serves all bands.
    """
    count, width = blocks.shape
    length = scipy.fft.next_fast_len(2 * width + 1)
    waves = scipy.fft.fft(blocks, length)
    places = np.arange(count)
    is_inside = (lows[:, None] <= places) & (places < highs[:, None])
    has_next = is_inside[:, :-1] & is_inside[:, 1:]
    own = is_inside.astype(np.float32) @ np.abs(waves) ** 2
    pairs = waves[:-1].conj()
    pairs *= waves[1:]
    across = (has_next.astype(np.float32) @ pairs.view(np.float32)).view(np.complex64)
    across *= turned(-width / length * np.arange(length))
    across.real += own
    return np.asarray(scipy.fft.ifft(across, overwrite_x=True)[:, : width + 1])


def _without_tones(bins: Bins, width: int) -> Bins:
    """Cut lone tones down to the peaks round them. Two tones beat in the envelope just as a defect does.

    A defect's own comb is spared, because it has a line in every block of this width.
    """
    sizes = np.abs(bins)
    peaks = np.maximum.reduceat(sizes, np.arange(0, len(bins), width))
    limits = TONE_LIMIT * scipy.ndimage.median_filter(peaks, TONE_BLOCKS, mode="mirror")
    # A tone that a gust spreads over many bins would still beat if each were left at the limit.
    shares = np.minimum(1, np.repeat(limits, width)[: len(bins)] / (sizes + np.float32(1e-30)))
    return np.asarray(bins * np.square(shares))
