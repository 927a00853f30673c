"""Counting the marks that pass a probe, though some give no pulse, and the speed that follows from them."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from pipelines.base import PipelineSettings, Signal, UnusableError
from pipelines.shaft.edges import Edges, Indices
from pipelines.shaft.series import matches, running_median, strays
from pipelines.window import Samples

OFF_BEAT = 0.25  # of a pitch
SAME_INTERVAL = 0.1  # of a pitch
JITTER = 0.08  # of a pitch
LEAST_REGULAR_SHARE = 0.85
FEW_PULSES = 8  # so few can be regular by chance
GREATEST_CHANGE = 1.25  # of speed, within those few pulses
LONGEST_SILENCE = 4.5  # pitches: three dropped pulses in a row are bridged, and more mean a stop
LONGEST_END_SILENCE = 2.5  # at a window's end, nothing shows that the shaft turned on


class PulseSettings(PipelineSettings):
    pulses_per_rev: int = Field(ge=1, le=100_000)
    """Teeth or stripe pairs round the shaft, counting any that are left out."""
    least_swing: float = Field(0.05, gt=0)
    """A smaller signal, peak to peak in its own unit, is hum or noise at standstill."""
    average_pulses: int | None = Field(None, ge=1)
    """How many pitches each value of the `speed` signal spans. Defaults to one turn, which cancels their errors."""
    signal_rate_hz: float | None = Field(None, gt=0, le=1e6)
    """The rate of the derived signals. Defaults to the pulse rate at 3,600 rpm, and at least 1 kHz."""

    def derived(self, unit: str, probe: Signal) -> Signal:
        usual_hz = min(max(1000.0, 60.0 * self.pulses_per_rev), probe.rate_hz / 2)
        return Signal(unit, self.signal_rate_hz or usual_hz)


@dataclass(frozen=True)
class Speed:
    """One value for each pulse, and one at each end of the window."""

    times_s: Samples
    rpm: Samples
    doubt: str | None

    def rad_s(self, times_s: Samples) -> Samples:
        return np.interp(times_s, self.times_s, self.rpm) * np.pi / 30


class Pulses:
    """The rising edges of one probe, each with the number of the mark that made it."""

    def __init__(self, edges: Edges, settings: PulseSettings, missing: int = 0) -> None:
        self._settings, self._missing = settings, missing
        self.edges = edges
        self.duration_s = len(edges.trace.samples) / edges.trace.rate_hz
        if len(edges.rising_s) <= min(settings.pulses_per_rev - missing, FEW_PULSES):
            raise self._unusable("has too few pulses: the shaft stands still, or is too slow for window_s")
        intervals_s = edges.rising_s[1:] - edges.rising_s[:-1]
        self._pitch_s = running_median(intervals_s, 9)
        pitches = intervals_s / self._pitch_s
        self._require_steady_beat(pitches)
        # What comes again after a turn's worth of pulses is the tape's butt joint, however long or short it is.
        if not missing and settings.pulses_per_rev > 1:
            pitches[self._recurring(pitches, SAME_INTERVAL)] = 1
        self.is_unbroken = bool(np.abs(pitches - 1).max() < OFF_BEAT)  # each mark gave one pulse, and nothing else did
        self.times_s, self.marks = edges.rising_s, np.arange(len(edges.rising_s))
        if not self.is_unbroken:
            self.times_s, self.marks = self._count(edges.rising_s, pitches)

    def _require_steady_beat(self, pitches: Samples) -> None:
        times_s, pitch_s = self.edges.rising_s, self._pitch_s
        is_regular = np.abs(pitches - 1) < JITTER + 1 / (pitch_s * self.edges.trace.rate_hz)
        is_regular[self._recurring(pitches, JITTER / 4)] = True  # however roughly the tape was printed
        # The gap or the butt joint makes one odd interval in each turn, which is a large share with few teeth.
        odd_share = 1 / max(3, self._settings.pulses_per_rev - self._missing)
        if np.count_nonzero(is_regular) / len(pitches) < LEAST_REGULAR_SHARE - odd_share:
            raise self._unusable("has no regular pulses: the shaft stands still, or the signal is mostly noise")
        at_ends = max(times_s[0] / pitch_s[0], (self.duration_s - times_s[-1]) / pitch_s[-1])
        if max(pitches.max() - LONGEST_SILENCE, at_ends - LONGEST_END_SILENCE) > self._missing:
            raise self._unusable("has no pulses for part of the window: the shaft stood still, or the probe lost them")

    def _recurring(self, pitches: Samples, tolerance: float) -> Indices:
        """Find the intervals that are matched a turn's worth of pulses earlier or later."""
        apart = max(2, self._settings.pulses_per_rev - self._missing)
        (earlier,) = (np.abs(pitches[apart:] - pitches[:-apart]) < tolerance).nonzero()
        return np.concatenate([earlier, earlier + apart])

    def _count(self, times_s: Samples, pitches: Samples) -> tuple[Samples, Indices]:
        # An edge that is off the beat of both its neighbours is false, and of two on one beat the worse is.
        misfits = np.abs(pitches - np.maximum(1, np.round(pitches)))
        misfits = np.minimum(np.concatenate([misfits, [1]]), np.concatenate([[1], misfits]))
        kept = np.flatnonzero(misfits < OFF_BEAT)
        if len(kept) < 2:
            raise self._unusable("has no regular pulses")
        steps = np.round(np.diff(np.concatenate([[0.0], np.cumsum(pitches)])[kept]))
        marks = np.concatenate([[0], np.cumsum(steps)]).astype(np.intp)
        best_first = np.lexsort((misfits[kept], marks))
        marks, firsts = np.unique(marks[best_first], return_index=True)
        return times_s[kept[best_first[firsts]]], marks

    def speed(self) -> Speed:
        """Time each mark against itself a turn later, or against a nearer one when the window holds little more."""
        per_turn, marks, times_s = self._settings.pulses_per_rev, self.marks, self.times_s
        most = max(1, 3 * int(marks[-1]) // 4)
        span = min(self._settings.average_pulses or per_turn, most)
        first, last = matches(marks + span, marks)
        if not len(first):
            first, last, span = np.array([0]), np.array([-1]), int(marks[-1])
        spans_s = times_s[last] - times_s[first]
        steps_s = spans_s - np.concatenate([spans_s[:1], spans_s[:-1]])
        trend_s = running_median(steps_s, 9).cumsum()  # it would hide a false edge
        is_true = ~strays(spans_s - trend_s, 1 / self.edges.trace.rate_hz)
        middles_s, spans_s = (times_s[first] + spans_s / 2)[is_true], spans_s[is_true]
        rpm = 60 * span / per_turn / spans_s
        doubt = self._miscount(spans_s, span) or self._wrong_wheel()

        # The first and last half turn have no value of their own, so the trend of the nearest ones is carried on.
        reach = 3 * span // 2 + 1
        start_rpm, end_rpm = rpm[0], rpm[-1]
        if len(rpm) > max(1, span // 2):
            start_rpm = _on_trend(middles_s[:reach], rpm[:reach], 0.0)
            end_rpm = _on_trend(middles_s[-reach:], rpm[-reach:], self.duration_s)
        all_s = np.concatenate([[0.0], middles_s, [self.duration_s]])
        return Speed(all_s, np.concatenate([[start_rpm], rpm, [end_rpm]]), doubt)

    def _miscount(self, spans_s: Samples, span: int) -> str | None:
        # One mark too many or too few changes the time of a span by a whole pitch, from one pulse to the next.
        has_step = (np.abs(spans_s[1:] - spans_s[:-1]) > 0.6 / span * spans_s[1:]).any()
        apart = min(self._settings.pulses_per_rev, FEW_PULSES, len(self._pitch_s) - 1)
        changes = self._pitch_s[apart:] / self._pitch_s[: len(self._pitch_s) - apart]
        if has_step or max(changes.max(), 1 / changes.min()) > GREATEST_CHANGE:
            return f"the pulses of '{self.edges.trace.name}' change pace too abruptly to be counted for sure"
        return None

    def _wrong_wheel(self) -> str | None:
        per_turn = self._settings.pulses_per_rev
        if not self._missing or self.marks[-1] < 2 * per_turn:
            return None
        if np.count_nonzero(np.bincount(self.marks % per_turn, minlength=per_turn) == 0) < self._missing:
            expected = f"no gap of {self._missing} in every {per_turn} teeth"
            return f"'{self.edges.trace.name}' shows {expected}: check pulses_per_rev and missing"
        return None

    def _unusable(self, fault: str) -> UnusableError:
        return UnusableError(f"'{self.edges.trace.name}' {fault}")


def _on_trend(times_s: Samples, rpm: Samples, time_s: float) -> float:
    middle_s, mean_rpm = times_s.sum() / len(rpm), rpm.sum() / len(rpm)
    offsets_s = times_s - middle_s
    return max(0.0, float(mean_rpm + (time_s - middle_s) * (offsets_s @ rpm) / (offsets_s @ offsets_s)))
