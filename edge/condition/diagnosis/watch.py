"""Watching one declared fault: raising it, following its size, and forecasting."""

import math
from dataclasses import replace

import numpy as np

from edge.condition.diagnosis.forecast import Forecast, forecast
from edge.condition.diagnosis.history import History
from edge.condition.diagnosis.normal import medians, occasions, quietest
from edge.condition.diagnosis.onset import onset_s
from edge.condition.diagnosis.operating import logarithms
from edge.condition.diagnosis.rise import Rise
from edge.condition.diagnosis.scales import DB, median, to_level, to_value
from edge.condition.diagnosis.subjects import Subject
from edge.condition.diagnosis.trend import LARGE, LASTING, LONE, SUDDEN, Course, Trend, held
from pipelines.faults import UNEXPLAINED, Fault, Symptom
from pipelines.window import Samples

LEAST_OCCASIONS = 4  # before a size that has neither a line nor a floor is judged
NOTABLE = math.log(1.4)  # below every threshold
OUTGROWING = math.log(1.25)  # a part's line against the broad level, which load or a loose sensor lifts along with it
CLEARER = 2 * DB
LEAST_DOUBT = 0.3
FAR_PAST = math.log(1.5)  # the limit; one snapshot is then enough for an alarm
REFORECAST_SHARE = 0.01  # of the time since the rise


class Watch:
    def __init__(self, fault: Fault, subject: Subject, history: History, broad: "Watch | None") -> None:
        """`broad` watches the whole level of the same signal."""
        self.fault, self.subject, self.broad = fault, subject, broad
        self.history = history
        self.trend = Trend(fault.size, subject, history)
        self.rise: Rise | None = None
        self.excess = math.nan  # of the newest reading over the healthy level
        self._forecast: tuple[float, Forecast | None] | None = None

    @property
    def is_named(self) -> bool:
        return self.fault.name != UNEXPLAINED

    @property
    def is_learning(self) -> bool:
        return not self.trend.normal or self.trend.normal.occasions < LEAST_OCCASIONS

    @property
    def healthy(self) -> float:
        """The healthy level at the typical operating point."""
        normal = self.trend.normal
        if self.rise:
            return self.rise.healthy
        return normal.healthy + self.trend.effect_at(normal.typical) if normal else math.nan

    @property
    def limit(self) -> float:
        """The level at which to act."""
        given = self.subject.limits.get(self.fault.size.indicator, self.fault.limit)
        level = math.nan if given is None else float(to_level(self.fault.size, given, floored=False))
        return self.healthy + math.log(self.fault.limit_ratio) if math.isnan(level) else level

    @property
    def has_default_limit(self) -> bool:
        return self.fault.size.indicator not in self.subject.limits

    def shows_line(self) -> bool:
        """Say whether the newest row has the fault's line, if it needs one."""
        line = self.fault.line
        return line is None or line.floor is None or bool(self.history[line.indicator][-1] > line.floor)

    @property
    def is_suspect(self) -> bool:
        """It has risen, or may yet prove to have: its line shows, or its size outgrows the noise that hides it."""
        if self.rise or not self.fault.line or not len(self.history):
            return self.rise is not None
        if self.shows_line():
            return self.is_learning or self.excess > NOTABLE
        return self.broad is not None and self.excess > max(self.broad.excess, 0) + NOTABLE

    @property
    def looks_healthy(self) -> bool:
        """Nothing in the newest row hints at the fault."""
        return not (self.is_suspect or self.excess > NOTABLE or self._plainness()[-1] > 0.5)

    def has_a_past(self, times_s: Samples) -> bool:
        return len(occasions(times_s, self.subject.window_s)) >= LEAST_OCCASIONS

    def clarity(self) -> float:
        """Give the height of the fault's line in the newest rows, as a logarithm."""
        line = self.fault.line
        return median(to_level(line, self.history[line.indicator][-3:])) if line else math.nan

    def learn(self, trusted_s: float) -> None:
        self.trend.learn(trusted_s, self.rise.since_s if self.rise else -math.inf)

    def update(self, trusted_s: float, *, is_snapshot: bool) -> None:
        """Judge the newest row. A snapshot is the median of a whole recording, and so may be believed alone."""
        self.learn(trusted_s)
        self.excess = self.trend.latest()
        if math.isnan(self.excess) or self.history.times_s[-1] <= trusted_s:
            return
        if not self.rise and ((self.excess > NOTABLE and self.shows_line()) or self._plainness()[-1] >= 1):
            self._try_to_raise(self.trend.course(), trusted_s, is_snapshot=is_snapshot)
        if self.rise:
            self._follow(self.rise, self.trend.course(), is_snapshot=is_snapshot)

    def forecast(self) -> Forecast | None:
        rise, now_s = self.rise, float(self.history.times_s[-1])
        if not rise or not self.trend.normal:
            return None
        if not self._forecast or not 0 <= now_s - self._forecast[0] <= REFORECAST_SHARE * (now_s - rise.seen_s):
            course = self.trend.course()
            sizes = self.trend.corrected(course, rise.typical) - rise.healthy
            # The growth began before it was plain enough to report.
            is_before = (course.times_s < rise.seen_s) & (sizes < rise.threshold / 2)
            start = int(np.flatnonzero(is_before)[-1]) + 1 if is_before.any() else 0
            loads = logarithms(np.array([rise.typical, *course.points[start:]], np.float64), self.subject.load_width)
            loads = np.nan_to_num(loads[1:] - loads[0])
            limit = self.limit - rise.healthy
            found = forecast(course.times_s[start:], sizes[start:], loads, limit, rise.scatter)
            if found and self.fault.size.scale == "power":  # it doubles twice as often as its amplitude does
                found = replace(found, doubling_s=found.doubling_s / 2)
            self._forecast = now_s, found
        return self._forecast[1]

    def _try_to_raise(self, course: Course, trusted_s: float, *, is_snapshot: bool) -> None:
        excess, deviations = self.trend.excess(course)
        plainness = self._plainness()[course.rows]
        is_anchored = self.fault.line is not None or self.fault.size.floor is not None
        knows_normal = is_anchored or not self.is_learning or course.times_s[0] <= trusted_s
        may_be_plain = not (plainness[course.times_s <= trusted_s] > 0.5).any()
        # A broad rise that one line outgrows is that line's fault, even if the line alone would need longer.
        is_helped = bool(self.fault.line and self.broad and self.broad.rise and not self.broad.rise.quiet_readings)
        # The clearer the line, the less a rise of its size can be chance.
        doubt = 0.0 if is_helped else np.clip(1 - np.nan_to_num(plainness), LEAST_DOUBT, 1) if self.fault.line else 1.0
        for test in (LASTING, LARGE, SUDDEN, LONE) if is_snapshot else (LASTING, LARGE, SUDDEN):
            witnesses = course.witnesses(test, self.subject.window_s)
            if not witnesses or course.times_s[witnesses[0]] <= trusted_s:
                continue
            margin = held(excess - self.trend.threshold(test, doubt * deviations), witnesses)
            has_history = knows_normal or self.has_a_past(course.times_s[: witnesses[0]])
            has_grown = has_history and margin > 0 and self._is_its_own(course, excess, witnesses[0])
            if has_grown or (may_be_plain and held(plainness, witnesses) >= 1):
                rising = np.where(course.times_s > trusted_s, excess if has_grown else plainness, 0.0)
                self._raise(course, witnesses[0], onset_s(course.times_s, rising, witnesses[0]))
                return

    def _is_its_own(self, course: Course, excess: Samples, start: int) -> bool:
        """Say whether a grown size is the fault's line, and not the noise beneath it or a rise of everything."""
        if not (line := self.fault.line):
            return True
        heights = to_level(line, self.history[line.indicator][course.rows], floored=False)
        height = median(heights[start:])
        if not height > float(to_level(line, -math.inf if line.floor is None else line.floor)):
            return False
        before = self.quietest(line, float(course.times_s[start]))
        if before is not None and height < float(to_level(line, before, floored=False)) + CLEARER:
            return False
        if not self.broad or not self.broad.trend.normal:
            return True
        whole = self.broad.trend.course()
        broad_excess = median(self.broad.trend.excess(whole)[0][whole.times_s >= course.times_s[start]])
        return not median(excess[start:]) < broad_excess + OUTGROWING

    def _plainness(self) -> Samples:
        """Place each row between the floor (0) and the level that is plainly faulty (1)."""
        for symptom in (self.fault.line, self.fault.size):
            if symptom and symptom.plain is not None:
                floor, plain = symptom.floor or 0.0, symptom.plain
                return (self.history[symptom.indicator] - floor) / (plain - floor)
        return np.zeros(len(self.history))

    def quietest(self, symptom: Symptom, before_s: float) -> float | None:
        """Give an indicator's quietest lasting value before a time, as it was read."""
        values, times_s = self.history[symptom.indicator], self.history.times_s
        if not (is_known := (times_s < before_s) & ~np.isnan(values)).any():
            return None
        return quietest(medians(values[is_known], occasions(times_s[is_known], self.subject.window_s)))

    def _raise(self, course: Course, start: int, since_s: float) -> None:
        normal, fault, seen_s = self.trend.normal, self.fault, float(course.times_s[start])
        assert normal
        healthy_values = {}
        for symptom in filter(None, (fault.size, fault.line, *fault.support)):
            value = self.quietest(symptom, seen_s)
            if symptom.plain is not None and (value is None or value >= symptom.plain):
                value = symptom.floor  # it has never been seen healthy
            if value is not None:
                healthy_values[symptom.indicator] = value
        if fault.size.floor is None and fault.size.indicator in healthy_values:
            healthy_values[fault.size.indicator] = float(to_value(fault.size, self.healthy))
        speed, load = (None if math.isnan(value) else value for value in normal.typical)
        self._forecast = None
        self.rise = Rise(
            since_s=since_s,
            seen_s=seen_s,
            typical=(speed, load),
            healthy=self.healthy,
            threshold=float(self.trend.threshold(LASTING, normal.scatter)),
            scatter=normal.scatter,
            healthy_values=healthy_values,
            level=self.healthy,
            latest=self.healthy,
            peak=self.healthy,
            up_s=seen_s,
            up_readings=len(course.rows) - start - 1,
        )

    def _follow(self, rise: Rise, course: Course, *, is_snapshot: bool) -> None:
        now_s, levels = float(course.times_s[-1]), self.trend.corrected(course, rise.typical)
        recent = course.witnesses(SUDDEN, self.subject.window_s) or [0]
        start = max(min(recent[0], len(levels) - 3), int(np.searchsorted(course.times_s, rise.seen_s)))
        level, plainness = median(levels[start:]), float(np.nan_to_num(self._plainness()[-1]))
        excess = float(levels[-1]) - rise.healthy
        lasting = course.witnesses(LASTING, self.subject.window_s)
        rise.note(
            now_s,
            level,
            is_up=min(excess, level - rise.healthy) > rise.threshold or plainness >= 1,
            is_quiet=excess < rise.threshold * (0.5 if rise.is_confirmed else 0.75) and plainness < 0.75,
            has_lasted=lasting is not None and bool(course.times_s[lasting[0]] >= rise.seen_s),
        )
        rise.latest = float(levels[-1]) if is_snapshot else level
        rise.is_alarm = rise.is_alarm or self._has_reached_limit(rise, now_s)
        if rise.is_over(now_s, is_damage=self.fault.line is not None):
            self.rise = None

    def _has_reached_limit(self, rise: Rise, now_s: float) -> bool:
        """One snapshot just past the limit may be chance, unless the growth so far leads there too."""
        if rise.level >= self.limit or rise.latest >= self.limit + FAR_PAST:
            return True
        found = self.forecast() if rise.latest >= self.limit else None
        return found is not None and found.dates_s[1] <= now_s
