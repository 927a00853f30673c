"""Plain averages, which keep noise out of a peak and work off a fast signal."""

import numpy as np

from pipelines.window import Samples, Trace


def moving_mean(x: Samples, length: int) -> Samples:
    """Give the mean of every run of this many samples."""
    if length <= 1:
        return x
    sums = np.cumsum(np.concatenate([[0.0], x - x[0]]))
    means: Samples = x[0] + (sums[length:] - sums[:-length]) / length
    return means


def thinned(trace: Trace, least_rate_hz: float) -> Trace:
    """Average groups of samples, down to about this rate. An incomplete last group is left out."""
    step = int(trace.rate_hz / least_rate_hz)
    if step <= 1:
        return trace
    groups = trace.samples[: len(trace.samples) // step * step].reshape(-1, step)
    middle_s = trace.start_s + (step - 1) / (2 * trace.rate_hz)
    return Trace(trace.name, groups @ np.full(step, 1 / step), trace.rate_hz / step, middle_s)
