"""Series that have one value for each pulse."""

import numpy as np

from pipelines.shaft.edges import Flags, Indices
from pipelines.window import Samples

STRAY_STEPS = 4.0


def matches(ones: Indices, twos: Indices) -> tuple[Indices, Indices]:
    """Give the places in each of two rising series of the numbers that both hold."""
    places = twos.searchsorted(ones)
    (found,) = (twos.take(places, mode="clip") == ones).nonzero()
    return found, places[found]


def running_median(x: Samples, length: int) -> Samples:
    """Filter with an odd length, mirroring the series at its ends."""
    return _running_rank(x, length, length // 2)


def _running_rank(x: Samples, length: int, rank: int) -> Samples:
    half = length // 2
    is_long = len(x) > half
    mirrored = np.concatenate([x[half:0:-1], x, x[-2 : -half - 2 : -1]]) if is_long else np.pad(x, half, "reflect")
    runs = np.ndarray((len(x), length), x.dtype, mirrored, 0, 2 * mirrored.strides).copy()
    runs.sort()
    return runs[:, rank]


def strays(x: Samples, resolution: float) -> Flags:
    """Mark lone values that lie much further from their neighbours than those do from each other."""
    if len(x) < 5:
        return np.zeros(len(x), np.bool_)
    steps = np.abs(np.concatenate([x[1:], x[-2:-1]]) - x)
    excess = (np.abs(x - running_median(x, 7)) - resolution) / STRAY_STEPS
    is_stray: Flags = excess > np.sort(steps)[len(steps) // 2]
    if is_stray.any():  # each makes two large steps, so a few close together would raise a median
        is_stray &= excess > _running_rank(steps, 11, 3)
    return is_stray


def turn_means(x: Samples, per_turn: int) -> Samples:
    """Average every run of `per_turn` values."""
    total: Samples = np.concatenate([[0.0], x]).cumsum()
    return (total[per_turn:] - total[:-per_turn]) / per_turn


def turn_pattern(x: Samples, per_turn: int) -> Samples:
    """Give the part of each value that repeats every turn and has no mean, or NaN for a pulse that is never seen.

    The series spans two turns or more, and has NaN where a pulse was dropped.
    """
    places = np.arange(len(x))
    (seen,) = np.isfinite(x).nonzero()
    centres = places[: len(x) - per_turn + 1] + (per_turn - 1) / 2
    inner = slice((per_turn - 1) // 2, len(x) - (per_turn - 1) // 2)
    pattern, stripes = np.zeros(len(x)), places % per_turn
    for _ in range(1 if len(seen) == len(x) else 3):  # a dropped pulse is filled in better as the pattern emerges
        filled = x if len(seen) == len(x) else np.interp(places, seen, (x - pattern)[seen]) + pattern
        table = np.full((len(x) // per_turn + 1, per_turn), np.nan)
        table.ravel()[inner] = x[inner] - np.interp(places[inner], centres, turn_means(filled, per_turn))
        # The median over the turns keeps a step in torque, or a false edge, out of the pattern.
        counts = np.isfinite(table).sum(axis=0)
        table.sort(axis=0)
        middle = (table[(counts - 1) // 2, stripes[:per_turn]] + table[counts // 2, stripes[:per_turn]]) / 2
        known = np.where(counts, middle, 0.0)
        mean = known.sum() / per_turn
        pattern = (known - mean)[stripes]
    learned: Samples = (middle - mean)[stripes]
    return learned


def smooth_curve(times_s: Samples, x: Samples) -> tuple[Samples, Samples]:
    """Add points on cubics between the given ones, so that straight lines through them keep a fast swing's height."""
    curve = np.array([times_s, x])
    for _ in range(2 if len(x) > 3 else 0):
        finer = curve.repeat(2, axis=1)[:, :-1]
        finer[:, 1::2] = (curve[:, 1:] + curve[:, :-1]) / 2
        bend = (curve[:, 1:-2] + curve[:, 2:-1] - curve[:, :-3] - curve[:, 3:]) / 16
        is_even = np.abs(bend[0]) < (curve[0, 2:-1] - curve[0, 1:-2]) / 8  # beside a long gap a cubic would overshoot
        finer[:, 3:-3:2] += bend * is_even
        curve = finer
    return curve[0], curve[1]


def time_shares(times_s: Samples, duration_s: float) -> Samples:
    """Weigh points for their mean from 0 to `duration_s`, with straight lines between them and level ones beyond."""
    middles_s = (times_s[1:] + times_s[:-1]) / 2
    bounds_s: Samples = np.concatenate([[0.0], middles_s, [duration_s]])
    return (bounds_s[1:] - bounds_s[:-1]) / duration_s
