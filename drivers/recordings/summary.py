"""The range of a channel, found a block at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drivers.recordings.recording import Trace


@dataclass
class Summary:
    name: str
    unit: str
    rate_hz: float | None
    samples: int
    missing: int = 0
    min: float | None = None
    max: float | None = None
    mean: float | None = None


def summarise(trace: Trace, block_samples: int, advance: Callable[[int], None]) -> Summary:
    low, high, mean, count = math.inf, -math.inf, 0.0, 0
    for start in range(0, trace.samples, block_samples):
        block = trace.read(start, min(start + block_samples, trace.samples))
        advance(len(block))
        if len(values := block[~np.isnan(block)]):
            low, high = min(low, float(values.min())), max(high, float(values.max()))
            count += len(values)
            with np.errstate(over="ignore"):  # divided first, so that only the very largest floats can overflow
                mean = mean * (1 - len(values) / count) + float((values / count).sum())
    statistics = (low, high, min(max(mean, low), high)) if count else ()
    return Summary(trace.name, trace.unit, trace.rate_hz, trace.samples, trace.samples - count, *statistics)
