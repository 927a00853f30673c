"""When a growing fault will reach its limit.

Nobody knows the law by which a given fault grows, and the laws part ways beyond the data. So several are fitted, and
each has a say in the date by how well it fits. Sizes are logarithms over the healthy level.
"""

import math
from dataclasses import dataclass

import numpy as np

from edge.condition.diagnosis.scales import median
from pipelines.window import Samples

LEAST_ROWS = 3
LEAST_PART_ROWS = 8  # of the later part, when the whole fits no law
CLEAR_SIGMAS = 3.0
LEAST_GROWTH = math.log(1.2)
PRIOR_COUNT = 1  # the weight, in rows, of the healthy scatter
FURTHEST = 30.0  # times the span of the fit; a later date is no date
DRAWS = 2000
CURVE_POINTS = 24
PERCENTILES = (0.1, 0.5, 0.9)
WANDER = 0.08  # the standard deviation of the future's pace about that of the law, which no fit to the past can show


@dataclass(frozen=True)
class _Law:
    prior: float
    bend: float  # the fault's own amplitude to this power grows evenly; 0 is exponential growth
    mixing: float  # it adds to the healthy level as amplitudes (1) or as powers (2), or takes its place (0)

    def straighten(self, sizes: Samples) -> Samples:
        own = np.log(np.expm1(self.mixing * np.maximum(sizes, 0.01))) / self.mixing if self.mixing else sizes
        line: Samples = np.expm1(self.bend * own) / self.bend if self.bend else own
        return line

    def sizes(self, ends: Samples, shares: Samples) -> Samples:
        """Give the curves that pass through pairs of sizes at the shares 0 and 1 of the fitted span."""
        first, last = self.straighten(ends).T[:, :, None]
        line = first + (last - first) * shares
        own = np.log(np.maximum(1 + self.bend * line, 1e-6)) / self.bend if self.bend else line
        curves: Samples = np.logaddexp(0, self.mixing * own) / self.mixing if self.mixing else own
        return curves


# Cracks and spalls mostly grow in proportion to their size, and wear grows evenly.
LAWS = (_Law(0.3, 0, 0), _Law(0.2, 0, 2), _Law(0.25, 0, 1), _Law(0.25, 1, 0))


@dataclass(frozen=True)
class Forecast:
    dates_s: tuple[float, float, float | None]  # the 10th, 50th and 90th percentile
    doubling_s: float  # at the present rate
    times_s: Samples
    sizes: Samples  # those percentiles at each of the times


@dataclass(frozen=True)
class _Fit:
    law: _Law
    ends: Samples
    covariance: Samples  # of the ends, for a scatter of 1
    residuals: Samples


_Draws = tuple[_Law, Samples, Samples]  # curves of one law: their ends, and their pace from now on


def forecast(times_s: Samples, sizes: Samples, loads: Samples, limit: float, scatter: float) -> Forecast | None:
    """Forecast from the rows since the rise began, or give None if they show no clear growth.

    `loads` are the logarithms of speed and load against the typical ones: a fault may feel them more than the healthy
    level does. `scatter` is the healthy one.
    """
    if len(sizes) < LEAST_ROWS:
        return None
    span_s = float(times_s[-1] - times_s[0])
    fits = [_fit(law, (times_s - times_s[0]) / span_s, sizes, loads, scatter) for law in LAWS]
    squares = np.array([fit.residuals @ fit.residuals for fit in fits]) + PRIOR_COUNT * scatter**2
    best, count = fits[int(squares.argmin())], len(sizes)
    # Residuals that follow one another are fewer witnesses than they seem, and many in a row mean another law.
    following = float(best.residuals[1:] @ best.residuals[:-1] / squares.min()) + 1 / count
    is_late = times_s > times_s[-1] - span_s / 2
    if following > max(0.5, 3 / math.sqrt(count)) and is_late.sum() >= LEAST_PART_ROWS:
        return forecast(times_s[is_late], sizes[is_late], loads[is_late], limit, scatter)
    following = min(0.9, max(0.0, following - 1.5 / math.sqrt(count)))
    worth = (1 - following) / (1 + following)
    freedom = count - 2 + PRIOR_COUNT
    deviations = np.sqrt(squares / freedom / worth)

    change = np.array([-1.0, 1.0])
    growth, error = change @ best.ends, deviations.min() * math.sqrt(change @ best.covariance @ change)
    if growth < max(LEAST_GROWTH, CLEAR_SIGMAS * error):
        return None
    says = np.array([law.prior for law in LAWS]) * (squares / squares.min()) ** (-freedom * worth / 2)
    random = np.random.default_rng(0)  # the same history gives the same dates
    draws: list[_Draws] = []
    for fit, deviation, share in zip(fits, deviations, says / says.sum(), strict=True):
        number = round(DRAWS * share)
        spread = deviation / np.sqrt(random.chisquare(freedom, (number, 1)) / freedom)
        errors = random.standard_normal((number, 2)) @ np.linalg.cholesky(fit.covariance).T
        draws.append((fit.law, fit.ends + spread * errors, random.lognormal(0, WANDER, number)))
    return _summarise(draws, limit, float(times_s[-1]), span_s)


def _fit(law: _Law, shares: Samples, sizes: Samples, loads: Samples, scatter: float) -> _Fit:
    """Fit by Gauss-Newton steps. A stray row is pulled in to three deviations, and the loads' exponents towards 0."""
    line = np.column_stack([1 - shares, shares])
    ends, exponents = np.linalg.solve(line.T @ line, line.T @ sizes), np.zeros(loads.shape[1])
    nudges, prior = 1e-4 * np.array([[0, 0], [1, 0], [0, 1]]), np.diag([1e-6, 1e-6, *[scatter**2] * len(exponents)])
    for _ in range(5):
        ends = np.maximum(ends, 0.02) if law.mixing else ends
        curves = law.sizes(ends + nudges, shares)
        slopes = np.column_stack([(curves[1:] - curves[0]).T / 1e-4, loads])
        residuals = sizes - curves[0] - loads @ exponents
        reach = 3 * max(scatter, 1.48 * median(np.abs(residuals)))
        residuals = np.clip(residuals, -reach, reach)
        covariance = np.linalg.inv(slopes.T @ slopes + prior)
        step = covariance @ (slopes.T @ residuals - prior @ np.concatenate([[0, 0], exponents]))
        ends, exponents = ends + np.clip(step[:2], -1, 1), exponents + step[2:]
    return _Fit(law, ends, covariance[:2, :2], residuals)


def _summarise(draws: list[_Draws], limit: float, now_s: float, span_s: float) -> Forecast | None:
    to_go = []
    for law, ends, paces in draws:
        first, last = law.straighten(ends).T
        left = np.maximum(0, law.straighten(np.array([limit])) - last)
        to_go.append(np.where(last > first, left / paces / np.maximum(last - first, 1e-12), 1e12))
    earliest, likely, latest = np.quantile(np.concatenate(to_go), PERCENTILES).tolist()
    if likely > FURTHEST:
        return None

    ahead = np.linspace(0, max(0.05, min(latest, 2 * likely)), CURVE_POINTS)
    few = [(law, ends[::8], paces[::8, None]) for law, ends, paces in draws]
    curves = np.concatenate([law.sizes(ends, 1 + paces * ahead) for law, ends, paces in few])
    rates = np.concatenate([np.diff(law.sizes(ends, np.array([0.99, 1.0])))[:, 0] for law, ends, _ in few]) / 0.01
    dates_s = now_s + earliest * span_s, now_s + likely * span_s, now_s + latest * span_s if latest < FURTHEST else None
    doubling_s = span_s * math.log(2) / max(median(rates), 1e-6)
    sizes = np.minimum(np.quantile(curves, PERCENTILES, axis=0), limit + math.log(3))
    return Forecast(dates_s, doubling_s, now_s + ahead * span_s, sizes)
