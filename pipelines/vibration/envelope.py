"""Envelope spectra: a defect rings the housing at some high frequency, and shows in how often it does so."""

import math
from collections.abc import Sequence

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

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
) -> tuple[Samples, Samples]:
    """Give orders up to `top_order`, and for each band the power spectrum of its squared envelope, in no set unit."""
    length = scipy.fft.next_fast_len(len(trace.samples), real=True)
    span_s = length / trace.rate_hz
    kept = math.ceil(1.1 * top_order * rotation.range_hz[1] * span_s)
    bins = scipy.fft.rfft(_faded(trace.samples), length)
    if cut_tones:
        bins = _without_tones(bins, kept)
    count = scipy.fft.next_fast_len(math.ceil(2 * OVERSAMPLING * kept), real=True)
    envelopes, floors = np.empty((len(bands), count)), []
    for envelope, (low_hz, high_hz) in zip(envelopes, bands, strict=True):
        part = bins[math.ceil(low_hz * span_s) : int(high_hz * span_s) + 1]
        # Squaring doubles the bandwidth. The padding keeps what folds back clear of the bins that are kept.
        analytic = scipy.fft.ifft(part, scipy.fft.next_fast_len(len(part) + 2 * kept))
        envelope[:] = scipy.fft.irfft(scipy.fft.rfft(np.abs(analytic) ** 2)[: kept + 1], count)
        floors.append((FAINTEST * length / 2) ** 2 / (len(analytic) * count))  # the same, of the faintest sine

    inside = int(count * len(trace.samples) / length)
    times_s = trace.start_s + np.arange(inside, dtype=np.float64) * span_s / count
    even, turns = rotation.resampled(envelopes[:, :inside], times_s)
    weights = hann(even.shape[1])
    spectra = scipy.fft.rfft((even - (even @ weights)[:, None]) * weights, PADDING * len(weights))
    points = math.ceil(top_order * turns * PADDING)
    return np.arange(points) / (PADDING * turns), np.abs(spectra[:, :points]) ** 2 + np.square(floors)[:, None]


def _faded(samples: Samples) -> NDArray[np.float32]:
    """Fade the ends, where a strong tone that is cut off would ring in every band."""
    x: NDArray[np.float32] = (samples - samples.mean()).astype(np.float32)
    x /= np.abs(x).max() or 1.0  # single precision is quicker, and then holds any unit
    ramp = np.sin(np.linspace(0, np.pi / 2, len(x) // 32)) ** 2
    x[: len(ramp)] *= ramp
    x[-len(ramp) :] *= ramp[::-1]
    return x


def _without_tones(bins: NDArray[np.complex64], width: int) -> NDArray[np.complex64]:
    """Cut lone tones down to the peaks round them. Two tones beat in the envelope just as a defect does.

    A defect's own comb is spared, because it has a line in every block of this width.
    """
    sizes = np.abs(bins)
    peaks = np.maximum.reduceat(sizes, np.arange(0, len(bins), width))
    limits = TONE_LIMIT * scipy.ndimage.median_filter(peaks, TONE_BLOCKS, mode="mirror")
    bins *= np.minimum(1, np.repeat(limits, width)[: len(bins)] / (sizes + 1e-30))
    return bins
