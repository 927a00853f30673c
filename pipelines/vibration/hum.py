"""Hum in an envelope: magnetic forces and a converter's spikes, which keep time with the supply and not the shaft."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from pipelines.base import Machine
from pipelines.dsp.fourier import Bins
from pipelines.dsp.orders import LOBE_BINS

SUPPLY_TOLERANCE = 0.0045  # a grid seldom strays half as far
SUPPLY_WANDER = 0.0003  # within a long window
CLEAR = 4.5  # a line's amplitude over the median beside it
LOUD = 15.0
ALONE = 3.0  # times the highest other line
BESIDE_BINS = 20
MOST_MULTIPLES = 60
FAST_MULTIPLE = 4.0  # of the supply frequency: a converter strikes faster, and magnetic forces more slowly
IMAGE_CLEAR = 7.0
IMAGE_SLACK = 3.0  # by which a line may be higher than its image


@dataclass(frozen=True, eq=False)
class Hum:
    gains: NDArray[np.float32]  # for each bin: 0 where hum lies
    spike_bins: list[float]  # rates at which it strikes as sharply as a defect does
    loud_bins: float  # the rate of any that is loud enough to beat with the gears' lines, or 0
    is_alone: bool  # it towers over every other line, so it is no harmonic of a defect or a shaft


def supplies_hz(machine: Machine) -> tuple[float, ...]:
    """List the frequencies that the supply may have: either of the world's two, unless the configuration says."""
    return (machine.supply_hz,) if "supply_hz" in machine.model_fields_set else (50.0, 60.0)


def is_hum(frequency_hz: float, slack_hz: float, supplies_hz: Sequence[float]) -> bool:
    slack_hz += SUPPLY_TOLERANCE * frequency_hz
    return any(abs(frequency_hz - hz * max(1, round(frequency_hz / hz))) < slack_hz for hz in supplies_hz)


def find_hum(sizes: NDArray[np.float32], supplies_bins: Sequence[float]) -> Hum:
    """Find sharp lines at multiples of the supply frequency, in Hann spectra that have one row for each band."""
    gains = np.ones(sizes.shape[1], np.float32)
    lines = max((_lines(sizes, bins) for bins in supplies_bins), key=_weight)
    for place, height in lines.values():
        # A Hann window's side lobes fall with the cube of the distance.
        half = max(LOBE_BINS, 0.5 + (height / math.pi) ** (1 / 3)) + SUPPLY_WANDER * place
        gains[max(0, math.ceil(place - half)) : int(place + half) + 1] = 0
    spikes = [k for k in lines if {2 * k, 3 * k} <= lines.keys() and lines[3 * k][1] > lines[k][1] / 9]
    loud = [k for k in lines if k <= 6 and lines[k][1] > LOUD]
    weights = [(k * height) ** 2 for k, (_, height) in lines.items()]
    supply_bins = np.average([place / k for k, (place, _) in lines.items()], weights=weights) if loud else 0
    is_alone = bool(loud) and bool(sizes[0].max() > ALONE * (sizes[0] * gains).max())
    return Hum(gains, [lines[k][0] for k in spikes], float(supply_bins * math.gcd(*loud)), is_alone)


def without_comb(bins: Bins, spacing: float) -> Bins:
    """Cut a signal's bins at each multiple of a spacing down to those between. Spikes at that rate go with them."""
    middles = np.arange(spacing, len(bins) - spacing, spacing)[:, None]
    reach = min(4 + int(SUPPLY_WANDER * len(bins)), int(spacing / 8))
    places = np.rint(middles).astype(np.intp) + np.arange(-reach, reach + 1)
    between = np.abs(bins[np.rint(middles + spacing * np.linspace(0.2, 0.8, 15)).astype(np.intp)])
    quieter = bins.copy()
    quieter[places] *= np.minimum(1, 1.5 * np.sort(between)[:, 7:8] / (np.abs(bins[places]) + np.float32(1e-30)))
    return quieter


def left_by(loud: Hum, sizes: NDArray[np.float32], supplies_bins: Sequence[float]) -> Hum:
    """Find what loud hum has left in the envelopes after `without_comb`.

    Spikes of uneven height leave sidebands round their rate and round 0 Hz alike. A defect's line has no such image.
    """
    gains = find_hum(sizes, supplies_bins).gains
    if loud.spike_bins:
        gains *= loud.gains
    if loud.is_alone and (loud.spike_bins or loud.loud_bins > FAST_MULTIPLE * max(supplies_bins)):
        floors = np.array([scipy.ndimage.median_filter(row, 4 * BESIDE_BINS + 1, mode="mirror") for row in sizes])
        heights = (sizes / (floors + np.float32(1e-20))).max(axis=0)
        tops = scipy.ndimage.maximum_filter1d(heights, 5)
        images = tops.take(np.abs(np.rint(loud.loud_bins - np.arange(len(gains)))).astype(np.intp), mode="clip")
        is_image = (np.minimum(images, tops) > IMAGE_CLEAR) & (IMAGE_SLACK * images > tops)
        gains[is_image] *= CLEAR / 2 / tops[is_image]
    return replace(loud, gains=gains)


def _lines(sizes: NDArray[np.float32], supply_bins: float) -> dict[int, tuple[float, float]]:
    """Give the place and the height of each line of hum, by its multiple."""
    multiples = np.arange(1, min(int((sizes.shape[1] - 4) / supply_bins), MOST_MULTIPLES) + 1)
    reach = math.ceil(SUPPLY_TOLERANCE * sizes.shape[1])
    offsets = np.arange(-BESIDE_BINS - reach, BESIDE_BINS + reach + 1)
    places = np.rint(multiples * supply_bins).astype(np.intp)[:, None] + offsets
    around = sizes.take(np.abs(places), axis=1, mode="clip")
    is_near = np.abs(offsets) <= SUPPLY_TOLERANCE * supply_bins * multiples[:, None] + 1
    heights = around * is_near / (np.sort(around)[..., len(offsets) // 2, None] + np.float32(1e-20))
    lines: dict[int, tuple[float, float]] = {}
    for k in np.flatnonzero(heights.max(axis=(0, 2), initial=0) >= CLEAR).tolist():
        row, offset = np.unravel_index(heights[:, k].argmax(), heights[:, k].shape)
        height = float(heights[row, k, offset])
        if place := _hum_place(sizes[row], int(places[k, offset]), height, k + 1, supply_bins):
            lines[k + 1] = place, height

    def agreeing(supply_bins: float) -> dict[int, tuple[float, float]]:
        return {k: line for k, line in lines.items() if abs(line[0] - k * supply_bins) < 0.7 + SUPPLY_WANDER * line[0]}

    # Some high multiple is bound to have another line near it, so the low ones have the most say.
    return max((agreeing(place / k) for k, (place, _) in lines.items()), key=_weight, default={})


def _weight(lines: dict[int, tuple[float, float]]) -> float:
    return sum(math.log(height) / max(k, 6) for k, (_, height) in lines.items())


def _hum_place(sizes: NDArray[np.float32], peak: int, height: float, multiple: int, supply_bins: float) -> float | None:
    """Give a peak's exact place, unless it is off the supply's multiple, is blurred, or is another line's harmonic."""
    aside = 3 + round(SUPPLY_WANDER * peak)
    far_below, below, top, above, far_above = sizes.take(
        peak + np.array([-aside, -1, 0, 1, aside]), mode="clip"
    ).tolist()
    place: float = peak + 2 * (above - below) / (below + 2 * top + above)
    if abs(place - multiple * supply_bins) > SUPPLY_TOLERANCE * place + 0.1 or max(below, above) > top:
        return None
    if min(far_below, far_above) > top * max(0.2, 2.5 / height):
        return None
    parents = [round(place / n) for n in range(2, 7) if multiple % n]
    return None if parents and sizes[parents].max() > top / 2 else place
