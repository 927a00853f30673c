"""Judging an indicator against two limits, with deadband and delays. Only a good value can reach or clear one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from edge.condition.alarms.states import LEVELS, Condition
from edge.config.alarms import AlarmSettings
from edge.engine.reading import Reading


@dataclass
class _Limit:
    """Time on the other side of the limit counts towards a change, and time on this side counts against it."""

    level: str
    is_reached: bool
    counted_s: float | None = None  # None while nothing speaks for a change

    def update(self, excess: float, hop_s: float, settings: AlarmSettings) -> None:
        is_past = excess >= (-settings.deadband if self.is_reached else 0)
        if is_past == self.is_reached:
            left_s = (self.counted_s or 0.0) - hop_s
            self.counted_s = left_s if left_s > -hop_s / 2 else None
            return
        self.counted_s = 0.0 if self.counted_s is None else self.counted_s + hop_s
        delay_s = settings.on_delay_s if is_past else settings.off_delay_s
        if self.counted_s >= delay_s * 0.998:  # a delay that is a rounded number of hops must not cost one more
            self.is_reached, self.counted_s = is_past, None

    @property
    def verdict(self) -> str:
        if self.counted_s is not None:
            return f"waits out a delay to {'clear' if self.is_reached else 'confirm'}"
        return "has reached" if self.is_reached else "is clear of"


class LimitDetector:
    def __init__(self, settings: AlarmSettings, unit: str, hop_s: float, level: str) -> None:
        """Each reading stands for `hop_s` of evidence. `level` is where an earlier run left off."""
        self.settings, self._unit, self._hop_s = settings, f" {unit}".rstrip(), hop_s
        self.pipeline, _, self._value_name = settings.indicator.partition(".")
        self._limits = [_Limit(name, LEVELS.index(name) <= LEVELS.index(level)) for name in settings.levels]
        self._suppressed_by: str | None = None
        self._question = f"{settings.indicator} {settings.direction} {settings.levels}"

    def counts(self) -> dict[str, Any] | None:
        """Give the delays that are running, as JSON, if any is."""
        running = {
            limit.level: [limit.is_reached, limit.counted_s] for limit in self._limits if limit.counted_s is not None
        }
        return {"question": self._question, "levels": running} if running else None

    def resume(self, counts: Mapping[str, Any] | None) -> None:
        """Take up earlier `counts`, unless they were evidence for something else."""
        if counts and counts["question"] == self._question:
            for limit in self._limits:
                limit.is_reached, limit.counted_s = counts["levels"].get(limit.level, (limit.is_reached, None))

    def watch_operating_state(self, reading: Reading) -> None:
        if rule := self.settings.suppress:
            pipeline, _, name = rule.indicator.partition(".")
            if reading.pipeline == pipeline:
                # An unknown operating state suppresses nothing: a failed sensor must not hide a fault.
                value = reading.values[name] if reading.quality == "good" else None
                self._suppressed_by = None if value is None else rule.explain(value)

    def limits_for(self, reading: Reading | None) -> dict[str, float | None]:
        return self.settings.limits(reading.bin.indicators.get(self._value_name) if reading and reading.bin else None)

    def judge(self, reading: Reading) -> Condition:
        settings, value = self.settings, reading.values[self._value_name]
        bounds = self.limits_for(reading)
        obstacle = self._suppressed_by or reading.reason or reading.missing.get(self._value_name)
        for limit in self._limits:
            if not obstacle and value is not None and (bound := bounds[limit.level]) is not None:
                limit.update(settings.sign * (value - bound), self._hop_s, settings)

        limit = next((limit for limit in reversed(self._limits) if limit.is_reached), self._limits[0])
        level, bound = limit.level if limit.is_reached else "normal", bounds[limit.level]
        if obstacle or value is None or bound is None:
            cause = obstacle or "the baseline has not learned this bin"
            text = f"{settings.indicator} is not judged, so the level stays {level}: {cause}"
            quality = "bad" if reading.quality == "bad" else "uncertain"
            return Condition(level, text, quality, value, bound, bool(self._suppressed_by))
        subject = f"{settings.indicator} at {value:.4g}{self._unit}"
        return Condition(
            level, f"{subject} {limit.verdict} its {limit.level} limit of {bound:.4g}{self._unit}", "good", value, bound
        )
