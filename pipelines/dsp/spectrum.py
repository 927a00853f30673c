"""Hann-windowed spectra."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.fourier import low_bins
from pipelines.window import Phasors, Samples, Trace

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
    before, after = 2 * x[0] - x[half - 1 : 0 : -1], 2 * x[-1] - x[-2 : -half - 1 : -1]
    return np.convolve(np.concatenate([before, x, after]), hann(2 * half)[1:], "valid")


@lru_cache(maxsize=16)
def _peak_reading_window(length: int) -> NDArray[np.float32]:
    return (2 * hann.__wrapped__(length)).astype(np.float32)


class Spectrum:
    """The complex spectrum of a trace up to some frequency, scaled so that a sine on a bin reads its peak amplitude."""

    def __init__(self, trace: Trace, highest_hz: float) -> None:
        # Single precision is quicker, and its rounding lies 130 dB below the strongest line.
        windowed = trace.samples.astype(np.float32)
        windowed *= _peak_reading_window(len(windowed))
        self.bin_hz = trace.rate_hz / len(windowed)
        self.nyquist_hz = trace.rate_hz / 2
        self.bins = low_bins(windowed, min(len(windowed) // 2, int(highest_hz / self.bin_hz) + 4) + 1)

    def strongest_hz(self, low_hz: float, high_hz: float) -> float:
        """Find the strongest line in a band, interpolated between bins as is exact for a Hann window."""
        first = max(2, round(low_hz / self.bin_hz))
        last = min(len(self.bins) - 2, round(high_hz / self.bin_hz))
        peak = first + int(np.abs(self.bins[first : last + 1]).argmax())
        below, top, above = map(abs, self.bins[peak - 1 : peak + 2].tolist())
        return float(peak + 2 * (above - below) / (below + 2 * top + above or 1)) * self.bin_hz

    def line(self, frequency_hz: float, spread_hz: float = 0.0) -> Phasors:
        """Give the bins that hold a line, scaled so that their norm is its amplitude even if it wanders."""
        centre = round(frequency_hz / self.bin_hz)
        reach = max(3, round(spread_hz / self.bin_hz))
        bins: Phasors = self.bins[max(2, centre - reach) : centre + reach + 1].astype(np.complex128)
        return bins * (1 / math.sqrt(HANN_BANDWIDTH_BINS))

    def lines(self, frequencies_hz: Samples, spread_hz: float) -> Phasors:
        """Do as `line` for many lines at once, one to a row. They must lie clear of both ends of the spectrum."""
        reach = max(3, round(spread_hz / self.bin_hz))
        places = np.rint(frequencies_hz / self.bin_hz).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
        bins: Phasors = self.bins.take(places, mode="clip").astype(np.complex128)
        return bins / math.sqrt(HANN_BANDWIDTH_BINS)


def power(bins: Phasors) -> float:
    """Add up squared magnitudes. Of what `Spectrum.line` returned, that is its squared amplitude."""
    return float(np.vdot(bins, bins).real)
