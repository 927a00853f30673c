"""Deciding when the alarms call for a capture."""

import math

from edge.condition.alarms.states import LEVELS, Event
from edge.condition.monitor import Monitor
from edge.config.rig import Config
from edge.storage.capture_index import Entry
from edge.storage.captures import Captures

ESCALATION_S = 10.0  # a warning that turns into an alarm this soon needs no second capture
UNATTENDED_EPISODE_S = 86400.0  # where nobody can acknowledge, an episode is over once it has been clear this long
REFERENCE_AFTER_S = 60.0
REFERENCE_RETRY_S = 3600.0


class Episodes:
    """An episode lasts from an alarm's rise until it is both clear and acknowledged."""

    def __init__(self, monitor: Monitor, captures: Captures) -> None:
        self._monitor, self._captures = monitor, captures
        self._captured_s: dict[str, float] = {}
        self._active_s: dict[str, float] = {}
        self._reference_at_s = REFERENCE_AFTER_S

    def note_rise(self, config: Config, event: Event, was: str) -> None:
        if event["kind"] != "machine" or not config.capture.on_alarm:
            return
        name, level, now_s = event["alarm"], event["level"], event["t"]
        since_s = now_s - self._captured_s.get(name, -math.inf)
        if was != "normal" and since_s <= max(ESCALATION_S, config.capture.after_s):
            return
        rank = LEVELS.index(level)
        is_first = not self._captures.index.has(
            lambda other: other.is_held and other.alarm == name and LEVELS.index(other.level or level) >= rank
        )
        if not is_first and since_s < config.capture.after_s:  # the capture under way holds this rise too
            return
        self._captured_s[name] = now_s
        entry = Entry("first" if is_first else "repeat", name, level, is_held=is_first)
        self._captures.trigger(f"{name}-{level}", f"alarm '{name}': {event['text']}", now_s, entry)

    def tick(self, config: Config, now_s: float, *, has_findings: bool) -> None:
        """End episodes, and take a healthy reference if there is none."""
        alarms = {name: self._monitor.alarms[name] for name in config.alarms}
        self._active_s |= {name: now_s for name, alarm in alarms.items() if alarm.is_open}
        clear_s = 0.0 if config.commands.is_enabled else UNATTENDED_EPISODE_S
        self._captures.index.release(lambda name: name not in alarms or now_s - self._active_s.get(name, 0.0) > clear_s)

        latest = map(self._monitor.latest, config.plans)
        is_healthy = all(alarm.level == "normal" and alarm.condition.quality == "good" for alarm in alarms.values())
        if has_findings or not is_healthy or not all(reading and reading.quality == "good" for reading in latest):
            self._reference_at_s = max(self._reference_at_s, now_s + max(REFERENCE_AFTER_S, config.capture.before_s))
        elif now_s >= self._reference_at_s and alarms and config.capture.on_alarm:
            self._reference_at_s = now_s + REFERENCE_RETRY_S
            if not self._captures.index.has(lambda entry: entry.role == "reference"):
                # Of the time that is known to have been healthy.
                self._captures.trigger("healthy", "a healthy reference", now_s, Entry("reference"), ends_now=True)
