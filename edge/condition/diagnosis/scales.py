"""Every symptom is judged as the logarithm of an amplitude, in which a doubling is always the same step."""

import math

import numpy as np
from numpy.typing import ArrayLike

from pipelines.faults import Symptom
from pipelines.window import Samples

DB = math.log(10) / 20


def to_level(symptom: Symptom, values: ArrayLike, *, floored: bool = True) -> Samples:
    """Give NaN for a value that has no logarithm."""
    raw = np.asarray(values, np.float64)
    if floored and symptom.floor is not None:
        raw = np.maximum(raw, symptom.floor)
    if symptom.scale == "db":
        return DB * raw
    levels: Samples = np.log(np.where(raw > 0, raw, np.nan))
    return levels / 2 if symptom.scale == "power" else levels


def to_value(symptom: Symptom, levels: ArrayLike) -> Samples:
    raw = np.asarray(levels, np.float64)
    return raw / DB if symptom.scale == "db" else np.exp(2 * raw if symptom.scale == "power" else raw)


def quantile(values: Samples, share: float) -> float:
    """Interpolate as numpy does, at a tenth of its cost on short arrays. NaN is left out."""
    ordered = np.sort(values[~np.isnan(values)])
    if not len(ordered):
        return math.nan
    low, part = divmod(share * (len(ordered) - 1), 1)
    return float((1 - part) * ordered[int(low)] + part * ordered[min(int(low) + 1, len(ordered) - 1)])


def median(values: Samples) -> float:
    return quantile(values, 0.5)


def rounded(value: ArrayLike) -> float:
    return float(f"{float(np.asarray(value)):.4g}")
