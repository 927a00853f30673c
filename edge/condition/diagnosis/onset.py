"""When a fault began, which is earlier than the reading that made it certain."""

import numpy as np

from edge.condition.diagnosis.scales import median
from pipelines.window import Samples

FOOT = 0.25  # of the rise's height; below this it cannot be told from the healthy level
REACH = 2.0  # times as long as the upper half of the rise took


def onset_s(times_s: Samples, excess: Samples, certain: int) -> float:
    """Follow a rise back to its foot, from the row at which it is certain. `excess` is 0 for a healthy machine.

    How fast it climbed limits how far back it can have begun. Otherwise a sudden fault in a loud season would be dated
    to the start of that season.
    """
    height = median(excess[certain:])
    half, foot = (_start_above(excess[:certain], share * height) for share in (0.5, FOOT))
    earliest_s = times_s[half] - REACH * (times_s[certain] - times_s[half])
    return float(times_s[max(foot, int(np.searchsorted(times_s, earliest_s)))])


def _start_above(excess: Samples, level: float) -> int:
    """Give the row from which the sum over the level is greatest, as a CUSUM chart dates a change."""
    sums = np.cumsum(np.nan_to_num(excess - level)[::-1])
    return len(excess) - int(np.argmax([0.0, *sums]))
