"""Rainflow counting by the four-point rule: a range closes a cycle when neither neighbour is smaller.

What does not close is the residue. Put before the next samples, it gives the same cycles as one long signal would.
"""

import numpy as np
from numpy.typing import NDArray

from pipelines.window import Samples

LONGEST_RESIDUE = 1024  # only a noiseless oscillation that grows or fades steadily comes near this
# A sweep over all points pays while it closes this share of them, and this many.
LEAST_SHARE, LEAST_CLOSED = 0.02, 20


def turning_points(x: Samples) -> Samples:
    """Give the peaks and valleys, and both ends."""
    x = x.compress(np.append(True, x[1:] != x[:-1]))
    rises = x[1:] > x[:-1]
    is_turn = np.ones(len(x), bool)
    is_turn[1:-1] = rises[1:] != rises[:-1]
    return x.compress(is_turn)


def close_cycles(points: Samples) -> tuple[Samples, Samples]:
    """Split turning points into closed cycles, as rows of their two ends, and a residue."""
    cycles = []
    while len(first := _closing(points)) >= max(LEAST_CLOSED, LEAST_SHARE * len(points)):
        cycles.append(np.column_stack([points[first], points[first + 1]]))
        stays = np.ones(len(points), bool)
        stays[first] = stays[first + 1] = False
        points = points.compress(stays)
    # Nested cycles close only one to a sweep, so what is left goes through a stack.
    stack: list[float] = []
    ends: list[float] = []
    for point in points.tolist():
        while len(stack) > 2 and abs(stack[-2] - stack[-3]) >= abs(stack[-1] - stack[-2]) <= abs(point - stack[-1]):
            ends += stack[-2:]
            del stack[-2:]
        stack.append(point)
    surplus, residue = _shortened(np.array(stack))
    return np.concatenate([*cycles, np.reshape(ends, (-1, 2)), surplus]), residue


def _closing(points: Samples) -> NDArray[np.intp]:
    """Find the first point of each cycle that closes now. Equal ranges in a row share points, so take every other."""
    ranges = np.abs(points[1:] - points[:-1])
    closes = (ranges[1:-1] <= ranges[:-2]) & (ranges[1:-1] <= ranges[2:])
    first = closes.nonzero()[0] + 1
    if not (closes[1:] & closes[:-1]).any():
        return first
    run_start = np.maximum.accumulate(np.where(np.diff(first, prepend=-1) > 1, first, 0))
    return first.compress((first - run_start) % 2 == 0)


def _shortened(residue: Samples) -> tuple[Samples, Samples]:
    """Bound a residue by counting its smallest swings as closed."""
    surplus = (len(residue) - LONGEST_RESIDUE + 1) // 2
    if surplus <= 0:
        return np.empty((0, 2)), residue
    pairs = np.arange(1, len(residue) - 1 - len(residue) % 2).reshape(-1, 2)
    smallest = pairs[np.argsort(np.ptp(residue[pairs], axis=1), kind="stable")[:surplus]]
    return residue[smallest], turning_points(np.delete(residue, smallest.ravel()))
