"""Two recorded channels on one time base, for `windedge compare`."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drivers.base import Samples
from drivers.recordings import Trace
from drivers.units import conversion
from edge.analysis.channels import LARGEST_SAMPLES, read_in
from edge.errors import InputError
from pipelines import window
from pipelines.comparison.fsv import LEAST_SAMPLES

ROUNDING_SAMPLES = 1e-3  # time stamps far from zero are this inexact
LARGEST_VALUE = 1e100

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Pair:
    """Two series at the same instants and in the same unit."""

    names: tuple[str, str]
    unit: str
    rate_hz: float | None  # without one, the times are sample numbers
    times_s: Samples  # after the first series' start
    values: Samples  # one row each

    @property
    def rmse(self) -> float:
        return float(np.sqrt(np.mean(np.diff(self.values, axis=0) ** 2)))


def pair_up(a: Trace, b: Trace, warn: Warn, *, by_clock: bool) -> Pair:
    """Take the span that both cover, at the instants of the slower, and refuse what cannot be graded."""
    names = (f"{a.path.name}: {a.name}", f"{b.path.name}: {b.name}")
    for name, trace, other in zip(names, (a, b), (b, a), strict=True):
        if trace.timeline.fault:
            raise InputError(f"{name}: {trace.timeline.fault}")
        if trace.samples < LEAST_SAMPLES:
            raise InputError(f"{name} is too short: it has {trace.samples} samples, and FSV needs {LEAST_SAMPLES}")
        if other.rate_hz and not trace.rate_hz:
            raise InputError(f"{name} does not tell its sample rate, so give --rate-hz")
    if not a.rate_hz and a.samples != b.samples:
        warn(f"neither file tells its rate, so the first {min(a.samples, b.samples)} samples are compared one to one")
    unit = a.unit or b.unit
    is_convertible = not b.unit or conversion(b.unit, unit) is not None
    if not is_convertible:
        warn(f"{names[0]} is in {unit} but {names[1]} is in {b.unit}; their bare numbers are compared")

    lag_s = _lag_s(a, b) if by_clock else 0.0
    times_s, rate_hz = _shared_times_s(a, b, lag_s)
    if abs(lag_s) * rate_hz > 0.5:
        warn(f"by the files' times, the second starts {lag_s:+.6g} s after the first; --align start ignores that")
    values = np.array(
        [_at(a, unit, times_s, rate_hz), _at(b, unit if is_convertible else "", times_s - lag_s, rate_hz)]
    )
    if not (is_whole := np.isfinite(values).all(axis=0)).all():
        warn(f"{np.count_nonzero(~is_whole)} of {len(times_s)} instants fall in a gap, and are left out")
    pair = Pair(
        names, unit if is_convertible else "", rate_hz if a.rate_hz else None, times_s[is_whole], values[:, is_whole]
    )
    _check(pair, warn)
    return pair


def _lag_s(a: Trace, b: Trace) -> float:
    """Give how much later the second starts. A date says nothing about a time column that has none."""
    first, second = a.timeline, b.timeline
    if first.first_s is None or second.first_s is None or bool(first.start) != bool(second.start):
        return 0.0
    return second.first_s - first.first_s


def _shared_times_s(a: Trace, b: Trace, lag_s: float) -> tuple[Samples, float]:
    rate_a, rate_b = a.rate_hz or 1.0, b.rate_hz or 1.0
    end_a, end_b = (a.samples - 1) / rate_a, lag_s + (b.samples - 1) / rate_b
    if lag_s > end_a or end_b < 0:
        spans = f"the first covers 0 to {end_a:.6g} s and the second {lag_s:.6g} to {end_b:.6g} s"
        raise InputError(f"the series do not overlap in time: {spans}; --align start lays one over the other")
    rate_hz, origin_s = (rate_a, 0.0) if rate_a <= rate_b else (rate_b, lag_s)
    first = math.ceil((max(0.0, lag_s) - origin_s) * rate_hz - ROUNDING_SAMPLES)
    last = math.floor((min(end_a, end_b) - origin_s) * rate_hz + ROUNDING_SAMPLES)
    _require_enough(last + 1 - first)
    if last - first >= LARGEST_SAMPLES:
        raise InputError(f"the series share {last + 1 - first:,} samples, more than the limit of {LARGEST_SAMPLES:,}")
    return origin_s + np.arange(first, last + 1, dtype=np.float64) / rate_hz, rate_hz


def _at(trace: Trace, unit: str, times_s: Samples, rate_hz: float) -> Samples:
    """Read a channel at evenly spaced times after its own start."""
    own_hz = trace.rate_hz or 1.0
    positions = times_s * own_hz
    nearest = np.rint(positions).astype(np.intp)
    start, stop = max(0, nearest[0] - 2), min(trace.samples, nearest[-1] + 3)
    samples = read_in(trace, unit, start, stop)
    if np.abs(positions - nearest).max() < ROUNDING_SAMPLES:
        return samples[nearest - start]
    instants = window.Trace("", times_s, rate_hz, times_s[0])
    return window.Trace("", samples, own_hz, start / own_hz).aligned_with(instants).samples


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
