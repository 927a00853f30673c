"""The present state of a rig: its recent readings, and every alarm that they feed."""

import math
from array import array
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from edge.condition.alarms.blindness import Blindness
from edge.condition.alarms.limits import LimitDetector
from edge.condition.alarms.sensors import SensorDetector
from edge.condition.alarms.states import OUT_OF_SERVICE, Alarm, Condition, Event, Moment, retirement
from edge.condition.alarms.system import NORMAL_TEXTS
from edge.config.rig import Config
from edge.engine.reading import Reading

RECENT_READINGS = 120
DELAYS, BLINDNESS = "delays/", "blindness"


class Monitor:
    def __init__(
        self,
        config: Config,
        last_events: Mapping[str, Mapping[str, Any]] | None = None,
        saved: Mapping[str, Any] | None = None,
    ) -> None:
        """`last_events`, by alarm, carry the states over a restart, and `saved` holds what `unsaved` gave."""
        self._counts = {key: counts for key, counts in (saved or {}).items() if key.startswith((DELAYS, BLINDNESS))}
        self._last_events = dict(last_events or {})
        self._latest: dict[str, Reading] = {}
        self._recent: dict[str, deque[array[float]]] = {}  # only their values, which take a tenth of the memory
        self.alarms: dict[str, Alarm] = {}
        self.detectors: dict[str, LimitDetector] = {}
        self._sensors: dict[str, SensorDetector] = {}
        self._retired: list[Mapping[str, Any]] = []
        self.blindness = Blindness(self._counts.get(BLINDNESS))
        self.configure(config, set())

    def configure(self, config: Config, kept_pipelines: Collection[str]) -> None:
        """Take on a configuration. An alarm that it leaves as it was keeps even its running delays."""
        last = self._last_events | {name: alarm.event for name, alarm in self.alarms.items() if alarm.event}
        names, self._config = {*config.alarm_names, *NORMAL_TEXTS}, config
        self._retired += [e for name, e in last.items() if name not in names and e["state"] != OUT_OF_SERVICE]
        self._last_events, has_operator = {}, config.commands.is_enabled
        alarms, detectors, sensors = {}, {}, {}
        for name, settings in config.alarms.items():
            if (old := self.detectors.get(name)) and old.settings == settings and old.pipeline in kept_pipelines:
                alarms[name], detectors[name] = self.alarms[name], old
                continue
            options = {"has_operator": has_operator, "latches": settings.latch}
            alarm = alarms[name] = Alarm(name, "machine", settings.indicator, last.get(name), **options)
            hop_s = config.plans[settings.indicator.partition(".")[0]].hop_s
            detectors[name] = LimitDetector(settings, config.indicator(settings.indicator).unit, hop_s, alarm.level)
            detectors[name].resume(self._counts.get(DELAYS + name))
            alarm.is_outdated = not settings.is_learned and alarm.condition.limit not in settings.limits(None).values()
        for source in config.sources:
            name = f"sensor.{source}"
            alarms[name] = Alarm(name, "sensor", None, last.get(name), has_operator=has_operator)
            sensors[source] = SensorDetector(source, alarms[name].condition)
        alarms |= {
            name: Alarm(name, "system", None, last.get(name), has_operator=has_operator) for name in NORMAL_TEXTS
        }
        self.blindness.keep_only(detectors, config.plans)
        self.alarms, self.detectors, self._sensors = alarms, detectors, sensors
        self._latest = {name: reading for name, reading in self._latest.items() if name in kept_pipelines}
        self._recent = {
            n: self._recent[n] if n in kept_pipelines else deque(maxlen=RECENT_READINGS) for n in config.plans
        }

    def unsaved(self) -> dict[str, Any]:
        """Give the counts of delays and blindness that changed since the last call, and None for one that ended."""
        now = dict.fromkeys(self._counts) | {DELAYS + name: d.counts() for name, d in self.detectors.items()}
        now[BLINDNESS] = self.blindness.counts()
        changed = {key: counts for key, counts in now.items() if counts != self._counts.get(key)}
        self._counts = {key: counts for key, counts in now.items() if counts}
        return changed

    @property
    def components(self) -> list[str]:
        return list(dict.fromkeys(p.pipeline.settings.component or name for name, p in self._config.plans.items()))

    def is_clear(self, pipeline: str) -> bool:
        """Say whether none of a pipeline's alarms is active, or on its way to be."""
        own = {name: detector for name, detector in self.detectors.items() if detector.pipeline == pipeline}
        return all(self.alarms[name].level == "normal" and not detector.counts() for name, detector in own.items())

    def latest(self, pipeline: str) -> Reading | None:
        return self._latest.get(pipeline)

    def recent(self, pipeline: str, indicator: str) -> list[float | None]:
        """Give an indicator's last values, with None for those that were not good."""
        column = list(self._config.plans[pipeline].pipeline.indicators).index(indicator)
        return [None if math.isnan(row[column]) else row[column] for row in self._recent[pipeline]]

    def take(self, reading: Reading, start_utc_s: float) -> list[Event]:
        """Give the events that a reading causes, in a run that began at this time."""
        plan, good = self._config.plans[reading.pipeline], reading.values if reading.quality == "good" else {}
        values = (math.nan if (value := good.get(name)) is None else value for name in plan.pipeline.indicators)
        self._recent[reading.pipeline].append(array("d", values))
        self._latest[reading.pipeline] = reading
        now, events = Moment(reading.t, start_utc_s + reading.t), []
        self.blindness.watch_machine(reading, plan)
        for name, detector in self.detectors.items():
            detector.watch_operating_state(reading)
            if detector.pipeline == reading.pipeline:
                condition = detector.judge(reading)
                self.blindness.count(name, condition, reading, plan.hop_s, detector.settings.on_delay_s)
                events.append(self.alarms[name].update(condition, now))
        level = "alarm" if reading.quality == "bad" else "warning"
        for source, fault in reading.sensor_faults.items():
            events.append(self._judge_sensor(source, reading.pipeline, level, fault, now))
        return _happened(events)

    def tick(self, lost_sources: Mapping[str, str | None], now: Moment) -> list[Event]:
        """End shelves that have run out. Report a lost source at once, however long its pipelines' windows are."""
        events = [alarm.expire(now, self._config.commands.longest_shelve_s) for alarm in self.alarms.values()]
        events += [retirement(event, now) for event in self._retired]
        self._retired = []
        events += [self._judge_sensor(source, "", "alarm", reason, now) for source, reason in lost_sources.items()]
        return _happened(events)

    def judge_system(self, conditions: Mapping[str, Condition], now: Moment) -> list[Event]:
        return _happened(self.alarms[name].update(condition, now) for name, condition in conditions.items())

    def _judge_sensor(self, source: str, witness: str, level: str, fault: str | None, now: Moment) -> Event | None:
        return self.alarms[f"sensor.{source}"].update(self._sensors[source].judge(witness, level, fault, now.t), now)


def _happened(events: Iterable[Event | None]) -> list[Event]:
    return [event for event in events if event]
