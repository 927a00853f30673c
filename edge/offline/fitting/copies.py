"""Noticing that two recordings hold the same samples, though one may be renamed, rescaled, rounded or cut.

Two runs of one machine can match in every line, but never in their noise. So a copy is a recording that differs from
another by much less than its noise.
"""

import numpy as np
from scipy import fft

from drivers.base import Samples

KEPT_SAMPLES = 2**18  # from the start of each recording, since every pair of them is tried
PROBE_SAMPLES = 1024
NOISE_SHARE = 0.1
ROUNDING = 1e-6  # of the signal's size, for a signal without noise


class Fingerprint:
    def __init__(self, samples: Samples) -> None:
        kept = np.nan_to_num(samples[:KEPT_SAMPLES], nan=0.0, posinf=0.0, neginf=0.0)
        self._samples = kept - kept.mean()
        # Between its lines a spectrum is noise.
        taper = np.blackman(len(probe := self._samples[:PROBE_SAMPLES]))
        noise = np.median(np.abs(fft.rfft(probe * taper))) / np.linalg.norm(taper)
        self._tolerance = max(NOISE_SHARE * noise, ROUNDING * kept.std())

    def overlaps(self, other: "Fingerprint") -> bool:
        """Where two cuts of one run overlap, one of them starts within the other."""
        return self._starts_within(other._samples) or other._starts_within(self._samples)

    def _starts_within(self, samples: Samples) -> bool:
        probe = self._samples[: min(PROBE_SAMPLES, len(samples))]
        size, places = fft.next_fast_len(len(samples), real=True), len(samples) - len(probe) + 1
        products = fft.irfft(fft.rfft(samples, size) * fft.rfft(probe - probe.mean(), size).conj(), size)[:places]
        sums, squares = (_moving_sums(values, len(probe)) for values in (samples, samples**2))
        spreads = np.maximum(squares - sums**2 / len(probe), 1e-9 * squares.max() + 1e-300)
        theirs = samples[np.argmax(products**2 / spreads) :][: len(self._samples)]
        ours = self._samples[: len(theirs)]
        ours, theirs = ours - ours.mean(), theirs - theirs.mean()
        return bool(theirs.any() and (ours - theirs * (ours @ theirs) / (theirs @ theirs)).std() <= self._tolerance)


def _moving_sums(values: Samples, count: int) -> Samples:
    totals: Samples = np.cumsum(np.append(0.0, values))
    return totals[count:] - totals[:-count]
