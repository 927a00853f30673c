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
HARMONICS = (2, 3, 4)
NEIGHBOURS = np.array([-2, -1, 1, 2])
PRESENT = 5.0  # the height of two neighbours, from which there is a comb
SPREAD = 0.0005  # of a line's order: the least by which an angle that was not measured blurs it


class Scale(NamedTuple):
    """The shaft's true speed over the given one."""

    value: float
    error: float  # one standard deviation
    is_confirmed: bool  # by a second line: a lone one may be another shaft's


def shaft_scale(
    spectra: Sequence[OrderSpectra], reach: float, shaft_hz: float, supplies_hz: Sequence[float]
) -> Scale | None:
    """Find the once-a-turn line within a share `reach` of its place, in the signal's spectrum or in an envelope's."""
    if 1 / spectra[0].bin < LEAST_TURNS:
        return None

    def peaks(order: float, half: float) -> list[Peak]:
        found = [each.peak(order - half, order + half) for each in spectra if order + half < each.top]
        return [p for p in found if p.height >= FAINT and not is_hum(p.order * shaft_hz, 0, supplies_hz)]

    scales = []
    edges = np.unique(np.clip([-1, -0.25, -0.12, -NEAR, NEAR, 0.12, 0.25, 1], -reach, reach)).tolist()
    for first in [peak for low, high in pairwise(edges) for peak in peaks(1 + (low + high) / 2, (high - low) / 2)]:
        slack = 3 * first.error + spectra[0].bin / 4
        lines = [(n, peak) for n in (1, *HARMONICS) for peak in peaks(n * first.order, n * slack)]
        lines = [(n, p) for n, p in lines if abs(p.order / n - first.order) < 3 * (first.error + p.error / n)]
        heights = sorted(peak.height for _, peak in lines)
        if not heights or heights[-1] < CLEAR:
            continue
        weights = [(n / peak.error) ** 2 for n, peak in lines]
        value = float(np.average([peak.order / n for n, peak in lines], weights=weights))
        # A belt or a slower shaft makes a row of lines, any of which has harmonics.
        beside = [
            spectra[0].peak(*sorted((value + side * 3 * spectra[0].bin, value * (1 + side * 0.4)))) for side in (-1, 1)
        ]
        is_crowded = min(peak.height for peak in beside) > max(FAINT, heights[-1] / 10)
        is_confirmed = not is_crowded and (len(heights) > 2 or (len(heights) == 2 and heights[0] >= CLEAR))
        if is_confirmed or abs(value - 1) < NEAR or (heights[-1] > 10 * CLEAR and not is_crowded):
            evidence = sum(map(math.log, heights)) * (2 if abs(value - 1) < NEAR else 1)
            scales.append((evidence, Scale(value, sum(weights) ** -0.5, is_confirmed)))
    return max(scales)[1] if scales else None


class WholeOrders:
    """The comb that a damaged tooth, unbalance or a loose mount puts in envelope spectra."""

    def __init__(self, spectra: OrderSpectra, error: float) -> None:
        self._bin, self._error = spectra.bin, max(error, SPREAD)
        whole = np.arange(math.ceil(spectra.top) + 3, dtype=np.float64)
        reaches = spectra.bin / 2 + self._error * whole
        places = spectra.index(whole[:, None] + reaches[:, None] * np.linspace(-1, 1, 5))
        self._heights = spectra.heights[:, places].max(axis=2)
        self._heights[:, 0] = 1
        beside = self._heights.take(np.abs(np.arange(len(whole))[:, None] + NEIGHBOURS), axis=1, mode="clip")
        self._is_present = np.sort(beside)[..., -2] > PRESENT
        logs = np.log(beside + 1)
        self._beside = np.maximum(logs[..., 0] + logs[..., 3], logs[..., 1] + logs[..., 2]) / 2

    def explain(self, bins: Samples, heights: Powers) -> NDArray[np.bool_]:
        """Tell which points are the comb's lines or their skirts. `bins` holds a family of harmonics in each row.

        A family that towers over the whole orders between its lines is its own, however near to whole orders it lies.
        """
        orders = bins * self._bin
        whole = np.minimum(np.rint(orders).astype(np.intp), self._heights.shape[1] - 1)
        off_bins = np.maximum(np.abs(orders - whole) - self._error * whole, 0) / self._bin
        skirts = (1.2 * np.minimum(1, (0.75 * LOBE_BINS / (off_bins + 1e-9)) ** 6)).astype(np.float32)
        is_comb = self._is_present[:, whole] & (whole > 0) & (heights <= self._heights[:, whole] * skirts)
        lead = (np.log(heights + 1) - self._beside[:, whole])[..., :3].mean(axis=-1, keepdims=True)
        return np.asarray(is_comb & (lead < math.log(6)))
