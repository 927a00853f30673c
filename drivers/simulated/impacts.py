"""Blows and spikes that are far shorter than a sample, as an anti-alias filter passes them."""

import numpy as np
from numpy.typing import NDArray

from drivers.base import Samples

TAPS = np.arange(16)  # of the pulse that places an impact between samples


def pulse(offsets: Samples) -> Samples:
    """Give a band-limited pulse of unit area, this many samples from its peak."""
    return np.where(np.abs(offsets) <= len(TAPS) / 2, np.sinc(offsets) * np.cos(np.pi * offsets / len(TAPS)) ** 2, 0)


def crossings(count: Samples) -> tuple[NDArray[np.intp], Samples]:
    """Find where a rising count reaches whole numbers: the sample before each, and the part of a sample after it."""
    before = np.flatnonzero(np.diff(np.floor(count)))
    return before, (np.floor(count[before + 1]) - count[before]) / (count[before + 1] - count[before])


def add_impacts(force_n: Samples, before: NDArray[np.intp], late: Samples, peaks_n: Samples) -> None:
    """Add a pulse at each crossing. The force needs room for `TAPS` past its block."""
    np.add.at(force_n, before[:, None] + TAPS, peaks_n[:, None] * pulse(TAPS - (len(TAPS) / 2 - 1) - late[:, None]))
