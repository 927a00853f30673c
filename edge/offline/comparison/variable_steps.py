"""Reading a channel whose time step varies, as a solver's does, at other instants."""

import numpy as np

from drivers.base import Samples
from drivers.recordings import Trace
from edge.config.errors import InputError
from edge.offline.channels import LARGEST_SAMPLES, read_in

GAP_RATIO = 5.0  # a solver lengthens its step by degrees, so one this much longer than those round it is a gap


class VariableSteps:
    """Straight lines between the rows, which do not ring at the jumps that make a solver shorten its step."""

    def __init__(self, trace: Trace, name: str) -> None:
        assert trace.timeline.row_times_s
        if trace.samples > LARGEST_SAMPLES:
            raise InputError(f"{name} has variable time steps, and more than the limit of {LARGEST_SAMPLES:,} rows")
        times_s = trace.timeline.row_times_s(0, trace.samples)
        self._trace, self._rows = trace, np.flatnonzero(np.isfinite(times_s))
        self._times_s = times_s[self._rows]
        steps_s = np.diff(self._times_s)
        if (steps_s < 0).any():
            raise InputError(f"{name}: its time runs backwards at data row {self._rows[1:][steps_s < 0][0] + 1}")
        self._is_gap = np.diff(self._rows) > 1
        self._is_gap[steps_s > 0] |= _stands_out(steps_s[steps_s > 0])  # a solver gives the time of a jump twice
        self.end_s = float(self._times_s[-1])
        self.mean_rate_hz = int(np.count_nonzero(steps_s)) / self.end_s
        self.longest_step_s = float(steps_s[~self._is_gap].max(initial=0))

    def at(self, unit: str, times_s: Samples) -> Samples:
        """Give the values at these times after the first row, with NaN inside a gap."""
        values = np.interp(times_s, self._times_s, read_in(self._trace, unit)[self._rows])
        step = np.clip(np.searchsorted(self._times_s, times_s) - 1, 0, len(self._is_gap) - 1)
        before_s, after_s = self._times_s[step], self._times_s[step + 1]
        is_between = np.minimum(times_s - before_s, after_s - times_s) > 1e-9 * (after_s - before_s)
        return np.where(self._is_gap[step] & is_between, np.nan, values)


def _stands_out(steps_s: Samples) -> np.ndarray:
    padded = np.pad(steps_s, 2)
    nearby_s = np.maximum.reduce([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]])
    return np.asarray(steps_s > GAP_RATIO * nearby_s)
