"""The lines of a converter's spikes. They are sharper than a mesh's, so a search for the speed would follow them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pipelines.dsp.arrays import median
from pipelines.dsp.transform import Transform
from pipelines.vibration.hum import LOUD, SUPPLY_TOLERANCE, without_comb

MULTIPLES = (2, 6, 12)  # of the supply frequency, at which a converter strikes
ALIKE = 3.0  # in amplitude, between neighbours in a row of lines
LOBE = 4  # bins


def without_spike_lines(
    signal: Transform, orders: Sequence[float], range_hz: tuple[float, float], supplies_hz: Sequence[float]
) -> Transform:
    """Cut out a row of lines at a multiple of the supply, unless one of a shaft's `orders` could be its spacing."""
    line_hz = max(orders) * sum(range_hz) / 2
    for rate_hz in sorted(multiple * supply_hz for multiple in MULTIPLES for supply_hz in supplies_hz):
        if any(order * range_hz[0] <= rate_hz <= order * range_hz[1] for order in orders):
            continue
        if rate_bins := _row_bins(signal, rate_hz * signal.span_s, max(2, round(line_hz / rate_hz))):
            return replace(signal, bins=without_comb(signal.bins, rate_bins))
    return signal


def _row_bins(signal: Transform, rate_bins: float, harmonic: int) -> float | None:
    """Give the exact rate if this harmonic and both its neighbours are there, and are no part of a denser comb."""
    middle, reach = round(harmonic * rate_bins), math.ceil(SUPPLY_TOLERANCE * harmonic * rate_bins)
    half = round(rate_bins) + 2 * reach + LOBE
    if rate_bins < 8 * LOBE or not half <= middle < len(signal.bins) - half:
        return None
    sizes = np.abs(signal.bins[middle - half : middle + half + 1])
    top = half - reach + int(sizes[half - reach : half + reach + 1].argmax())
    rate_bins = (middle - half + top) / harmonic
    below, above = (sizes[round(top + side * rate_bins) - 1 :][:3].max() for side in (-1, 1))
    if sizes[top] > ALIKE * min(below, above) or sizes[top] < LOUD * median(sizes):
        return None
    steps = np.arange(2 * LOBE, int(rate_bins) - 2 * LOBE)
    return None if ALIKE * np.minimum(sizes[top - steps], sizes[top + steps]).max() > sizes[top] else rate_bins
