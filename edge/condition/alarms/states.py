"""An alarm's states after ISA-18.2, whatever raises it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, NamedTuple

from edge.engine.clock import stamp

LEVELS = ("normal", "warning", "alarm")
OUT_OF_SERVICE = "out_of_service"
CLOCK_SLACK_S = 60.0
Event = dict[str, Any]


class Moment(NamedTuple):
    t: float  # run time
    utc_s: float


@dataclass(frozen=True)
class Condition:
    """What a detector finds."""

    level: str
    text: str
    quality: str = "good"
    value: float | None = None
    limit: float | None = None
    is_suppressed: bool = False


def retirement(last_event: Mapping[str, Any], now: Moment) -> Event:
    """Give the last event of an alarm that is no longer configured, or the broker would retain its level for ever."""
    alarm = Alarm(last_event["alarm"], last_event["kind"], last_event["indicator"], None, has_operator=False)
    event = alarm.update(Condition("normal", "this alarm is no longer configured", "bad"), now) or {}
    return event | {"state": OUT_OF_SERVICE}


class Alarm:
    """Each method gives an event if what the operator should see has changed."""

    def __init__(
        self,
        name: str,
        kind: Literal["machine", "sensor", "system"],
        indicator: str | None,
        last_event: Mapping[str, Any] | None,
        *,
        has_operator: bool,
        latches: bool = False,
    ) -> None:
        """`last_event` carries the state over a restart. Without an operator, nothing waits to be acknowledged."""
        self.name, self.kind, self.indicator = name, kind, indicator
        self._has_operator, self._latches = has_operator, latches
        self.event: Event | None = dict(last_event) if last_event and last_event["indicator"] == indicator else None
        self.condition = Condition("normal", "not judged yet", "uncertain")
        self.level, self._is_acknowledged = "normal", True
        self._shelved_until_s: float | None = None
        self._onset: str | None = None  # when it left normal
        self._level_since: str | None = None
        self.is_outdated = False  # its last event names a limit that has since been changed
        if last := self.event:
            is_suppressed = last["state"] == "suppressed"
            self.condition = Condition(
                last["level"], last["text"], last["quality"], last["value"], last["limit"], is_suppressed
            )
            self.level, self._is_acknowledged = last["level"], last["acknowledged"]
            self._onset = last.get("onset", None if self.level == "normal" else last["time"])
            self._level_since = last.get("level_since", last["time"])
            if last["shelved_until"]:
                self._shelved_until_s = datetime.fromisoformat(last["shelved_until"]).timestamp()

    @property
    def state(self) -> str:
        if self._shelved_until_s is not None:
            return "shelved"
        if self.condition.is_suppressed:
            return "suppressed"
        if self.level == "normal":
            return "normal" if self._is_acknowledged else "returned_unacknowledged"
        return "acknowledged" if self._is_acknowledged else "unacknowledged"

    @property
    def is_open(self) -> bool:
        """Whether it has risen, and is not yet both clear and acknowledged."""
        return self.level != "normal" or not self._is_acknowledged

    def update(self, condition: Condition, now: Moment) -> Event | None:
        self.condition = condition
        return self._settle(now)

    def acknowledge(self, now: Moment) -> Event | None:
        self._is_acknowledged = True
        return self._settle(now)

    def shelve(self, duration_s: float, now: Moment) -> Event | None:
        self._shelved_until_s = now.utc_s + duration_s
        return self._settle(now)

    def unshelve(self, now: Moment) -> Event | None:
        if self._shelved_until_s is None:
            return None
        # What is still wrong calls for attention again. What came and went on the shelf does not.
        self._shelved_until_s = None
        self._move_to(self.condition.level, now)
        self._is_acknowledged = self.level == "normal"
        return self._settle(now)

    def expire(self, now: Moment, longest_s: float) -> Event | None:
        """End a shelf that has run out, or that a clock gone backwards has made longer than any can be."""
        left_s = None if self._shelved_until_s is None else self._shelved_until_s - now.utc_s
        return None if left_s is None or 0 < left_s <= longest_s + CLOCK_SLACK_S else self.unshelve(now)

    def _move_to(self, level: str, now: Moment) -> None:
        if level != self.level or self._level_since is None:
            self._level_since = stamp(now.utc_s)
        if self.level == "normal" != level:
            self._onset = self._level_since
        self.level = level

    def _settle(self, now: Moment) -> Event | None:
        condition = self.condition
        change = LEVELS.index(condition.level) - LEVELS.index(self.level)
        if change < 0 and self._latches and not self._is_acknowledged:
            condition = replace(condition, level=self.level, text=f"latched until acknowledged; now {condition.text}")
        self._move_to(condition.level, now)
        if change > 0:
            self._is_acknowledged = False
        elif self.level == "normal" and not self._has_operator:
            self._is_acknowledged = True
        if not self.is_open:
            self._onset = None

        event = {
            "alarm": self.name,
            "kind": self.kind,
            "indicator": self.indicator,
            "level": self.level,
            "state": self.state,
            "acknowledged": self._is_acknowledged,
            "shelved_until": None if self._shelved_until_s is None else stamp(self._shelved_until_s),
            "value": condition.value,
            "limit": condition.limit,
            "quality": condition.quality,
            "text": condition.text,
            "onset": self._onset,
            "level_since": self._level_since,
            "time": stamp(now.utc_s),
            "t": round(now.t, 6),
        }
        is_muted = self.state in ("shelved", "suppressed")
        compared = ("state", "level", "shelved_until") if is_muted else ("state", "level", "quality")
        if self.event and not self.is_outdated and all(self.event[key] == event[key] for key in compared):
            return None
        self.event, self.is_outdated = event, False
        return event
