"""What each message of a node gives the fleet to worry about."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from edge.condition.alarms.states import OUT_OF_SERVICE
from edge.farm.messages import AlarmEvent, Diagnosis, Finding, Health

# `blind` needs somebody to mend it. `unknown`, such as a standstill in a calm, passes by itself.
State = Literal["alarm", "silent", "blind", "warning", "unknown", "normal"]
WRONG_CLOCK_S = 60.0


class Concern(NamedTuple):
    state: State  # `normal` for a mere remark
    text: str
    level: str = "normal"
    kind: str = "node"  # or that of the alarm
    since: str | None = None
    handling: str | None = None  # `acknowledged`, `shelved` and so on
    finding: Finding | None = None


def of_alarm(name: str, event: AlarmEvent) -> Iterator[Concern]:
    name, level, kind = event.get("alarm", name), event["level"], event.get("kind", "machine")
    text, handling = f"{name}: {event.get('text', level)}", event.get("state")
    if handling == OUT_OF_SERVICE:
        return
    if level != "normal":
        is_blinding = name == "system.blind" or (kind, level) == ("sensor", "alarm")
        since = event.get("onset", event.get("time"))
        yield Concern("blind" if is_blinding else level, text, level, kind, since, handling)
    elif kind == "machine" and event.get("quality", "good") != "good":
        yield Concern("unknown", text)
    elif handling == "returned_unacknowledged":
        yield Concern("normal", f"{name}: it came and went, and nobody has acknowledged it")


def of_diagnosis(component: str, diagnosis: Diagnosis) -> Iterator[Concern]:
    component = diagnosis.get("component", component)
    if None in diagnosis["findings"]:
        yield Concern("unknown", f"{component}: a finding could not be read")
    for found in filter(None, diagnosis["findings"]):
        finding: Finding = {"component": component, "fault": "unexplained", "forecast": None, **found}
        yield Concern(found["level"], "", found["level"], "machine", found.get("since"), finding=finding)
    if diagnosis.get("status") == "blind":
        yield Concern("unknown", f"{component}: the diagnosis has no usable readings")
    elif diagnosis.get("status") == "learning":
        yield Concern("normal", f"{component}: the diagnosis is still learning what is healthy")


def of_health(health: Health, ahead_s: float) -> Iterator[Concern]:
    """`ahead_s` is how far the node's clock is ahead of ours."""
    for kind, parts in (("Source", health.get("sources", {})), ("Pipeline", health.get("pipelines", {}))):
        for name, part in parts.items():
            state, quality = part.get("state", "running"), part.get("quality", "good")
            reason = f": {part['reason']}" if "reason" in part else ""
            if state != "running":
                yield Concern("unknown" if state == "starting" else "blind", f"{kind} '{name}' is {state}{reason}")
            elif quality != "good":
                yield Concern("unknown", f"{kind} '{name}' gives {quality} readings{reason}")
    if abs(ahead_s) > WRONG_CLOCK_S:
        gap = f"{abs(ahead_s) / 60:,.0f} min {'ahead of' if ahead_s > 0 else 'behind'}"
        yield Concern("normal", f"Its clock is {gap} that of the fleet's server, so its dates may be wrong")
