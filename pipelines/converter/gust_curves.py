"""Curves from the gusts' amplitude in Iq to the change of the rotor's torque, and how to fit them."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from pipelines.base import Withheld
from pipelines.converter.gusts import Gusts
from pipelines.tables import Table

BAND = 1.2  # a curve serves gusts up to this many times quicker or slower than its own
MARGIN = 1.05  # on the ranges that a curve was fitted over
REGULAR = 0.6
REGULARITY_MARGIN = 0.1
LEAST_POINTS = 3
LEAST_SPAN = 1.2  # of Iq, without which the exponent is mostly noise

Range = tuple[PositiveFloat, PositiveFloat]


class Curve(Table):
    """ΔT in kNm = a·Iq^b, for one category and frequency."""

    category: int = Field(ge=1, le=10)
    """Of the gusts."""
    gust_hz: float = Field(gt=0)
    """Their frequency."""
    a: float = Field(gt=0)
    """The load change in kNm at an amplitude of 1 A."""
    b: float = Field(gt=0, le=5)
    """The exponent."""
    range_a: Range | None = None
    """The amplitudes of Iq over which it holds."""
    wind_m_s: Range | None = None
    """The mean winds over which it holds."""
    least_regularity: float = Field(REGULAR, ge=0)
    """The least `regularity` of the wind for which it holds. The default is for square or sine gusts."""
    scatter_percent: float | None = None
    """Of the fitted points about the curve."""

    def load_change_knm(self, gusts: Gusts, amplitude_a: float) -> float:
        return self.a * math.pow(_referred(amplitude_a, gusts.frequency_hz, self.gust_hz), self.b)

    def why_not(self, gusts: Gusts, amplitude_a: float) -> Withheld | None:
        """Say how these gusts lie outside the curve, if they do."""
        amplitude_a = _referred(amplitude_a, gusts.frequency_hz, self.gust_hz)
        for value, limits, unit in ((amplitude_a, self.range_a, "A"), (gusts.mean_m_s, self.wind_m_s, "m/s")):
            if limits and not limits[0] / MARGIN <= value <= limits[1] * MARGIN:
                return Withheld(f"{value:.3g} {unit} is outside the curve's {limits[0]:.3g} to {limits[1]:.3g} {unit}")
        if gusts.regularity < self.least_regularity - REGULARITY_MARGIN:
            return Withheld("the gusts are less regular than those that the curve was fitted to")
        return None


def _referred(amplitude_a: float, gust_hz: float, curve_hz: float) -> float:
    """The rotor's inertia integrates the torque, so the same load moves Iq in proportion to the gusts' period."""
    return amplitude_a * gust_hz / curve_hz


class Curves(Table):
    """What `windedge calibrate gust` saves."""

    format: Literal["windedge-gust-curves"] = "windedge-gust-curves"
    version: Literal[1] = 1
    turbulence_intensity: float | None = Field(None, gt=0, le=1)
    """With which the gusts were put in categories."""
    curves: list[Curve] = Field(min_length=1)
    simulated: bool = False

    def covering(self, category: int, gusts: Gusts, amplitude_a: float) -> Curve | Withheld:
        """Find the nearest curve that covers these gusts, or say why none does."""

        def apart(curve: Curve) -> float:
            return max(curve.gust_hz / gusts.frequency_hz, gusts.frequency_hz / curve.gust_hz)

        near = sorted(
            (curve for curve in self.curves if curve.category == category and apart(curve) <= BAND), key=apart
        )
        if not near:
            return Withheld(f"there is no curve for category {category} near {gusts.frequency_hz:.3g} Hz")
        found = [curve.why_not(gusts, amplitude_a) or curve for curve in near]
        return next((curve for curve in found if isinstance(curve, Curve)), found[0])


class Point(NamedTuple):
    """Gusts whose load is known."""

    category: int
    gust_hz: float
    amplitude_a: float
    load_change_knm: float
    wind_m_s: float = math.nan
    regularity: float = REGULAR


def fit_curves(points: Sequence[Point]) -> tuple[list[Curve], list[Point]]:
    """Give a curve for each category and band of frequency, and the points that were too few or alike for one."""
    curves, unused = [], []
    rest = list(points)
    while rest:
        categories, frequencies_hz = np.array(rest)[:, :2].T
        neighbours = (categories[:, None] == categories) & (frequencies_hz[:, None] <= BAND * frequencies_hz)
        neighbours &= neighbours.T
        centre = neighbours.sum(axis=1).argmax()
        group = [point for point, is_in in zip(rest, neighbours[centre], strict=True) if is_in]
        rest = [point for point, is_in in zip(rest, neighbours[centre], strict=True) if not is_in]
        if curve := _fit(group, frequencies_hz[centre]):
            curves.append(curve)
        else:
            unused += group
    return sorted(curves, key=lambda curve: (curve.category, curve.gust_hz)), unused


def _fit(group: list[Point], gust_hz: float) -> Curve | None:
    loads_knm, winds_m_s, regularities = np.array(group).T[3:]
    amplitudes_a = np.array([_referred(point.amplitude_a, point.gust_hz, gust_hz) for point in group])
    if len(group) < LEAST_POINTS or amplitudes_a.max() < LEAST_SPAN * amplitudes_a.min():
        return None
    b, log_a = np.polyfit(np.log(amplitudes_a), np.log(loads_knm), 1)
    if not 0 < b <= 5:
        return None
    errors = np.log(loads_knm) - log_a - b * np.log(amplitudes_a)
    return Curve(
        category=group[0].category,
        gust_hz=gust_hz,
        a=math.exp(log_a),
        b=b,
        range_a=(amplitudes_a.min(), amplitudes_a.max()),
        wind_m_s=(winds_m_s.min(), winds_m_s.max()) if np.isfinite(winds_m_s).all() else None,
        least_regularity=regularities.min(),
        scatter_percent=100 * math.sqrt(errors @ errors / (len(group) - 2)),
    )
