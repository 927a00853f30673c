"""How a symptom depends on speed and load: a power law in each, and an offset for each bin.

It is fitted to the differences between nearby rows. A slow fault hardly shows in those and a sudden one gives a few
outliers, so neither is learned as an effect of load. The fit is Bayesian: a bin that has seldom been seen leans on the
power law, and says how uncertain that is.
"""

import math
from dataclasses import dataclass

import numpy as np

from edge.condition.diagnosis.scales import median
from pipelines.window import Samples

SPEED_STEP = 0.08  # the width of a speed bin, as a logarithm
LOAD_STEP = 0.3  # the same for a load whose scale is not known
MOST_BINS = 24
LAGS = (1, 3, 9)
MOST_PASSES, SETTLED = 12, 0.01  # the fit ends when no residual moves by more
# Standard deviations before any data: of each power law's exponent, and of a bin's offset from it.
EXPONENTS, OFFSETS = (2.0, 1.0), (0.15, 0.25)
PRIOR_SCATTER, PRIOR_COUNT = 0.2, 3
VARYING = 0.03  # a range of speed or load, as a logarithm, beyond which the machine is not a steady rig


def logarithms(points: Samples, load_width: float | None) -> Samples:
    """Give the logarithms of speed and load. A load near zero counts as half a bin."""
    result: Samples = np.log(np.abs(points) + np.array([1e-9, (load_width or 2.0) / 2]))
    return result


def positions(points: Samples, load_width: float | None) -> Samples:
    """Give speed and load counted in bins, with the middle of each bin at a whole number."""
    result: Samples = logarithms(points, load_width) / np.array([SPEED_STEP, LOAD_STEP])
    if load_width:
        result[:, 1] = points[:, 1] / load_width
    result -= 0.5
    return result


def typical(points: Samples) -> tuple[float, float]:
    """Choose the point nearest to the median, so that it is one at which the machine has really run."""
    middle = np.array([median(column) for column in points.T])
    distances = np.nan_to_num(np.abs(points - middle) / (np.abs(middle) + 1e-9), nan=1e9).sum(axis=1)
    speed, load = points[distances.argmin()].tolist()
    return speed, load


@dataclass(frozen=True)
class _Axis:
    column: int
    centre: float  # of the logarithms
    knots: Samples
    step: float


class LoadEffect:
    def __init__(self, points: Samples, levels: Samples, load_width: float | None, onset: int) -> None:
        """`onset` is the row at which a known fault began, or 0. No difference across it is taken."""
        self._load_width = load_width
        self._axes: list[_Axis] = []
        self.varies = False
        self.freedom = 0.0  # how many numbers the fit has in effect taken from the data
        logs, places = logarithms(points, load_width), positions(points, load_width)
        priors: list[float] = []
        for column in range(2):
            if (known := ~np.isnan(points[:, column])).any():
                low, high = math.floor(places[known, column].min()), math.ceil(places[known, column].max())
                step = max(1.0, (high - low) / MOST_BINS)
                knots = np.arange(low, high + step / 2, step, dtype=np.float64)
                self._axes.append(_Axis(column, float(logs[known, column].mean()), knots, step))
                priors += [EXPONENTS[column], *[OFFSETS[column]] * (len(knots) + 1)]
                self.varies |= bool(np.ptp(logs[known, column]) > VARYING)
        if not self._axes:
            return
        terms = self._terms(points)
        self._mean = np.nanmean(terms, axis=0)
        self._fit(terms - self._mean, levels, np.array(priors), onset)
        self._spread = float(np.var(np.nan_to_num(terms - self._mean) @ self._weights))

    def at(self, points: Samples) -> tuple[Samples, Samples]:
        """Give the effect at each point against its mean, and the variance of that."""
        if not self._axes:
            return np.zeros(len(points)), np.zeros(len(points))
        terms = self._terms(points) - self._mean
        is_unknown = np.isnan(terms)
        terms[is_unknown] = 0
        variances = ((terms @ self._covariance) * terms).sum(axis=1) + self._spread * is_unknown.any(axis=1)
        return terms @ self._weights, variances

    def _terms(self, points: Samples) -> Samples:
        logs, places = logarithms(points, self._load_width), positions(points, self._load_width)
        blocks = []
        for axis in self._axes:
            shares = np.maximum(0, 1 - np.abs(places[:, axis.column, None] - axis.knots) / axis.step)
            beyond = 1 - shares.sum(axis=1, keepdims=True)  # a bin that has never been seen
            blocks += [logs[:, axis.column, None] - axis.centre, shares, beyond]
        return np.concatenate(blocks, axis=1)

    def _fit(self, terms: Samples, levels: Samples, priors: Samples, onset: int) -> None:
        later = np.concatenate([np.arange(lag, len(levels)) for lag in LAGS])
        earlier = np.concatenate([np.arange(len(levels) - lag) for lag in LAGS])
        is_alike = (earlier < onset) == (later < onset)
        steps, changes = (terms[later] - terms[earlier])[is_alike], (levels[later] - levels[earlier])[is_alike]
        steps[np.isnan(steps)] = 0
        prior = np.diag(priors**-2.0)
        count, residuals, trust = len(levels) - 1, changes, np.ones(len(changes))
        # The first pass trusts every change. Otherwise the few steps into a rare bin would all pass for outliers.
        for is_robust in (False, *[True] * MOST_PASSES):
            scatter = 1.48 * median(np.abs(residuals)) if len(changes) else 0.0
            variance = (count * scatter**2 + 2 * PRIOR_COUNT * PRIOR_SCATTER**2) / (count + PRIOR_COUNT)
            if is_robust:
                trust = 1 / (1 + residuals**2 / (6 * variance))
            weighted = steps.T * (trust / (variance * len(LAGS)))  # each row serves in several differences
            self._covariance = np.linalg.inv(weighted @ steps + prior)
            self._weights = self._covariance @ (weighted @ changes)
            before, residuals = residuals, changes - steps @ self._weights
            if is_robust and np.abs(residuals - before).max(initial=0.0) < SETTLED:
                break
        self.freedom = float(len(priors) - np.trace(self._covariance @ prior))
