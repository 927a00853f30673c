"""Two-level alarms with deadband and delays. Only a good value can raise or clear one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from edge.config import Config
from edge.config.tables import AlarmSettings
from edge.engine.clock import stamp
from edge.engine.reading import Reading

LEVELS = ("normal", "warning", "alarm")


@dataclass
class _Limit:
    level: str
    value: float
    is_reached: bool = False
    changing_since_s: float | None = None

    def update(self, value: float, time_s: float, settings: AlarmSettings) -> None:
        excess = settings.sign * (value - self.value)
        is_reached = excess >= (-settings.deadband if self.is_reached else 0)
        if is_reached == self.is_reached:
            self.changing_since_s = None
            return
        if self.changing_since_s is None:
            self.changing_since_s = time_s
        delay_s = settings.on_delay_s if is_reached else settings.off_delay_s
        if time_s - self.changing_since_s >= delay_s * 0.998:  # a fast device clock must not cost a whole hop
            self.is_reached, self.changing_since_s = is_reached, None


class Alarm:
    def __init__(self, name: str, settings: AlarmSettings, unit: str, last_event: Mapping[str, Any] | None) -> None:
        """`last_event` carries the level over a restart."""
        self.name, self._settings, self._unit = name, settings, unit
        self._pipeline, _, self._value_name = settings.indicator.partition(".")
        last = last_event if last_event and last_event["indicator"] == settings.indicator else {}
        self._told = (last.get("level"), last.get("quality"), last.get("limit"))
        self._limits = [
            _Limit(level, value, LEVELS.index(level) <= LEVELS.index(last.get("level", "normal")))
            for level, value in (("warning", settings.warning), ("alarm", settings.alarm))
            if value is not None
        ]

    def update(self, reading: Reading, start_utc_s: float) -> dict[str, Any] | None:
        """Give an event when the level changes, and when the alarm goes blind or sees again."""
        if reading.pipeline != self._pipeline:
            return None
        value = reading.values[self._value_name]
        quality = "uncertain" if value is None and reading.quality == "good" else reading.quality
        for limit in self._limits:
            if value is not None and quality == "good":
                limit.update(value, reading.t, self._settings)
            else:
                limit.changing_since_s = None  # a delay counts only unbroken evidence

        limit = next((limit for limit in reversed(self._limits) if limit.is_reached), self._limits[0])
        level = limit.level if limit.is_reached else "normal"
        if self._told == (level, quality, limit.value):
            return None
        self._told = (level, quality, limit.value)
        if value is not None and quality == "good":
            text = self._describe(value, limit)
        else:
            reason = reading.reason or reading.missing[self._value_name]
            text = f"{self._settings.indicator} cannot be judged, so the level stays {level}: {reason}"
        return {
            "alarm": self.name,
            "indicator": self._settings.indicator,
            "level": level,
            "state": "normal" if level == "normal" else "unacknowledged",
            "acknowledged": level == "normal",
            "value": value,
            "limit": limit.value,
            "quality": quality,
            "text": text,
            "time": stamp(start_utc_s + reading.t),
            "t": round(reading.t, 6),
        }

    def _describe(self, value: float, limit: _Limit) -> str:
        unit = f" {self._unit}".rstrip()
        verdict = "has reached" if limit.is_reached else "is clear of"
        if limit.changing_since_s is not None:
            verdict = f"waits out a delay to {'clear' if limit.is_reached else 'confirm'}"
        subject = f"{self._settings.indicator} at {value:.4g}{unit}"
        return f"{subject} {verdict} its {limit.level} limit of {limit.value:g}{unit}"


def build_alarms(config: Config, last_events: Mapping[str, Mapping[str, Any]]) -> list[Alarm]:
    """`last_events` are by alarm name."""
    return [
        Alarm(name, settings, config.indicator(settings.indicator).unit, last_events.get(name))
        for name, settings in config.alarms.items()
    ]
