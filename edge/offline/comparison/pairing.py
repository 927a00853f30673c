"""Two recorded channels on one time base, for `windedge compare`."""

import math
from collections.abc import Callable

import numpy as np

from drivers.base import Samples
from drivers.recordings import Trace
from drivers.units import conversion
from edge.config.errors import InputError
from edge.offline.channels import LARGEST_SAMPLES, read_in
from edge.offline.comparison.variable_steps import VariableSteps
from pipelines import window
from pipelines.comparison.fsv import LEAST_SAMPLES
from pipelines.comparison.pair import Pair

ROUNDING_SAMPLES = 1e-3  # time stamps far from zero are this inexact
LARGEST_VALUE = 1e100

Warn = Callable[[str], None]


class _Series:
    """A channel in its own time, which starts at 0."""

    def __init__(self, trace: Trace, other: Trace, name: str, warn: Warn) -> None:
        self._trace = trace
        self._steps = steps = VariableSteps(trace, name) if trace.timeline.row_times_s else None
        if steps:
            warn(f"{name} has variable time steps; those of up to {steps.longest_step_s:.3g} s are interpolated")
            # Its mean rate would blur the stretches where it has short steps, so an even series sets the instants.
            self.rate_hz = trace.rate_hz or (math.inf if other.rate_hz else steps.mean_rate_hz)
            self.end_s = steps.end_s
        else:
            self.rate_hz = trace.rate_hz or 1.0
            self.end_s = (trace.samples - 1) / self.rate_hz

    def at(self, unit: str, times_s: Samples, rate_hz: float) -> Samples:
        """Read it at evenly spaced times."""
        if self._steps:
            return self._steps.at(unit, times_s)
        positions = times_s * self.rate_hz
        nearest = np.rint(positions).astype(np.intp)
        start, stop = max(0, nearest[0] - 2), min(self._trace.samples, nearest[-1] + 3)
        samples = read_in(self._trace, unit, start, stop)
        if np.abs(positions - nearest).max() < ROUNDING_SAMPLES:
            return samples[nearest - start]
        instants = window.Trace("", times_s, rate_hz, times_s[0])
        return window.Trace("", samples, self.rate_hz, start / self.rate_hz).aligned_with(instants).samples


def pair_up(a: Trace, b: Trace, warn: Warn, *, by_clock: bool) -> Pair:
    """Take the span that both cover, at the instants of the slower, and refuse what cannot be graded."""
    names = (f"{a.path.name}: {a.name}", f"{b.path.name}: {b.name}")
    for name, trace, other in zip(names, (a, b), (b, a), strict=True):
        if trace.timeline.fault:
            raise InputError(f"{name}: {trace.timeline.fault}")
        if trace.samples < LEAST_SAMPLES:
            raise InputError(f"{name} is too short: it has {trace.samples} samples, and FSV needs {LEAST_SAMPLES}")
        if _is_timed(other) and not _is_timed(trace):
            raise InputError(f"{name} does not tell its sample rate, so give --rate-hz")
    if not _is_timed(a) and a.samples != b.samples:
        warn(f"neither file tells its rate, so the first {min(a.samples, b.samples)} samples are compared one to one")
    unit = a.unit or b.unit
    is_convertible = not b.unit or conversion(b.unit, unit) is not None
    if not is_convertible:
        warn(f"{names[0]} is in {unit} but {names[1]} is in {b.unit}; their bare numbers are compared")

    lag_s = _lag_s(a, b) if by_clock else 0.0
    first, second = _Series(a, b, names[0], warn), _Series(b, a, names[1], warn)
    times_s, rate_hz = _shared_times_s(first, second, lag_s)
    if abs(lag_s) * rate_hz > 0.5:
        warn(f"by the files' times, the second starts {lag_s:+.6g} s after the first; --align start ignores that")
    values = np.array(
        [first.at(unit, times_s, rate_hz), second.at(unit if is_convertible else "", times_s - lag_s, rate_hz)]
    )
    if not (is_whole := np.isfinite(values).all(axis=0)).all():
        warn(f"{np.count_nonzero(~is_whole)} of {len(times_s)} instants fall in a gap, and are left out")
    pair = Pair(
        names, unit if is_convertible else "", rate_hz if _is_timed(a) else None, times_s[is_whole], values[:, is_whole]
    )
    _check(pair, warn)
    return pair


def _is_timed(trace: Trace) -> bool:
    return bool(trace.rate_hz or trace.timeline.row_times_s)


def _lag_s(a: Trace, b: Trace) -> float:
    """Give how much later the second starts. A date says nothing about a time column that has none."""
    first, second = a.timeline, b.timeline
    if first.first_s is None or second.first_s is None or bool(first.start) != bool(second.start):
        return 0.0
    return second.first_s - first.first_s


def _shared_times_s(a: _Series, b: _Series, lag_s: float) -> tuple[Samples, float]:
    end_a, end_b = a.end_s, lag_s + b.end_s
    if lag_s > end_a or end_b < 0:
        spans = f"the first covers 0 to {end_a:.6g} s and the second {lag_s:.6g} to {end_b:.6g} s"
        raise InputError(f"the series do not overlap in time: {spans}; --align start lays one over the other")
    rate_hz, origin_s = (a.rate_hz, 0.0) if a.rate_hz <= b.rate_hz else (b.rate_hz, lag_s)
    first = math.ceil((max(0.0, lag_s) - origin_s) * rate_hz - ROUNDING_SAMPLES)
    last = math.floor((min(end_a, end_b) - origin_s) * rate_hz + ROUNDING_SAMPLES)
    _require_enough(last + 1 - first)
    if last - first >= LARGEST_SAMPLES:
        raise InputError(f"the series share {last + 1 - first:,} samples, more than the limit of {LARGEST_SAMPLES:,}")
    return origin_s + np.arange(first, last + 1, dtype=np.float64) / rate_hz, rate_hz


def _require_enough(count: int) -> None:
    if count < LEAST_SAMPLES:
        raise InputError(f"the overlap is too short: the series share {count} samples, and FSV needs {LEAST_SAMPLES}")


def _check(pair: Pair, warn: Warn) -> None:
    _require_enough(len(pair.times_s))
    for name, series in zip(pair.names, pair.values, strict=True):
        if (peak := np.abs(series).max()) > LARGEST_VALUE:
            raise InputError(f"{name} reaches {peak:.3g}, which no measurement does")
        if np.ptp(series) <= 1e-13 * peak:  # interpolation leaves rounding on a constant
            raise InputError(f"{name} is constant at {series[0]:g}, so it has no features to compare")
    deviations = pair.values - pair.values.mean(axis=1, keepdims=True)
    if deviations[0] @ deviations[1] < 0:
        warn("one series tends to fall where the other rises; FSV compares magnitudes, and may not show that")
