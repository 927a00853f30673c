"""FSV for an event, whose grade should not depend on how much was recorded before and after it."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from pipelines.comparison.fsv import LEAST_SAMPLES, Measures, standard
from pipelines.window import Samples

SHARES = (0.05, 0.75, 0.20)  # of the result: before, during and after the event
ENERGY_SHARE = 0.65
WIDTHS = [2**n - 1 for n in range(1, 14)]  # of the moving means that are tried
LEAST_PROMINENCE = 0.2
CONTEXT = 5  # the event is sought among this many of its own lengths on each side
NEAR = 0.05  # of the event's length: beyond this, the points of the ends thin out with their distance
LEAST_POINTS = 500  # of the stretched series; with fewer, the noise in its short ends scatters the result


def event(pair: Samples) -> tuple[int, int]:
    """Give the first and last sample of the event: where the summed squared slopes turn from their straight line.

    Long flat ends would lower that line and so widen the event. The search therefore closes in on its own result.
    """
    activity = _clearest_activity(pair / np.abs(pair).max())
    start, stop = 0, len(activity)
    if _prominence(activity) < LEAST_PROMINENCE:
        return start, stop - 1  # the features are spread evenly, so all of it is the event
    while True:
        detrended = _detrended(activity[start:stop])
        first, last = sorted((start + int(detrended.argmin()), start + int(detrended.argmax())))
        reach = CONTEXT * (last - first)
        closer = max(start, first - reach), min(stop, last + reach + 1)
        if closer == (start, stop):
            return first, last
        start, stop = closer


def _clearest_activity(pair: Samples) -> Samples:
    """Sum the squared slopes, smoothed no more than it takes to lift the event out of the noise's own slopes."""

    def activity(width: int) -> Samples:
        slopes = np.diff(uniform_filter1d(pair, width, mode="reflect"), axis=1)
        return np.append(0, np.cumsum(np.sum(slopes**2, axis=0)))

    widths = [width for width in WIDTHS if width * LEAST_SAMPLES <= pair.shape[1]]
    prominences = np.array([_prominence(activity(width)) for width in widths])
    return activity(widths[np.argmax(prominences >= 0.9 * prominences.max())])


def _prominence(activity: Samples) -> float:
    """Give the share of the activity that stands out of its straight line."""
    return float(np.ptp(_detrended(activity)) / (activity[-1] or 1))


def _detrended(activity: Samples) -> Samples:
    centred = np.arange(len(activity)) - (len(activity) - 1) / 2
    result: Samples = activity - centred * (centred @ activity) / (centred @ centred)
    return result


def generalized(pair: Samples) -> Measures:
    """Stretch the parts before, during and after the event to fixed shares, and compare the whole."""
    first, last = event(pair)
    count = pair.shape[1]
    # The event keeps its own samples. A length taken from the whole would smooth it more, the longer the ends were.
    points = max(LEAST_POINTS, (last - first) / SHARES[1])
    before, during, after = (round(share * points) for share in SHARES)
    near = NEAR * (last - first)

    def distances(samples: int, wanted: int) -> Samples:
        """Evenly spread over a long end, the points would step over the last of the ringing."""
        spread: Samples = np.geomspace(near, near + samples, wanted + 1 if samples else 0)[1:] - near
        return spread

    ahead, behind = distances(first, before), distances(count - 1 - last, after)
    positions = np.concatenate([first - ahead[::-1], np.linspace(first, last, during), last + behind])
    measures = standard(np.array([np.interp(positions, np.arange(count), series) for series in pair]))
    return Measures(positions, measures.weights, measures.adm, measures.fdm)


def transient(pair: Samples) -> Measures:
    """Compare the three parts apart, and weigh them. The event ends when 65 % of the energy from its start is in."""
    count = pair.shape[1]
    first = min(event(pair)[0], count - LEAST_SAMPLES)
    energy = np.cumsum(np.sum((pair[:, first:] / np.abs(pair).max()) ** 2, axis=0))
    stop = first + max(LEAST_SAMPLES, 1 + int(np.searchsorted(energy, ENERGY_SHARE * energy[-1])))
    # An end that is too short to have a spectrum joins the event.
    cuts = (0, first if first >= LEAST_SAMPLES else 0, stop if count - stop >= LEAST_SAMPLES else count, count)
    parts = [(standard(pair[:, a:b]), share) for (a, b), share in zip(pairwise(cuts), SHARES, strict=True) if b > a]
    weights, adm, fdm = np.hstack([(share * part.weights, part.adm, part.fdm) for part, share in parts])
    return Measures(np.arange(count, dtype=np.float64), weights / weights.sum(), adm, fdm)


METHODS = {"standard": standard, "transient": transient, "generalized": generalized}
