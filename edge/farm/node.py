"""What the fleet knows of one node, and its verdict on it."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self, get_args

from edge.condition.alarms.states import LEVELS
from edge.farm.concerns import Concern, State
from edge.farm.messages import Finding, Meta, Plan, utc_s

STATES = get_args(State)
HEEDED = ("acknowledged", "shelved", "suppressed")
OVERFLOW = Concern("blind", "It says more than the fleet's page can keep, so an alarm may be missing here")
OVERFLOW_HOLD_S = 180.0  # by then the broker has been asked again for what found no room


@dataclass(frozen=True)
class Description:
    """The part of `meta` that is kept."""

    version: str | None = None
    is_simulated: bool = False
    is_unguarded: bool = False  # it has neither limits nor a diagnosis
    plans: dict[str, Plan] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)  # by indicator

    @classmethod
    def of(cls, meta: Meta) -> Self:
        return cls(
            meta.get("version"),
            bool(meta.get("simulated")),
            meta.get("alarms") == {} and bool(meta.get("pipelines")) and not meta.get("diagnoses"),
            meta.get("pipelines", {}),
            {name: indicator["unit"] for name, indicator in meta.get("indicators", {}).items()},
        )


class Verdict(NamedTuple):
    urgency: tuple[Any, ...]  # the least comes first
    fields: dict[str, Any]


@dataclass
class Node:
    """Its times are on the fleet's monotonic clock, so that no wrong wall clock can make a silent node look alive."""

    site: str
    name: str
    awaited_s: float  # since when we could have heard it
    heard_s: float = -math.inf
    last_time: str | None = None  # of its last `health`, by its own clock
    page: str | None = None
    says_online: bool = True
    is_recalled: bool = False  # all that the broker retains of it has been read
    description: Description = field(default_factory=Description)
    concerns: dict[str, tuple[Concern, ...]] = field(default_factory=dict)  # by topic
    sizes_bytes: dict[str, int] = field(default_factory=dict)  # of what is kept, by topic
    overflowed_s: float = -math.inf  # when a message last found no room
    unreadable: int = 0
    last_unreadable: str = ""

    def absence(self, now_s: float, silent_s: float) -> Concern | None:
        """Say why what the node last said may no longer hold."""
        if not self.says_online:
            return Concern("silent", "It has stopped, or lost its link to the broker", since=self.last_time)
        if now_s - max(self.heard_s, self.awaited_s) > silent_s:
            return Concern("silent", "It sends nothing, although it never signed off", since=self.last_time)
        if now_s - self.heard_s > silent_s or not self.is_recalled:
            return Concern("unknown", "Waiting to hear from it")
        return None

    def verdict(self, now_s: float, absence: Concern | None, *, is_online: bool) -> Verdict:
        """Alarms and findings outlast a silence, as the last that is known. Nothing else does."""
        known = [concern for concerns in self.concerns.values() for concern in concerns]
        if absence:
            known = [absence, *(concern for concern in known if concern.level != "normal")]
        concerns = sorted([*known, *self._remarks(now_s)], key=_urgency)
        state = concerns[0].state if concerns else "normal"
        level = max((concern.level for concern in concerns), key=LEVELS.index, default="normal")
        fields = {
            "site": self.site,
            "name": self.name,
            "online": is_online,
            "level": "unknown" if level == "normal" != state else level,
            "state": "measuring" if state == "normal" and self.description.is_unguarded else state,
            "findings": [concern.finding for concern in concerns if concern.finding],
            "concerns": [_shown(concern) for concern in concerns if not concern.finding],
            "simulated": self.description.is_simulated,
            "version": self.description.version,
            "page": self.page,
        }
        lead = _urgency(concerns[0] if state != "normal" else Concern("normal", ""))
        return Verdict((state != "alarm", level != "alarm", *lead, level == "normal"), fields)

    def _remarks(self, now_s: float) -> list[Concern]:
        remarks = [OVERFLOW] if now_s - self.overflowed_s < OVERFLOW_HOLD_S else []
        if self.unreadable:
            text = f"{self.unreadable} of its messages could not be read, the last on '{self.last_unreadable}'"
            remarks.append(Concern("normal", text))
        return remarks


def _urgency(concern: Concern) -> tuple[int, bool, bool, float]:
    """Within a state the machine comes before the monitor, the new before the known, and then the soonest forecast."""
    return STATES.index(concern.state), concern.kind != "machine", concern.handling in HEEDED, _due_s(concern.finding)


def _due_s(finding: Finding | None) -> float:
    likely = finding and (forecast := finding["forecast"]) and forecast.get("likely")
    return utc_s(likely) if isinstance(likely, str) else math.inf


def _shown(concern: Concern) -> dict[str, str | None]:
    return {
        "state": concern.state,
        "kind": concern.kind,
        "text": concern.text,
        "since": concern.since,
        "handling": concern.handling,
    }
