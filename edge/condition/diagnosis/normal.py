"""What is normal for one symptom on this machine: its healthy level, its scatter, and how far it may drift."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from edge.condition.diagnosis.operating import PRIOR_COUNT, PRIOR_SCATTER, LoadEffect, typical
from edge.condition.diagnosis.scales import median, quantile
from pipelines.window import Samples

DAY_S = 86_400.0
OCCASIONS = 48
LEAST_OCCASION_S = 10.0
LONGEST_GAP_S = 30 * DAY_S
LEAST_STRETCH = 5  # occasions
DIP = math.log(1.5)  # a fall from one occasion to the next that is too steep for running-in
LEAST_FALLS = 2  # in a row, from the first occasion, to pass for running-in
# The ratio by which a healthy machine's level may drift, against the length of its history: warming up, then seasons.
DRIFT_AGES_S, DRIFT_RATIOS = (DAY_S / 4, 7 * DAY_S, 120 * DAY_S), (1.45, 1.7, 2.2)
WEATHER_RATIO = 2.0  # the least for a machine whose speed or load varies, since no bin tells all of its state
SWING_MARGIN, GREATEST_DRIFT = 1.5, math.log(3.5)  # a level that has swung before may swing further


@dataclass(frozen=True)
class Normal:
    """All levels are logarithms, at the mean operating point."""

    effect: LoadEffect
    typical: tuple[float, float]  # speed and load
    healthy: float
    scatter: float  # of one reading about the healthy level, with the uncertainty of that level
    drift: float
    occasions: int

    @classmethod
    def learn(
        cls,
        times_s: Samples,
        points: Samples,
        levels: Samples,
        *,
        window_s: float,
        load_width: float | None,
        trusted_s: float,
        onset_s: float,
    ) -> "Normal":
        """Learn from rows that may hold running-in or a slow fault. Those up to `trusted_s` hold no fault."""
        effect = LoadEffect(points, levels, load_width, int(np.searchsorted(times_s, onset_s)))
        corrected = levels - effect.at(points)[0]
        starts = occasions(times_s, window_s)
        count = len(starts)
        settled = starts[_running_in(corrected[starts]) :]
        seen = max(_scatter(corrected[settled]), _scatter(corrected[settled[0] :]))
        seen *= math.sqrt(len(levels) / max(1.0, len(levels) - effect.freedom))
        freedom = len(settled) - 1
        scatter = math.sqrt((freedom * seen**2 + PRIOR_COUNT * PRIOR_SCATTER**2) / (freedom + PRIOR_COUNT))
        by_occasion = _without_dips(medians(corrected, starts))
        # The quietest of several stretches lies below the true level by chance, by about this share of the scatter.
        healthy = min(median(by_occasion), quietest(by_occasion) + 0.6 * seen)
        if (is_trusted := times_s <= trusted_s).any():
            healthy = min(healthy, median(corrected[is_trusted]))
        age_s = max(1.0, times_s[-1] - times_s[0])
        ratio = float(np.interp(math.log(age_s), np.log(DRIFT_AGES_S), DRIFT_RATIOS))
        drift = math.log(max(ratio, WEATHER_RATIO) if effect.varies else ratio)
        drift = max(drift, min(SWING_MARGIN * _swing(by_occasion), GREATEST_DRIFT))
        return cls(effect, typical(points), healthy, scatter * math.sqrt(1 + 1 / count), drift, count)


def occasions(times_s: Samples, window_s: float) -> NDArray[np.intp]:
    """Cut the history into equal slots, and give the first row of each that holds any.

    Readings close in time share their weather. A hundred from one hour count once, as one file of that day would.
    """
    elapsed_s = np.concatenate([[0.0], np.minimum(np.diff(times_s), LONGEST_GAP_S).cumsum()])
    slots = elapsed_s // max(elapsed_s[-1] / OCCASIONS, LEAST_OCCASION_S, 2 * window_s)
    return np.flatnonzero(np.diff(slots, prepend=-1))


def medians(values: Samples, starts: NDArray[np.intp]) -> Samples:
    """Give the median of each occasion."""
    counts = np.diff(starts, append=len(values))
    ordered = values[np.lexsort((values, np.repeat(starts, counts)))]
    middles: Samples = (ordered[starts + (counts - 1) // 2] + ordered[starts + counts // 2]) / 2
    return middles


def quietest(by_occasion: Samples) -> float:
    """Give the lowest level that lasted. Running-in lowers it, and no later growth can raise it."""
    stretch = min(len(by_occasion), max(LEAST_STRETCH, len(by_occasion) // 6))
    return float(np.median(sliding_window_view(by_occasion, stretch), axis=1).min())


def _smoothed(by_occasion: Samples) -> Samples:
    smooth: Samples = np.median(sliding_window_view(by_occasion, min(len(by_occasion), LEAST_STRETCH)), axis=1)
    return smooth


def _without_dips(by_occasion: Samples) -> Samples:
    """Leave out a quiet spell that began with a step, as a loose cable gives, until it is most of the history."""
    smooth = _smoothed(by_occasion)
    lowest = np.minimum.accumulate(smooth)
    if not len(steps := np.flatnonzero(np.diff(lowest) < -DIP)):
        return by_occasion
    is_dip = by_occasion < lowest[steps[0] : steps[0] + 2].mean()
    return by_occasion[~is_dip] if is_dip.mean() < 0.5 else by_occasion


def _swing(by_occasion: Samples) -> float:
    """Give the largest lasting rise that went away again. Running-in only falls, and a growing fault only rises."""
    smooth = _smoothed(by_occasion)
    before, after = np.minimum.accumulate(smooth), np.minimum.accumulate(smooth[::-1])[::-1]
    return float((smooth - np.maximum(before, after)).max())


def _running_in(levels: Samples) -> int:
    """Count the first levels, as long as each is above the next. That fall is no scatter."""
    falling = int(np.argmin([*(np.diff(levels) < 0), False]))
    return falling if falling >= LEAST_FALLS else 0


def _scatter(levels: Samples) -> float:
    """Judge the scatter by the larger falls alone. Chance falls as often as it rises, and a fault only rises."""
    falls = np.concatenate([levels[:-lag] - levels[lag:] for lag in (1, 2, 4)])
    return max(0.0, quantile(falls, 0.9)) / (1.28 * math.sqrt(2)) if len(falls) else 0.0
