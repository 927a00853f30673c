"""Smooth random motion, for wind and for the grid's frequency."""

import numpy as np

from drivers.base import Samples

COMPONENTS = 48


class Fluctuation:
    """A seeded signal of unit variance with the Kaimal spectrum of turbulence, seen through an inertia.

    It is a sum of sines of unrelated frequencies, so it never repeats and can be evaluated at any time.
    """

    def __init__(self, rng: np.random.Generator, time_scale_s: float, inertia_s: float) -> None:
        edges_hz = np.geomspace(0.02 / time_scale_s, 1 / inertia_s, COMPONENTS + 1)
        frequencies_hz = rng.uniform(edges_hz[:-1], edges_hz[1:])
        self._rates_rad_s = 2 * np.pi * frequencies_hz
        kaimal = (1 + 6 * frequencies_hz * time_scale_s) ** (-5 / 3)
        variances = kaimal * np.diff(edges_hz) / (1 + (self._rates_rad_s * inertia_s) ** 2)
        self._amplitudes = np.sqrt(2 * variances / variances.sum())
        self._phases_rad = rng.uniform(0, 2 * np.pi, COMPONENTS)

    def at(self, times_s: Samples) -> Samples:
        """Evaluate at evenly spaced times that span well under `inertia_s`."""
        # Over so short a span a quintic is exact to a part in a million, and far cheaper than the sines.
        knots_s = np.linspace(times_s[0], times_s[-1], 6)
        values = np.sin(np.outer(knots_s, self._rates_rad_s) + self._phases_rad) @ self._amplitudes
        result: Samples = np.polyval(np.polyfit(knots_s - times_s[0], values, 5), times_s - times_s[0])
        return result
