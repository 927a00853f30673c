"""Shaft speed from the times of tachometer pulses.

Each speed is measured over one whole turn, from a mark to the same mark, so the spacing of the marks does not matter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from drivers.base import Samples, SourceError

MAX_PULSES = 2**23
_END_TURNS = 3.0  # the speed is held this far before the first pulse and after the last, to reach an end
_BRIDGED_TURNS = 6.0  # a longer silence may be a stop or a failed sensor, so it is a gap
_NEIGHBOURS = 7  # on each side, of a running median


@dataclass(frozen=True)
class PulseSpeed:
    """A speed that is linear between its points, and unknown next to a NaN and beyond either end."""

    times_s: Samples
    rpm: Samples

    @classmethod
    def of(cls, pulses_s: Samples, per_rev: int) -> "PulseSpeed":
        pulses_s = pulses_s[np.isfinite(pulses_s)]
        if (np.diff(pulses_s) < 0).any():
            raise SourceError("its values do not rise, so they are not the times of pulses")
        starts_s, ends_s = _whole_turns(np.unique(pulses_s), per_rev)
        if not len(starts_s):
            return cls(np.zeros(1), np.full(1, np.nan))
        turns_s = ends_s - starts_s
        middles_s, rpm = starts_s + turns_s / 2, 60 / turns_s
        silent = np.flatnonzero(np.diff(middles_s) > _BRIDGED_TURNS * np.minimum(turns_s[1:], turns_s[:-1]))
        # A turn's speed holds from its first pulse to its last.
        edges_s = np.column_stack([ends_s[silent], (ends_s[silent] + starts_s[silent + 1]) / 2, starts_s[silent + 1]])
        edges_rpm = np.column_stack([rpm[silent], np.full(len(silent), np.nan), rpm[silent + 1]])
        times_s = np.concatenate([starts_s[:1], middles_s, edges_s.ravel(), ends_s[-1:]])
        order = np.argsort(times_s, kind="stable")
        return cls(times_s[order], np.concatenate([rpm[:1], rpm, edges_rpm.ravel(), rpm[-1:]])[order])

    @property
    def end_s(self) -> float:
        """The latest time at which a recording may end and still have a speed."""
        return float(self.times_s[-1] + np.nan_to_num(_END_TURNS * 60 / self.rpm[-1]))

    def reaching(self, first_s: float, last_s: float) -> "PulseSpeed":
        """Hold the speed out to the ends of a recording, where they are too near for a pulse to be overdue."""
        times_s = self.times_s.copy()
        if 0 < times_s[0] - first_s <= _END_TURNS * 60 / self.rpm[0]:
            times_s[0] = first_s
        if times_s[-1] < last_s <= self.end_s:
            times_s[-1] = last_s
        return PulseSpeed(times_s, self.rpm)

    def at(self, times_s: Samples) -> Samples:
        return np.asarray(np.interp(times_s, self.times_s, self.rpm, left=np.nan, right=np.nan))


def _whole_turns(pulses_s: Samples, per_rev: int) -> tuple[Samples, Samples]:
    """Give the start and the end of each turn that no missed or false pulse spoils."""
    if len(pulses_s) <= per_rev:
        return np.empty(0), np.empty(0)
    turns_s = pulses_s[per_rev:] - pulses_s[:-per_rev]
    middles_s = pulses_s[:-per_rev] + turns_s / 2
    stride = max(1, per_rev // 2)
    usual_s = _running_median(turns_s[::stride])

    def usual_turn_s(times_s: Samples) -> Samples:
        return np.asarray(np.interp(times_s, middles_s[::stride], usual_s))

    def pitches(times_s: Samples) -> Samples:
        return np.diff(times_s) * per_rev / usual_turn_s((times_s[1:] + times_s[:-1]) / 2)

    steps = pitches(pulses_s)
    if _is_pattern(np.abs(steps - 1) > 0.3, per_rev):
        # Such marks cannot be counted by their spacing, but a turn with a pulse too few or too many stands out.
        tolerance = min(0.05, 0.5 * float(np.quantile(steps, 0.5 / per_rev)) / per_rev)
        spoilt = np.pad(np.abs(turns_s / usual_turn_s(middles_s) - 1) > tolerance, 1)
        valid = ~(spoilt[:-2] | spoilt[1:-1] | spoilt[2:])
        return pulses_s[:-per_rev][valid], pulses_s[per_rev:][valid]

    is_short = np.pad(steps < 0.6, 1)
    pulses_s = pulses_s[~(is_short[1:] | is_short[:-1])]  # either of two close pulses may be the false one
    marks = np.append(0, np.cumsum(np.rint(pitches(pulses_s))))[: len(pulses_s)]
    again = np.minimum(np.searchsorted(marks, marks + per_rev), len(marks) - 1)
    whole = marks[again] == marks + per_rev
    return pulses_s[whole], pulses_s[again[whole]]


def _is_pattern(odd: NDArray[np.bool_], per_rev: int) -> bool:
    """Say whether odd steps come back on every turn, as with a keyway or a wheel with missing teeth."""
    repeated = np.count_nonzero(odd[per_rev:] & odd[:-per_rev])
    return bool(per_rev > 1 and repeated > max(0.5 * odd[per_rev:].sum(), 0.5 * (len(odd) / per_rev - 1)))


def _running_median(values: Samples) -> Samples:
    padded = np.pad(values, _NEIGHBOURS, mode="reflect")
    return np.asarray(np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1))
