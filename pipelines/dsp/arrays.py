"""Everyday operations on short series. numpy's general ones spend most of their time on looking at their arguments."""

from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from pipelines.window import Phasors, Samples

Series = TypeVar("Series", Samples, Phasors)


def slope(x: Series, step: float) -> Series:
    """Do as `np.gradient`."""
    rises = np.empty_like(x)
    np.subtract(x[2:], x[:-2], out=rises[1:-1])
    rises[0], rises[-1] = 2 * (x[1] - x[0]), 2 * (x[-1] - x[-2])
    rises *= 0.5 / step
    return rises


def changes(x: Samples, parts: int) -> Samples:
    """Give the change over each of a few nearly equal parts of the last axis."""
    few: Samples = x.take(_bounds(x.shape[-1], parts), axis=-1)
    return few[..., 1:] - few[..., :-1]


@lru_cache(maxsize=64)
def _bounds(length: int, parts: int) -> NDArray[np.intp]:
    return np.arange(parts + 1) * (length - 1) // parts


def median(x: Samples) -> Samples:
    """Do as `np.median` along the last axis, for finite values."""
    ordered, count = np.sort(x), x.shape[-1]
    return (ordered[..., count // 2] + ordered[..., (count - 1) // 2]) / 2


def unwrapped_turns(cosine: Samples, sine: Samples) -> Samples:
    """Follow an angle that moves by less than half a turn from one sample to the next."""
    turns: Samples = np.arctan2(sine, cosine) * (0.5 / np.pi)
    turns[1:] -= np.rint(turns[1:] - turns[:-1]).cumsum()
    return turns


@lru_cache(maxsize=32)
def drifts(length: int, degree: int) -> Samples:
    """Give the Legendre polynomials up to this degree, one to a row, across so many samples."""
    rows: Samples = np.polynomial.legendre.legvander(np.linspace(-1, 1, length), degree).T.astype(np.float64, "C")
    rows.flags.writeable = False  # every caller shares it
    return rows
