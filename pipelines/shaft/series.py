"""Series that have one value for each pulse."""

import numpy as np

from pipelines.shaft.edges import Flags
from pipelines.window import Samples

STRAY_STEPS = 4.0


def running_median(x: Samples, length: int) -> Samples:
    """Filter with an odd length, mirroring the series at its ends."""
    return _running_rank(x, length, length // 2)


def _running_rank(x: Samples, length: int, rank: int) -> Samples:
    period = max(1, 2 * len(x) - 2)
    places = np.arange(-(length // 2), len(x) + length // 2) % period
    mirrored = x[np.minimum(places, period - places)]
    return np.sort(np.ndarray((len(x), length), x.dtype, mirrored, 0, 2 * mirrored.strides))[:, rank]


def strays(x: Samples, resolution: float) -> Flags:
    """Mark lone values that lie much further from their neighbours than those do from each other."""
    if len(x) < 5:
        return np.zeros(len(x), np.bool_)
    steps = np.abs(np.diff(x, append=x[-2]))
    # Each stray makes two large steps, so a few close together would raise a median.
    usual = np.maximum(_running_rank(steps, 11, 3), np.sort(steps)[len(steps) // 2])
    is_stray: Flags = np.abs(x - running_median(x, 7)) > STRAY_STEPS * usual + resolution
    return is_stray


def turn_means(x: Samples, per_turn: int) -> Samples:
    """Average every run of `per_turn` values."""
    total: Samples = np.concatenate([[0.0], np.cumsum(x)])
    return (total[per_turn:] - total[:-per_turn]) / per_turn


def turn_pattern(x: Samples, per_turn: int) -> Samples:
    """Give the part of each value that repeats every turn and has no mean, or NaN for a pulse that is never seen.

    The series spans two turns or more, and has NaN where a pulse was dropped.
    """
    places = np.arange(len(x))
    seen = np.flatnonzero(np.isfinite(x))
    centres = places[: len(x) - per_turn + 1] + (per_turn - 1) / 2
    inner = places[(per_turn - 1) // 2 : len(x) - (per_turn - 1) // 2]
    pattern = np.zeros(len(x))
    for _ in range(1 if len(seen) == len(x) else 3):  # a dropped pulse is filled in better as the pattern emerges
        filled = np.interp(places, seen, (x - pattern)[seen]) + pattern
        table = np.full((len(x) // per_turn + 1, per_turn), np.nan)
        table.flat[inner] = x[inner] - np.interp(inner, centres, turn_means(filled, per_turn))
        # The median over the turns keeps a step in torque, or a false edge, out of the pattern.
        counts = np.isfinite(table).sum(axis=0)
        middle = np.sort(table, axis=0)[[(counts - 1) // 2, counts // 2], np.arange(per_turn)].mean(axis=0)
        known = np.nan_to_num(middle)
        pattern = (known - known.mean())[places % per_turn]
    return np.where(counts[places % per_turn] > 0, pattern, np.nan)


def smooth_curve(times_s: Samples, x: Samples) -> tuple[Samples, Samples]:
    """Add points on cubics between the given ones, so that straight lines through them keep a fast swing's height."""
    curve = np.array([times_s, x])
    for _ in range(2 if len(x) > 3 else 0):
        finer = np.repeat(curve, 2, axis=1)[:, :-1]
        finer[:, 1::2] = (curve[:, 1:] + curve[:, :-1]) / 2
        bend = (curve[:, 1:-2] + curve[:, 2:-1] - curve[:, :-3] - curve[:, 3:]) / 16
        is_even = np.abs(bend[0]) < np.diff(curve[0])[1:-1] / 8  # beside a long gap a cubic would overshoot
        finer[:, 3:-3:2] += bend * is_even
        curve = finer
    return curve[0], curve[1]


def time_mean(times_s: Samples, x: Samples, duration_s: float) -> float:
    """Average from 0 to `duration_s`, with straight lines between the points and level ones beyond them."""
    inside = times_s[(times_s > 0) & (times_s < duration_s)]
    knots_s = np.concatenate([[0.0], inside, [duration_s]])
    values = np.interp(knots_s, times_s, x)
    return float((values[1:] + values[:-1]) @ (knots_s[1:] - knots_s[:-1]) / (2 * duration_s))
