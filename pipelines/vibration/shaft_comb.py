"""The shaft's own lines at whole orders. They tell its true speed, and they are not a bearing's."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.orders import LOBE_BINS, OrderSpectra, Peak, Powers
from pipelines.vibration.hum import is_hum
from pipelines.window import Samples

LEAST_TURNS = 8
CLEAR = 32.0  # a line's power over the floor, from which it is believed alone
FAINT = 12.0  # the same, where another line has said exactly where to look
NEAR = 0.035  # of the given speed: a line further off than this needs more to speak for it
LEAST_REACH = 0.12  # a speed that is 3 % out, late and held can be this far out in a hard gust
NEAR_WEIGHT, CERTAIN_WEIGHT = 2.0, 1.5  # of the evidence for rival speeds
HARMONICS = (2, 3, 4)
NEIGHBOURS = np.array([[-2], [-1], [1], [2]])
ACROSS = np.linspace(-1, 1, 13)[:, None]
PRESENT = 5.0  # the height of two neighbours, from which there is a comb
LOUD = 16.0
SPREAD = 0.0005  # of a line's order: the least by which an angle that was not measured blurs it
SKIRT_BINS = 6.0  # beyond this even the strongest line leaks less than noise
SWAY = 0.12  # orders: blades pass about thirty times as slowly as the fast shaft turns
SWAY_SLACK = 4.0  # by which what it puts beside two lines may differ in power
LEAD = 6.0  # in power, from which a family towers over the comb
NO_PEAK = Peak(0.0, 0.0, math.inf)


class Scale(NamedTuple):
    """The shaft's true speed over the given one."""

    value: float
    error: float  # one standard deviation
    is_confirmed: bool  # by a second line: a lone one may be another shaft's
    is_certain: bool  # it stands alone, and a second harmonic is clear too


def shaft_scale(
    spectra: Sequence[OrderSpectra], reach: float, shaft_hz: float, supplies_hz: Sequence[float]
) -> Scale | None:
    """Find the once-a-turn line within a share `reach` of its place, in the signal's spectrum or in an envelope's."""
    if 1 / spectra[0].bin < LEAST_TURNS:
        return None

    reach = max(reach, LEAST_REACH)
    top = (HARMONICS[-1] + 0.2) * (1 + reach)
    all_peaks = [each.peaks(0.45 * (1 - reach), top, FAINT) for each in spectra]

    def peaks(order: float, half: float) -> list[Peak]:
        return [peak for each in all_peaks if (peak := _highest(each, order - half, order + half)).height]

    def is_own(peak: Peak) -> bool:
        return not is_hum(peak.order * shaft_hz, 0, supplies_hz)

    scales = []
    edges = sorted({min(max(edge, -reach), reach) for edge in (-1, -0.25, -0.12, -NEAR, NEAR, 0.12, 0.25, 1)})
    firsts = [peak for low, high in pairwise(edges) for peak in peaks(1 + (low + high) / 2, (high - low) / 2)]
    for first in filter(is_own, firsts):
        slack = 3 * first.error + spectra[0].bin / 3
        comb = [(n, peak) for n in (1, *HARMONICS) for peak in peaks(n * first.order, n * slack)]
        comb = [(n, p) for n, p in comb if abs(p.order / n - first.order) < 3 * (first.error + p.error / n)]
        lines = [(n, peak) for n, peak in comb if is_own(peak)]
        heights = sorted(peak.height for _, peak in lines)
        if not heights or heights[-1] < CLEAR:
            continue
        weights = [(n / peak.error) ** 2 for n, peak in lines]
        value = sum(weight * peak.order / n for weight, (n, peak) in zip(weights, lines, strict=True)) / sum(weights)
        # A shaft shakes the housing once a turn. A cage's harmonic or a defect's sideband is mostly in the envelope.
        shaking = _highest(all_peaks[0], first.order - slack, first.order + slack).height
        close = _beside(all_peaks[0], value, spectra[0].bin, 0.4)
        wide, in_envelope = (_beside(all_peaks[i], value, spectra[0].bin, 0.55) for i in (0, -1))
        if shaking < max(CLEAR, 4 * min(wide)) and min(in_envelope) > first.height / 4:
            continue
        # A belt or a slower shaft makes a row of lines, any of which has harmonics.
        is_crowded = min(close) > heights[-1] / 10
        is_confirmed = not is_crowded and (len(heights) > 2 or (len(heights) == 2 and heights[0] >= CLEAR))
        if is_confirmed or abs(value - 1) < NEAR or (heights[-1] > 10 * CLEAR and not is_crowded):
            # A line that hum may have made gives no speed, but near synchronous speed half the shaft's lines are such.
            evidence = sum(math.log(peak.height) for _, peak in comb) + math.log(max(shaking, 1))
            is_certain = shaking > 2 * max(close) and len({n for n, peak in lines if peak.height >= CLEAR}) > 1
            scale = Scale(value, sum(weights) ** -0.5, is_confirmed, is_certain)
            weight = (NEAR_WEIGHT if abs(value - 1) < NEAR else 1) * (CERTAIN_WEIGHT if is_certain else 1)
            scales.append((weight * evidence, scale))
    return max(scales)[1] if scales else None


def _beside(peaks: Sequence[Peak], order: float, bin: float, share: float) -> list[float]:
    """Give the height of the highest other line within a share of an order, below it and above it."""
    return [_highest(peaks, *sorted((order + side * 3 * bin, order * (1 + side * share)))).height for side in (-1, 1)]


def _highest(peaks: Sequence[Peak], low: float, high: float) -> Peak:
    return max((peak for peak in peaks if low <= peak.order <= high), key=lambda peak: peak.height, default=NO_PEAK)


class WholeOrders:
    """The comb that a damaged tooth, unbalance or a loose mount puts in envelope spectra."""

    def __init__(self, spectra: OrderSpectra, error: float) -> None:
        self._spectra, self._error = spectra, max(error, SPREAD)
        whole = np.arange(math.ceil(spectra.top) + 3)
        places = spectra.index(whole + ACROSS * (spectra.bin / 2 + self._error * whole))
        heights = spectra.heights.take(places, axis=1).max(axis=1)
        heights[:, 0] = 1
        beside = heights.take(np.abs(whole + NEIGHBOURS), axis=1, mode="clip")
        self._is_present = (beside > PRESENT).sum(axis=1) >= 2
        self._is_present[:, 0] = False
        # One of its lines may have gone with the hum.
        self._heights = np.maximum(heights, np.minimum(beside[:, 1], beside[:, 2]))
        beside += 1
        self._beside = np.sqrt(np.maximum(beside[:, 0] * beside[:, 3], beside[:, 1] * beside[:, 2]))

    def is_loud(self, order: int = 4) -> bool:
        """Tell whether the lines round this order are so high that something must knock."""
        return bool(self._beside[:, min(order, self._beside.shape[1] - 1)].max() > LOUD)

    def explain(self, bins: Samples, heights: Powers) -> NDArray[np.bool_]:
        """Tell which points are the comb's lines or their skirts. `bins` holds a family of harmonics in each column.

        A family that towers over the whole orders between its lines is its own, however near to whole orders it lies.
        """
        spectra, is_comb = self._spectra, np.zeros(heights.shape, bool)
        orders = bins * spectra.bin
        whole = np.minimum(np.rint(orders).astype(np.intp), self._heights.shape[1] - 1)
        off_bins = np.maximum(np.abs(orders - whole) - self._error * whole, 0) / spectra.bin
        is_near = off_bins < max(SKIRT_BINS, SWAY / spectra.bin)
        harmonics, places = np.nonzero(is_near & (self._is_present & (self._heights > PRESENT)).any(axis=0)[whole])
        if not len(places):
            return is_comb
        lines, near = whole[harmonics, places], heights[:, harmonics, places]
        skirts = 1.2 * (0.75 * LOBE_BINS / np.maximum(off_bins[harmonics, places], 0.75 * LOBE_BINS)) ** 6
        # Blades and gusts sway the comb, which puts the same beside each of its lines, and often on both sides.
        at = orders[harmonics, places]
        alike = spectra.heights[:, spectra.index(np.array([2 * lines - at, at - 1, at + 1]))]
        swayed = np.maximum(alike[:, 0], np.minimum(alike[:, 1], alike[:, 2]))
        own = self._heights[:, lines]
        most = np.maximum(own * skirts.astype(np.float32), np.minimum(SWAY_SLACK * swayed, own / SWAY_SLACK))
        # A gust that the speed has missed widens each line to both sides, and its neighbours too.
        most = np.maximum(most, np.minimum(2 * alike.max(axis=1), own))
        lead = ((heights[:, :3, places] + 1) / self._beside[:, whole[:3, places]]).prod(axis=1)
        is_whole = is_near[0, places]
        is_explained = (near <= most) & ((lead < LEAD**3) | ~is_whole)
        # Any other family has harmonics between the comb's lines, and can do without one that lies on a loud one.
        is_explained |= ~is_whole & (np.abs(at - lines) < SWAY / 2) & (self._beside[:, lines] > LOUD)
        is_comb[:, harmonics, places] = self._is_present[:, lines] & is_explained
        return is_comb
