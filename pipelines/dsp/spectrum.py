"""Hann-windowed spectra."""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from pipelines.window import Samples, Trace

# A line's squared bin amplitudes add up to this many times its squared amplitude.
HANN_BANDWIDTH_BINS = 1.5


@lru_cache(maxsize=32)
def hann(length: int) -> Samples:
    """Give periodic Hann weights that add up to 1."""
    weights: Samples = (1 - np.cos(2 * np.pi * np.arange(length) / length)) / length
    weights.flags.writeable = False  # every caller shares it
    return weights


def smoothed(x: Samples, length: float) -> Samples:
    """Take a running Hann-weighted mean over about this many samples. A straight line passes unchanged."""
    half = min(len(x) // 2, math.ceil(length / 2))
    return np.convolve(np.pad(x, half - 1, mode="reflect", reflect_type="odd"), hann(2 * half)[1:], "valid")


@lru_cache(maxsize=16)
def _peak_reading_window(length: int) -> NDArray[np.float32]:
    return (2 * hann.__wrapped__(length)).astype(np.float32)


@lru_cache(maxsize=16)
def _delays(length: int, count: int) -> NDArray[np.complex64]:
    """Give the phase that a delay of one sample adds to each bin."""
    return np.exp(-2j * np.pi * np.arange(count) / length).astype(np.complex64)


def _low_bins(x: NDArray[np.float32], count: int) -> NDArray[np.complex64]:
    """Give the first bins of a real FFT.

    scipy runs several transforms side by side in vector registers, but a single one sample by sample. So it is three
    times as fast to transform four interleaved parts and then join just the bins that are wanted.
    """
    lanes = math.gcd(len(x), 4)
    parts = scipy.fft.rfft(x.reshape(-1, lanes), axis=0)
    period = len(x) // lanes
    if count > len(parts):  # the spectrum of each part mirrors, and then repeats
        mirrored = parts[period - len(parts) : max(0, period - count) : -1].conj()
        parts = np.concatenate([parts, mirrored] if count <= period else [parts, mirrored] * 3)
    bins: NDArray[np.complex64] = parts[:count, -1].copy()
    for lane in reversed(range(lanes - 1)):
        bins *= _delays(len(x), count)
        bins += parts[:count, lane]
    return bins


class Spectrum:
    """The complex spectrum of a trace up to some frequency, scaled so that a sine on a bin reads its peak amplitude."""

    def __init__(self, trace: Trace, highest_hz: float) -> None:
        # Single precision is quicker, and its rounding lies 130 dB below the strongest line.
        windowed = trace.samples.astype(np.float32)
        windowed *= _peak_reading_window(len(windowed))
        self.bin_hz = trace.rate_hz / len(windowed)
        self.nyquist_hz = trace.rate_hz / 2
        self.bins = _low_bins(windowed, min(len(windowed) // 2, int(highest_hz / self.bin_hz) + 4) + 1)

    def strongest_hz(self, low_hz: float, high_hz: float) -> float:
        """Find the strongest line in a band, interpolated between bins as is exact for a Hann window."""
        first = max(2, round(low_hz / self.bin_hz))
        last = min(len(self.bins) - 2, round(high_hz / self.bin_hz))
        peak = first + int(np.argmax(np.abs(self.bins[first : last + 1])))
        below, top, above = np.abs(self.bins[peak - 1 : peak + 2]).tolist()
        return float(peak + 2 * (above - below) / (below + 2 * top + above or 1)) * self.bin_hz

    def line(self, frequency_hz: float, spread_hz: float = 0.0) -> NDArray[np.complex128]:
        """Give the bins that hold a line, scaled so that their norm is its amplitude even if it wanders."""
        centre = round(frequency_hz / self.bin_hz)
        reach = max(3, round(spread_hz / self.bin_hz))
        bins = self.bins[max(2, centre - reach) : centre + reach + 1].astype(np.complex128)
        bins /= np.sqrt(HANN_BANDWIDTH_BINS)
        return bins

    def lines(self, frequencies_hz: Samples, spread_hz: float) -> NDArray[np.complex128]:
        """Do as `line` for many lines at once, one to a row. They must lie clear of both ends of the spectrum."""
        reach = max(3, round(spread_hz / self.bin_hz))
        places = np.rint(frequencies_hz / self.bin_hz).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
        bins: NDArray[np.complex128] = self.bins.take(places, mode="clip").astype(np.complex128)
        return bins / math.sqrt(HANN_BANDWIDTH_BINS)


def power(bins: NDArray[np.complex128]) -> float:
    """Give the squared amplitude of what `Spectrum.line` returned."""
    return float(np.vdot(bins, bins).real)
