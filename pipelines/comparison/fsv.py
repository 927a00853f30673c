"""Feature selective validation: how far apart two series look to an engineer, in trend and in detail.

Zhang, Zappalá, Crabtree, Donaghy-Spargo, Hogg and Duffy (2019), "Validation of a non-contact technique for torque
measurements in wind turbines using an enhanced transient FSV approach".
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from pipelines.window import Samples

GRADES = ("excellent", "very good", "good", "fair", "poor", "very poor")
GRADE_LIMITS = (0.1, 0.2, 0.4, 0.8, 1.6)
LEAST_SAMPLES = 32

DC_BINS = 4
LOW_SHARE = 0.4  # of the spectrum's magnitudes above the DC bins
BREAK_BINS = 5  # the low band ends this far above that share
RAMP_BINS = 6
# Each measure is a difference over the band's mean size. A band that is all but empty, as two of a sine's three are,
# would make rounding look like disagreement. So a size counts as at least this share of the neighbouring band's.
LEAST_SIZE = 0.02


@dataclass(frozen=True)
class Measures:
    """The differences, point by point. The weights add up to 1."""

    positions: Samples  # in samples of the series, with fractions where a method stretches them
    weights: Samples
    adm: Samples  # amplitude
    fdm: Samples  # feature

    @property
    def gdm(self) -> Samples:
        """The global difference."""
        return np.hypot(self.adm, self.fdm)

    def totals(self) -> dict[str, float]:
        return {name: float(self.weights @ getattr(self, name)) for name in ("adm", "fdm", "gdm")}

    def histogram(self) -> dict[str, float]:
        """Give the share of the global difference's points in each grade."""
        shares = np.bincount(np.searchsorted(GRADE_LIMITS, self.gdm), self.weights, len(GRADES))
        return dict(zip(GRADES, (shares / shares.sum()).tolist(), strict=True))


def grade(measure: float) -> str:
    return GRADES[np.searchsorted(GRADE_LIMITS, measure)]


def standard(pair: Samples) -> Measures:
    """Compare the two rows."""
    count = pair.shape[1]
    dc, low, high = _bands(pair / (np.abs(pair).max() or 1))
    drift = dc - dc.mean(axis=1, keepdims=True)
    offset = np.abs(_difference(dc, low))
    adm = np.abs(_difference(low, drift)) + offset * np.exp(offset)
    low_slope, high_slope = _slope(low), _slope(high)
    trends = _difference(low_slope, _slope(drift)) / 2
    details = _difference(high_slope, low_slope) / 6 + _difference(_slope(high_slope), _slope(low_slope)) / 7.2
    return Measures(np.arange(count, dtype=np.float64), np.full(count, 1 / count), adm, 2 * np.abs(trends + details))


def _bands(pair: Samples) -> list[Samples]:
    """Split both series at the same frequencies: the lower of their two break points."""
    spectra = scipy.fft.rfft(pair)
    sums = np.cumsum(np.abs(spectra[:, DC_BINS:]), axis=1)
    break_bin = DC_BINS - 1 + np.count_nonzero(sums <= LOW_SHARE * sums[:, -1:], axis=1).min() + BREAK_BINS
    bins = np.arange(spectra.shape[1])
    is_dc, below_break = bins < DC_BINS, np.clip(0.5 + (break_bin - bins) / RAMP_BINS, 0, 1)
    return [scipy.fft.irfft(spectra * gain, pair.shape[1]) for gain in (is_dc, below_break - is_dc, 1 - below_break)]


def _slope(pair: Samples) -> Samples:
    slopes: Samples = np.gradient(pair, axis=1)
    return slopes


def _difference(band: Samples, neighbour: Samples) -> Samples:
    first, second = np.abs(band)
    size = np.hypot(np.mean(first + second), LEAST_SIZE * 2 * np.abs(neighbour).mean())
    result: Samples = (first - second) / (size + 1e-13)  # in a flat stretch both bands hold only rounding
    return result
