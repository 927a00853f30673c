"""The lines of a converter's spikes. They are sharper than a mesh's, so a search for the speed would follow them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipelines.dsp.arrays import median
from pipelines.dsp.sharing import shared
from pipelines.dsp.transform import FAINTEST, Transform, transform
from pipelines.vibration.hum import SUPPLY_TOLERANCE, without_comb
from pipelines.window import Samples, Trace

CLOCK_ERROR = 0.03  # of a stated sample rate, as when 20,480 Hz is given as 20 kHz
# By the multiple of the supply at which a converter strikes. The slowest is too like a defect to be sought far off.
TOLERANCES = {2: SUPPLY_TOLERANCE, 6: CLOCK_ERROR, 12: CLOCK_ERROR}
NEIGHBOURS = np.arange(-2, 3)[:, None]
LOWEST = 3  # harmonic that has as many neighbours below it
LEAD = 3.0  # in amplitude, of a row's weakest line over the usual one of any row between its lines
LOBE = 8  # bins
FIRST_LOOK = 24  # rows
PLAIN_HARMONIC = 6  # high enough for slip to have blurred a defect's


class Row(NamedTuple):
    rate_bins: float
    supply_hz: float  # as it seems at the stated sample rate


def without_spike_lines(
    signal: Transform, orders: Sequence[float], range_hz: tuple[float, float], supplies_hz: Sequence[float]
) -> Transform:
    """Cut out a row of lines that runs past the highest of a shaft's `orders`."""
    row = _row(signal, orders, range_hz, supplies_hz, max(orders) * sum(range_hz) / 2)
    return replace(signal, bins=without_comb(signal.bins, row.rate_bins)) if row else signal


def seeming_supplies_hz(
    signal: Transform, orders: Sequence[float], range_hz: tuple[float, float], supplies_hz: Sequence[float]
) -> Sequence[float]:
    """Add the supply frequency that the spikes show, if a wrong sample rate has moved it."""
    row = _row(signal, orders, range_hz, supplies_hz, 6 * PLAIN_HARMONIC * supplies_hz[0])
    is_moved = row and all(abs(row.supply_hz / hz - 1) > SUPPLY_TOLERANCE for hz in supplies_hz)
    return (*supplies_hz, row.supply_hz) if row and is_moved else supplies_hz


@shared
def spike_rate_hz(trace: Trace, supplies_hz: Sequence[float]) -> float | None:
    """Give the rate of a row at a multiple of the supply, even if a mesh could be its spacing."""
    signal = transform(trace)
    row = _row(signal, (), (0, 0), supplies_hz, 0)
    return row.rate_bins / signal.span_s if row else None


def _row(
    signal: Transform, orders: Sequence[float], range_hz: Sequence[float], supplies_hz: Sequence[float], near_hz: float
) -> Row | None:
    """Find a row at a multiple of the supply, unless one of a shaft's `orders` could be its spacing."""
    for rate_hz, multiple in sorted((multiple * hz, multiple) for multiple in TOLERANCES for hz in supplies_hz):
        low_hz, high_hz = (rate_hz * (1 + side * TOLERANCES[multiple]) for side in (-1, 1))
        if any(order * range_hz[0] <= high_hz and low_hz <= order * range_hz[1] for order in orders):
            continue
        # Without an anti-alias filter, what folds down may crowd all but the lowest harmonics. Hum has only those.
        near = max(LOWEST, round(near_hz / rate_hz))
        for harmonic in dict.fromkeys([near] if multiple == 2 else [near, LOWEST]):
            if rate_bins := _rate_bins(signal, low_hz * signal.span_s, high_hz * signal.span_s, harmonic):
                return Row(rate_bins, rate_bins / signal.span_s / multiple)
    return None


def _rate_bins(signal: Transform, low: float, high: float, harmonic: int) -> float | None:
    """Give the exact rate if this harmonic and its neighbours are there, and are no part of a denser comb."""
    if low < 4 * LOBE or (harmonic + 3) * high >= len(signal.bins):
        return None
    rates, places = _trials(low, high, harmonic)
    weakest = np.abs(signal.bins.take(places)).min(axis=0)
    best = int(weakest.argmax())
    for stride in (max(1, int(low) // FIRST_LOOK), 1):  # a few of the rows between mostly suffice to say no
        between = median(np.abs(signal.bins.take(places[:, best] + np.arange(LOBE, int(low) - LOBE, stride)[:, None])))
        if weakest[best] <= LEAD * between.max() + FAINTEST:
            return None
    return float(rates[best])


@lru_cache(maxsize=64)
def _trials(low: float, high: float, harmonic: int) -> tuple[Samples, NDArray[np.intp]]:
    """Give the rates to try, and a column of bins for each."""
    rates = np.linspace(low, high, math.ceil(2 * harmonic * (high - low)) + 1)
    return rates, np.rint((harmonic + NEIGHBOURS) * rates).astype(np.intp)
