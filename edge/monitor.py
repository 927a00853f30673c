"""The present state of a rig: its recent readings, and every alarm that they feed."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from edge.alarms.limits import LimitDetector
from edge.alarms.sensors import SensorDetector
from edge.alarms.states import Alarm, Event, Moment
from edge.config import Config
from edge.engine.reading import Reading

RECENT_READINGS = 120


class Monitor:
    def __init__(self, config: Config, last_events: Mapping[str, Mapping[str, Any]] | None = None) -> None:
        """`last_events`, by alarm, carry the states over a restart."""
        last, has_operator = last_events or {}, config.commands.is_enabled
        self.recent: dict[str, deque[Reading]] = {name: deque(maxlen=RECENT_READINGS) for name in config.plans}
        self.alarms: dict[str, Alarm] = {}
        self.detectors: dict[str, LimitDetector] = {}
        self._sensors: dict[str, tuple[Alarm, SensorDetector]] = {}
        for name, settings in config.alarms.items():
            alarm = Alarm(
                name, "machine", settings.indicator, last.get(name), has_operator=has_operator, latches=settings.latch
            )
            self.alarms[name] = alarm
            self.detectors[name] = LimitDetector(settings, config.indicator(settings.indicator).unit, alarm.level)
        for source in config.sources:
            name = f"sensor.{source}"
            alarm = self.alarms[name] = Alarm(name, "sensor", None, last.get(name), has_operator=has_operator)
            self._sensors[source] = alarm, SensorDetector(source, alarm.condition)

    def latest(self, pipeline: str) -> Reading | None:
        return self.recent[pipeline][-1] if self.recent[pipeline] else None

    def take(self, reading: Reading, start_utc_s: float) -> list[Event]:
        """Give the events that a reading causes, in a run that began at this time."""
        self.recent[reading.pipeline].append(reading)
        now, events = Moment(reading.t, start_utc_s + reading.t), []
        for name, detector in self.detectors.items():
            detector.watch_operating_state(reading)
            if detector.pipeline == reading.pipeline:
                events.append(self.alarms[name].update(detector.judge(reading), now))
        level = "alarm" if reading.quality == "bad" else "warning"
        for source, fault in reading.sensor_faults.items():
            events.append(self._judge_sensor(source, reading.pipeline, level, fault, now))
        return _happened(events)

    def tick(self, lost_sources: Mapping[str, str | None], now: Moment) -> list[Event]:
        """End shelves that have run out. Report a lost source at once, however long its pipelines' windows are."""
        events = [alarm.expire(now) for alarm in self.alarms.values()]
        events += [self._judge_sensor(source, "", "alarm", reason, now) for source, reason in lost_sources.items()]
        return _happened(events)

    def _judge_sensor(self, source: str, witness: str, level: str, fault: str | None, now: Moment) -> Event | None:
        alarm, detector = self._sensors[source]
        return alarm.update(detector.judge(witness, level, fault, now.t), now)


def _happened(events: Iterable[Event | None]) -> list[Event]:
    return [event for event in events if event]
