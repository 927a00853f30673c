"""Envelope spectra: a defect rings the housing at some high frequency, and shows in how often it does so."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from pipelines.dsp.fourier import Bins, low_bins
from pipelines.dsp.orders import Rotation
from pipelines.dsp.spectrum import hann
from pipelines.window import Samples, Trace

Band = tuple[float, float]

HIGHEST_SHARE = 0.98  # of the Nyquist frequency
OCTAVES = 5
LEAST_WIDTH = 2.5  # times the highest fault frequency: a band must hold a few lines of the comb to show their beat
TONE_LIMIT = 1.5  # times the typical peak nearby
TONE_BLOCKS = 15
OVERSAMPLING = 2.0  # of the envelope, over its highest frequency of interest
FAINTEST = 1e-5  # of the signal's peak; a band that holds less holds only rounding and leakage
PADDING = 2  # points per bin


def candidate_bands(rate_hz: float, fault_hz: float) -> list[Band]:
    """List overlapping octaves and half octaves, as far down as they are wide enough. The widest comes first."""
    tops_hz = (HIGHEST_SHARE * rate_hz / 2 * 2 ** -(np.arange(2 * OCTAVES) / 2)).tolist()
    bands = [(top_hz / ratio, top_hz) for top_hz in tops_hz for ratio in (2, math.sqrt(2))]
    return [(low, high) for low, high in bands if high - low >= LEAST_WIDTH * fault_hz] or bands[:1]


def envelope_spectra(
    trace: Trace, rotation: Rotation, bands: Sequence[Band], top_order: float, *, cut_tones: bool
) -> tuple[list[Band], Samples, Samples]:
    """Give the bands as they were cut, orders up to `top_order`, and the power spectrum of each squared envelope.

    The spectra are in no set unit. An edge that lies inside another band moves to the nearest edge of a block.
    """
    length = scipy.fft.next_fast_len(len(trace.samples), real=True)
    span_s = length / trace.rate_hz
    width = math.ceil(1.1 * top_order * rotation.range_hz[1] * span_s)
    bins = low_bins(_faded(trace.samples, length), length // 2 + 1)
    if cut_tones:
        bins = _without_tones(bins, width)
    edges = np.array(bands) * span_s
    first, stop = math.ceil(edges.min()), int(edges.max()) + 1
    blocks = np.zeros((math.ceil((stop - first) / width), width), np.complex64)
    blocks.ravel()[: stop - first] = bins[first:stop]
    lows, highs = np.rint((edges - first) / width).T
    lows = np.minimum(lows, len(blocks) - 1)
    highs = np.where(edges[:, 1] == edges.max(), len(blocks), np.maximum(highs, lows + 1))
    cut_hz = np.minimum(edges.min() + width * np.column_stack([lows, highs]), edges.max()) / span_s

    count = scipy.fft.next_fast_len(math.ceil(2 * OVERSAMPLING * width), real=True)
    envelopes = scipy.fft.irfft(_autocorrelations(blocks, lows, highs), count)
    floor = (FAINTEST * length / 2) ** 2 / count  # the same, of the faintest sine

    inside = int(count * len(trace.samples) / length)
    times_s = trace.start_s + np.arange(inside, dtype=np.float64) * span_s / count
    even, turns = rotation.resampled(envelopes[:, :inside], times_s)
    weights = hann(even.shape[1]).astype(np.float32)
    spectra = scipy.fft.rfft((even - (even @ weights)[:, None]) * weights, PADDING * len(weights))
    points = math.ceil(top_order * turns * PADDING)
    powers = np.abs(spectra[:, :points]).astype(np.float64) ** 2 + floor**2
    return [(low, high) for low, high in cut_hz.tolist()], np.arange(points) / (PADDING * turns), powers


def _autocorrelations(blocks: Bins, lows: Samples, highs: Samples) -> Bins:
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
    across = (has_next.astype(np.float32) @ (waves[:-1].conj() * waves[1:]).view(np.float32)).view(np.complex64)
    delay = np.exp(-2j * np.pi * width / length * np.arange(length)).astype(np.complex64)
    return np.asarray(scipy.fft.ifft(own + across * delay)[:, : width + 1])


def _faded(samples: Samples, length: int) -> NDArray[np.float32]:
    """Fade the ends, where a strong tone that is cut off would ring in every band. Pad to this length."""
    padded = np.zeros(length, np.float32)
    x = padded[: len(samples)]
    x[:] = samples - samples.mean()
    x /= np.abs(x).max() or 1.0  # single precision is quicker, and then holds any unit
    ramp = np.sin(np.linspace(0, np.pi / 2, len(x) // 32)) ** 2
    x[: len(ramp)] *= ramp
    x[-len(ramp) :] *= ramp[::-1]
    return padded


def _without_tones(bins: Bins, width: int) -> Bins:
    """Cut lone tones down to the peaks round them. Two tones beat in the envelope just as a defect does.

    A defect's own comb is spared, because it has a line in every block of this width.
    """
    sizes = np.abs(bins)
    peaks = np.maximum.reduceat(sizes, np.arange(0, len(bins), width))
    limits = TONE_LIMIT * scipy.ndimage.median_filter(peaks, TONE_BLOCKS, mode="mirror")
    bins *= np.minimum(1, np.repeat(limits, width)[: len(bins)] / (sizes + 1e-30))
    return bins
