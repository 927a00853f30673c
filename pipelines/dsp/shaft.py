"""The shaft's angle, from a `speed` setting."""

import numpy as np

from pipelines.base import UnusableError
from pipelines.window import Samples, Trace, Window

STANDSTILL = "standstill: the shaft does not turn, or the speed signal has failed"
STANDSTILL_RPM = 1.0  # even the largest rotors work several times as fast
SMOOTH_RATE_HZ = 100.0


def shaft_turns(window: Window, speed: str | float, times_s: Samples) -> Samples:
    """Give the turns made by each of these rising times, from a signal in rpm or a constant, in either direction."""
    if not isinstance(speed, str):
        return abs(speed) / 60 * times_s
    trace = window[speed]
    # Each sample stands for the interval centred on it, and the end ones for whatever lies beyond them.
    positions = (times_s - trace.start_s) * trace.rate_hz + 0.5
    rpm = trace.samples
    bounds = np.concatenate([[0], np.minimum(np.maximum(positions, 0), len(rpm) - 1).astype(np.intp)])
    parts = np.add.reduceat(rpm, bounds)  # far quicker than a running sum of every sample
    parts[:-1] *= bounds[1:] > bounds[:-1]
    sums = parts.cumsum()
    turns: Samples = sums[:-1] + (positions - bounds[1:]) * rpm[bounds[1:]]
    return turns * float(np.sign(sums[-1]) / (60 * trace.rate_hz))


def smooth_turns(window: Window, speed: str | float, times_s: Samples) -> Samples:
    """Do as `shaft_turns`, but let a slowly sampled speed glide. At a high order its steps would become sidebands."""
    if isinstance(speed, str) and (trace := window[speed]).rate_hz < SMOOTH_RATE_HZ:
        count = round(len(trace.samples) * SMOOTH_RATE_HZ / trace.rate_hz)
        window = {speed: trace.aligned_with(Trace(speed, np.empty(count), SMOOTH_RATE_HZ))}
    return shaft_turns(window, speed, times_s)


def require_turning(shaft_hz: float) -> None:
    """Refuse a window in which the shaft stands still."""
    if 60 * shaft_hz < STANDSTILL_RPM:
        raise UnusableError(STANDSTILL)
