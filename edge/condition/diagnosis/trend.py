"""The course of one symptom, corrected for speed and load, and the tests of whether it has risen."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.condition.diagnosis.history import History
from edge.condition.diagnosis.normal import DAY_S, Normal
from edge.condition.diagnosis.scales import quantile, to_level
from edge.condition.diagnosis.subjects import Subject
from pipelines.faults import Symptom
from pipelines.window import Samples

RELEARN_SHARE, RELEARN_S = 0.03, 7 * DAY_S  # of the history's length, and at the longest
LONE_GAP_S = 60.0  # where snapshots come faster than this, waiting for a second one costs nothing


@dataclass(frozen=True)
class Test:
    """A rise must show in this many readings, spread over a time that grows with the history, and in most between."""

    readings: int
    ratio: float  # over the healthy level, if that is more than the drift
    sigmas: float
    gap_share: float  # between those readings, of the history's length
    longest_gap_s: float


# The larger a rise, the sooner it is believed.
LONE = Test(1, 3.2, 4.5, 0, 0)
SUDDEN = Test(2, 3.2, 4.0, 0.001, 60.0)
LARGE = Test(2, 2.5, 3.5, 0.003, 1800.0)
LASTING = Test(3, 1.0, 2.5, 0.01, DAY_S / 4)


@dataclass(frozen=True)
class Course:
    """The rows in which a symptom has a value."""

    rows: NDArray[np.intp]
    times_s: Samples
    points: Samples
    levels: Samples

    def witnesses(self, test: Test, window_s: float) -> list[int] | None:
        """Choose the readings of a test, oldest first. Give None if the history does not have them."""
        times_s, chosen = self.times_s, [len(self.times_s) - 1]
        if test is LONE and len(times_s) > 1 and times_s[-1] - times_s[-2] < LONE_GAP_S:
            return None
        gap_s = max(1.999 * window_s, min(test.gap_share * (times_s[-1] - times_s[0]), test.longest_gap_s))
        while len(chosen) < test.readings and chosen[0] >= 0:
            chosen.insert(0, int(np.searchsorted(times_s, times_s[chosen[0]] - gap_s, "right")) - 1)
        return chosen if chosen[0] >= 0 else None


def held(values: Samples, witnesses: list[int]) -> float:
    """Give the value that all the witnesses reach, and three in four of the rows between them."""
    return min(float(values[witnesses].min()), quantile(values[witnesses[0] :], 0.25))


class Trend:
    def __init__(self, symptom: Symptom, subject: Subject, history: History) -> None:
        self.symptom = symptom
        self._subject, self._history = subject, history
        self.normal: Normal | None = None
        self._learned_s = -math.inf

    def course(self) -> Course:
        history = self._history
        levels = to_level(self.symptom, history[self.symptom.indicator])
        rows = np.flatnonzero(~np.isnan(levels))
        return Course(rows, history.times_s[rows], history.points[rows], levels[rows])

    def learn(self, trusted_s: float, onset_s: float) -> None:
        """Learn again when the history has grown by enough, from the rows before those that are on trial."""
        first_s, now_s = self._history.times_s[[0, -1]]
        if self.normal and 0 <= now_s - self._learned_s < min(RELEARN_SHARE * (now_s - first_s), RELEARN_S):
            return
        course, subject = self.course(), self._subject
        if not len(course.rows):
            return
        on_trial = course.witnesses(LASTING, subject.window_s) or [0]
        count = max(1, on_trial[0], min(2, len(course.rows) - 1), int((course.times_s <= trusted_s).sum()))
        self.normal = Normal.learn(
            course.times_s[:count],
            course.points[:count],
            course.levels[:count],
            window_s=subject.window_s,
            load_width=subject.load_width,
            trusted_s=trusted_s,
            onset_s=onset_s,
        )
        self._learned_s = now_s

    def latest(self) -> float:
        """Give the newest row's level over the healthy one, or NaN."""
        level = float(to_level(self.symptom, self._history[self.symptom.indicator][-1]))
        if not self.normal or math.isnan(level):
            return math.nan
        return level - float(self.normal.effect.at(self._history.points[-1:])[0][0]) - self.normal.healthy

    def excess(self, course: Course) -> tuple[Samples, Samples]:
        """Give each row's level over the healthy one, and the deviation that chance alone gives it."""
        assert self.normal
        effects, variances = self.normal.effect.at(course.points)
        return course.levels - effects - self.normal.healthy, np.sqrt(self.normal.scatter**2 + variances)

    def threshold(self, test: Test, deviations: Samples | float) -> Samples:
        assert self.normal
        result: Samples = np.hypot(max(math.log(test.ratio), self.normal.drift), test.sigmas * deviations)
        return result

    def effect_at(self, point: tuple[float | None, float | None]) -> float:
        assert self.normal
        return float(self.normal.effect.at(np.array([point], np.float64))[0][0])

    def corrected(self, course: Course, point: tuple[float | None, float | None]) -> Samples:
        """Give the levels that would have been read at one operating point."""
        assert self.normal
        return course.levels - self.normal.effect.at(course.points)[0] + self.effect_at(point)
