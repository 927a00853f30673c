"""The angle between two zebra tapes, stripe by stripe."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from pipelines.base import UnusableError
from pipelines.dsp.arrays import median
from pipelines.shaft.edges import Indices
from pipelines.shaft.pulses import Pulses, Speed
from pipelines.shaft.series import matches, strays, turn_means, turn_pattern
from pipelines.window import Samples

Method = Literal["edges", "correlation"]

CELLS = 32  # to a pitch, for correlation
TOO_SHORT = "the window holds no whole turn with all its pulses: the shaft is too slow for window_s"


@dataclass(frozen=True)
class Twist:
    """One value for each pulse. It is known only up to a whole number of pitches."""

    times_s: Samples
    angle_rad: Samples
    doubt: str | None = None
    # How much each pair of stripes' middles lags more than the rest, over a turn. It is needed only after a stop.
    flaws_rad: Callable[[], Samples] | None = None


def measure_twist(first: Pulses, second: Pulses, speed: Speed, per_turn: int, method: Method) -> Twist:
    """Give how far the second tape lags the first, without the errors that repeat every turn."""
    # Stripes are paired by their numbers, with one offset for the window. Pairing each with its nearest would slip
    # at a dropped pulse, and at the butt joint once the lag is near half a pitch.
    offset = round(float(median(np.interp(first.times_s, second.times_s, second.marks) - first.marks)))
    ones, twos = matches(first.marks, second.marks - offset)
    marks, first_s, second_s = first.marks[ones], first.times_s[ones], second.times_s[twos]
    stripes = (first_s, first.edges.falling_s), (second_s, second.edges.falling_s)
    flaws_rad = partial(_flaws, marks, stripes, speed, per_turn) if len(marks) > 3 * per_turn else None
    if method == "correlation":
        pitch_s = 2 * np.pi / per_turn / speed.rad_s(first_s)
        first_s, second_s = _correlated_s(first, first_s, pitch_s), _correlated_s(second, second_s, pitch_s)
        is_whole = np.isfinite(first_s + second_s)
        marks, first_s, second_s = marks[is_whole], first_s[is_whole], second_s[is_whole]
    if len(marks) < max(2, per_turn):
        raise UnusableError(TOO_SHORT)

    marks = marks - marks[0]
    lag_rad = np.full(marks[-1] + 1, np.nan)
    lag_rad[marks] = (second_s - first_s) * speed.rad_s((first_s + second_s) / 2)
    times_s = np.interp(np.arange(len(lag_rad)), marks, second_s)
    if len(lag_rad) <= 2 * per_turn:
        return _turn_by_turn(times_s, lag_rad, per_turn)

    pattern_rad = turn_pattern(lag_rad, per_turn)
    doubt = "a stripe gives no pulse in any turn, which shifts the zero" if np.isnan(pattern_rad).any() else None
    lag_rad -= pattern_rad
    (kept,) = np.isfinite(lag_rad).nonzero()
    kept = kept[~strays(lag_rad[kept], speed.rpm.max() * np.pi / 30 / first.edges.trace.rate_hz)]
    return Twist(times_s[kept], lag_rad[kept], doubt, flaws_rad)


def _middles_s(rising_s: Samples, falling_s: Samples) -> Samples:
    ends_s: Samples = np.append(falling_s, np.nan)[np.searchsorted(falling_s, rising_s)]
    return (rising_s + ends_s) / 2


def _flaws(marks: Indices, stripes: Iterable[tuple[Samples, Samples]], speed: Speed, per_turn: int) -> Samples:
    """A stripe's middle is the same place whichever way the shaft turns, as its rising edge is not."""
    first_s, second_s = (_middles_s(*edges_s) for edges_s in stripes)
    lag_rad = np.full(marks[-1] - marks[0] + 1, np.nan)
    lag_rad[marks - marks[0]] = (second_s - first_s) * speed.rad_s(first_s)
    return np.nan_to_num(turn_pattern(lag_rad, per_turn)[:per_turn])


def _turn_by_turn(times_s: Samples, lag_rad: Samples, per_turn: int) -> Twist:
    """Average over exactly one turn, when there are too few to learn the tapes' pattern from."""
    is_whole = turn_means(np.isnan(lag_rad).astype(np.float64), per_turn) == 0
    if not is_whole.any():
        raise UnusableError(TOO_SHORT)
    return Twist(turn_means(times_s, per_turn)[is_whole], turn_means(np.nan_to_num(lag_rad), per_turn)[is_whole])


def _correlated_s(pulses: Pulses, rising_s: Samples, pitch_s: Samples) -> Samples:
    """Time each stripe by the phase of its whole waveform, or give NaN where the window cuts it.

    The difference of two such phases is where the stripes' circular cross-correlation peaks, at the pitch's own
    frequency. The edges say only where to cut the pitch out.
    """
    edges, trace = pulses.edges, pulses.edges.trace
    centres_s = _middles_s(rising_s, edges.falling_s)
    centres_s[centres_s - rising_s >= pitch_s / 2] = np.nan
    bounds = np.linspace(-0.5, 0.5, CELLS + 1)
    positions = (centres_s[:, None] + pitch_s[:, None] * bounds - trace.start_s) * trace.rate_hz + 0.5
    is_inside = (positions[:, 0] >= 0) & (positions[:, -1] < len(trace.samples))
    positions[~is_inside] = 0

    # Differences of the running sum give each cell's area, so that every sample counts.
    x = edges.mended()
    whole = positions.astype(np.intp)
    areas = np.diff(np.cumsum(x)[whole] - (whole + 1 - positions) * x[whole], axis=1)
    phases_rad = np.angle(areas @ np.exp(1j * np.pi * (bounds[1:] + bounds[:-1])))
    return np.where(is_inside, centres_s + pitch_s * phases_rad / (2 * np.pi), np.nan)
