"""The shaft's angle, from a `speed` setting."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator, PositiveFloat

from pipelines.base import UnusableError
from pipelines.window import Samples, Trace, Window

STANDSTILL = "standstill: the shaft does not turn, or the speed signal has failed"
STANDSTILL_RPM = 1.0  # even the largest rotors work several times as fast
SMOOTH_RATE_HZ = 100.0
HOLDS_S = (0.08, 2.5)  # a speed that stays put for longer is steady, and its steps are real


def _rising(range_rpm: tuple[float, float]) -> tuple[float, float]:
    if range_rpm[0] >= range_rpm[1]:
        raise ValueError("should be a lower speed, then a higher one")
    return range_rpm


RangeRpm = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_rising)]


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
    """Do as `shaft_turns`, but let a slow or held speed glide. At a high order its steps would become sidebands."""
    if isinstance(speed, str):
        trace = window[speed]
        glide = Trace(speed, np.empty(round(len(trace.samples) * SMOOTH_RATE_HZ / trace.rate_hz)), SMOOTH_RATE_HZ)
        if updates := _updates(trace):
            window = {speed: Trace(speed, np.interp(glide.times_s, *updates), SMOOTH_RATE_HZ)}
        elif trace.rate_hz < SMOOTH_RATE_HZ:
            window = {speed: trace.aligned_with(glide)}
    return shaft_turns(window, speed, times_s)


def _updates(trace: Trace) -> tuple[Samples, Samples] | None:
    """Give the times and values of a speed that is renewed about once a second and held in between, as a tag is."""
    rpm, least = trace.samples, max(3, round(HOLDS_S[0] * trace.rate_hz))
    if len(rpm) < 4 * least or np.count_nonzero(np.diff(rpm[:least])) > 1:
        return None
    (changes,) = np.nonzero(rpm[1:] != rpm[:-1])
    holds = np.diff(changes, prepend=-1, append=len(rpm) - 1)
    if len(changes) < 2 or holds[1:-1].min() < least or holds.max() > HOLDS_S[1] * trace.rate_hz:
        return None
    # The first value was taken before the window began.
    places = np.append(changes[0] + 1 - max(holds[0], holds[1:-1].min()), changes + 1)
    return trace.start_s + places / trace.rate_hz, rpm[np.maximum(places, 0)]


def require_turning(shaft_hz: float) -> None:
    """Refuse a window in which the shaft stands still."""
    if 60 * shaft_hz < STANDSTILL_RPM:
        raise UnusableError(STANDSTILL)
