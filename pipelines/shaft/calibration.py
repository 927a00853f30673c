"""The calibration of a zebra torque meter, and its uncertainty by the GUM.

Zappalá and others, 2018, "Non-intrusive torque measurement for rotating shafts using optical sensing of zebra-tapes",
section 4.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from pipelines.shaft.twist import Method
from pipelines.tables import Table
from pipelines.window import Samples

COVERAGE = 2.0  # for 95 %
TRIALS = 200_000


class Curve(Table):
    """Torque against twist."""

    stiffness_nm_per_rad: float
    quadratic_nm_per_rad2: float = 0.0

    def torque_nm(self, twist_rad: Samples) -> Samples:
        return twist_rad * (self.stiffness_nm_per_rad + self.quadratic_nm_per_rad2 * twist_rad)


class Calibration(Curve):
    """What `windedge calibrate torque` saves."""

    format: Literal["windedge-torque-calibration"] = "windedge-torque-calibration"
    version: Literal[1] = 1
    pulses_per_rev: int = Field(ge=1)
    method: Method
    """The zero holds for this method only: edges time the start of a stripe, and correlation its middle."""
    zero_rad: float
    fitted_nm: tuple[float, float] | None = None
    """The least and greatest reference torque."""
    r_squared: float | None = None
    type_a_percent: float | None = None
    type_b_percent: float | None = None
    """Both are expanded uncertainties, against the full scale."""
    simulated: bool = False


@dataclass(frozen=True)
class Fit:
    curve: Curve
    r_squared: float
    scatter_nm: float  # s_T, equation 23
    stiffness_error_nm_per_rad: float


def fit_curve(twist_rad: Samples, torque_nm: Samples, degree: int) -> Fit:
    """Fit by least squares through the origin, which the no-load run has fixed at the cost of one degree of freedom."""
    terms = twist_rad[:, None] ** np.arange(1, degree + 1)
    coefficients = np.linalg.lstsq(terms, torque_nm)[0]
    squares = float(np.sum((terms @ coefficients - torque_nm) ** 2))
    scatter_nm = (squares / (len(torque_nm) - degree - 1)) ** 0.5
    error = scatter_nm * float(np.linalg.pinv(terms.T @ terms)[0, 0]) ** 0.5
    curve = Curve(stiffness_nm_per_rad=coefficients[0], quadratic_nm_per_rad2=coefficients[1:].sum())
    return Fit(curve, 1 - squares / float(np.sum((torque_nm - torque_nm.mean()) ** 2)), scatter_nm, error)


def full_scale_nm(stiffness_nm_per_rad: float, pulses_per_rev: int) -> float:
    """Give the torque that twists the tapes by half a pitch."""
    return abs(stiffness_nm_per_rad) * np.pi / pulses_per_rev


@dataclass(frozen=True)
class Tolerances:
    """What moves an edge along the shaft's surface. The defaults are the paper's."""

    printing_m: float = 25.4e-3 / 1200  # a half-width: one dot of the printer
    roundness_m: float = 33e-6  # a half-width: tolerance class IT8
    movement_m: float = 60e-6  # a standard deviation


def delay_error_s(tolerances: Tolerances, radius_m: float, rpm: float, rate_hz: float, pulses_per_rev: int) -> float:
    """Give the standard deviation of the delay between the probes, averaged over a turn, by Monte Carlo."""
    rng, shape = np.random.default_rng(0), (2, TRIALS)
    along_m = tolerances.printing_m * rng.uniform(-1, 1, shape) + tolerances.roundness_m * rng.uniform(-1, 1, shape)
    along_m += rng.normal(0, tolerances.movement_m, shape)
    first_s, second_s = along_m / (radius_m * rpm * np.pi / 30) + rng.uniform(-0.5, 0.5, shape) / rate_hz
    return float(np.std(second_s - first_s) / pulses_per_rev**0.5)


def type_b_nm(stiffness: tuple[float, float], rpm: tuple[float, float], delay_s: tuple[float, float]) -> float:
    """Propagate three normal inputs, each a mean and a standard deviation, to the expanded uncertainty of torque."""
    rng = np.random.default_rng(1)
    draws = [rng.normal(mean, spread, TRIALS) for mean, spread in (stiffness, rpm, delay_s)]
    return COVERAGE * float(np.std(np.prod(draws, axis=0) * np.pi / 30))
