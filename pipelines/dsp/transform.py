"""The one full-rate FFT of a vibration signal. Every band, envelope and slower copy of it is cut from these bins."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from pipelines.dsp.fourier import Bins, low_bins
from pipelines.dsp.sharing import shared
from pipelines.window import Samples, Trace

FADE_SHARE = 1 / 32  # of the window, at each end: a strong tone that is cut off would ring in every band
FAINTEST = 1e-5  # of the signal's peak; below it there is only rounding and leakage


@dataclass(frozen=True, eq=False)
class Transform:
    """The bins of a real series. A sine on a bin reads its peak amplitude over `size`."""

    bins: Bins
    span_s: float  # one over the bins' spacing
    start_s: float
    size: float  # taken out so that single precision holds any unit

    @cached_property
    def rms(self) -> float:
        return self.size * math.sqrt(np.vdot(self.bins, self.bins).real / 2)

    @property
    def highest_hz(self) -> float:
        return (len(self.bins) - 1) / self.span_s

    def below(self, top_hz: float) -> "Transform":
        """Copy the lower bins, to keep when the rest are let go."""
        return Transform(self.bins[: math.ceil(top_hz * self.span_s)].copy(), self.span_s, self.start_s, self.size)

    def band(self, centre: int, reach: int, count: int) -> Bins:
        """Give the bins within `reach` of bin `centre`, laid out for an inverse FFT of `count` points."""
        first, stop = max(1, centre - reach), min(len(self.bins), centre + reach + 1)
        laid = np.zeros(count, np.complex64)
        middle = min(max(centre, first), max(stop, first))
        laid[count + first - centre :][: middle - first] = self.bins[first:middle]
        laid[max(0, middle - centre) :][: max(0, stop - middle)] = self.bins[middle:stop]
        return laid

    def times_s(self, count: int) -> Samples:
        """Give the instants of an inverse FFT of `count` points."""
        return self.start_s + np.arange(count, dtype=np.float64) * (self.span_s / count)


@shared
def transform(trace: Trace) -> Transform:
    length = scipy.fft.next_fast_len(len(trace.samples), real=True)
    padded = np.zeros(length, np.float32)
    x, mean = padded[: len(trace.samples)], trace.samples.mean()
    size = float(max(trace.samples.max() - mean, mean - trace.samples.min())) or 1.0
    np.multiply(trace.samples - mean, 2 / (length * size), out=x, casting="same_kind")
    ramp = _ramp(math.ceil(FADE_SHARE * len(x)))
    x[: len(ramp)] *= ramp
    x[-len(ramp) :] *= ramp[::-1]
    return Transform(low_bins(padded, length // 2 + 1), length / trace.rate_hz, trace.start_s, size)


@lru_cache(maxsize=32)
def _ramp(length: int) -> NDArray[np.float32]:
    return np.asarray(np.sin(np.linspace(0, np.pi / 2, length, dtype=np.float32)) ** 2)


def tapered(length: int, share: float) -> NDArray[np.float32]:
    """Give weights of 1 that fall to 0 over this share of the length at each end: Tukey's window."""
    weights = np.ones(length, np.float32)
    ramp = _ramp(math.ceil(share * length))
    weights[: len(ramp)] = ramp
    weights[-len(ramp) :] *= ramp[::-1]
    return weights


def turned(turns: Samples) -> Bins:
    """Give exp(j·2π·turns). Whole turns are dropped first, so that single precision serves, which is far quicker."""
    angles_rad = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    phasors = np.empty(turns.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angles_rad), np.sin(angles_rad)
    return phasors
