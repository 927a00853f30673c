"""Judging an indicator against two limits, with deadband and delays. Only a good value can reach or clear one."""

from dataclasses import dataclass

from edge.condition.alarms.states import LEVELS, Condition
from edge.config.alarms import AlarmSettings
from edge.engine.reading import Reading


@dataclass
class _Limit:
    level: str
    is_reached: bool
    changing_since_s: float | None = None

    def update(self, excess: float, time_s: float, settings: AlarmSettings) -> None:
        is_reached = excess >= (-settings.deadband if self.is_reached else 0)
        if is_reached == self.is_reached:
            self.changing_since_s = None
            return
        if self.changing_since_s is None:
            self.changing_since_s = time_s
        delay_s = settings.on_delay_s if is_reached else settings.off_delay_s
        if time_s - self.changing_since_s >= delay_s * 0.998:  # a fast device clock must not cost a whole hop
            self.is_reached, self.changing_since_s = is_reached, None

    @property
    def verdict(self) -> str:
        if self.changing_since_s is not None:
            return f"waits out a delay to {'clear' if self.is_reached else 'confirm'}"
        return "has reached" if self.is_reached else "is clear of"


class LimitDetector:
    def __init__(self, settings: AlarmSettings, unit: str, level: str) -> None:
        """`level` is where an earlier run left off."""
        self.settings, self._unit = settings, f" {unit}".rstrip()
        self.pipeline, _, self._value_name = settings.indicator.partition(".")
        self._limits = [_Limit(name, LEVELS.index(name) <= LEVELS.index(level)) for name in settings.levels]
        self._suppressed_by: str | None = None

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
            bound = bounds[limit.level]
            if obstacle or value is None or bound is None:
                limit.changing_since_s = None  # a delay counts only unbroken evidence
            else:
                limit.update(settings.sign * (value - bound), reading.t, settings)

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
