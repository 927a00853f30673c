"""Commands from an operator, over MQTT or from the page: validated, carried out, logged and answered."""

import json
import logging
from collections.abc import Callable
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from edge.condition.alarms.states import Event, Moment
from edge.condition.monitor import Monitor
from edge.config.alarms import Commands
from edge.config.errors import suggest

log = logging.getLogger(__name__)

LARGEST_BYTES = 4096
REMEMBERED_REPLIES = 100
DEFAULT_SHELVE_S = 3600.0


class Command(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    id: str | int
    action: Literal["acknowledge", "shelve", "unshelve", "capture"]
    alarm: str | None = Field(None, max_length=200)
    duration_s: float | None = Field(None, gt=0)
    user: str | None = Field(None, max_length=200)


class _RefusedError(Exception):
    pass


class Operator:
    def __init__(
        self,
        settings: Commands,
        monitor: Monitor,
        capture: Callable[[str, str, float], str | None],
        now: Callable[[], Moment],
        on_events: Callable[[list[Event]], None],
    ) -> None:
        self._settings, self._monitor, self._capture = settings, monitor, capture
        self._now, self._on_events = now, on_events
        self._replies: dict[Command, dict[str, Any]] = {}

    def obey(self, payload: bytes, route: str) -> dict[str, Any]:
        """Give the reply to a command."""
        try:
            if len(payload) > LARGEST_BYTES:
                raise _RefusedError(f"a command may have at most {LARGEST_BYTES} bytes")
            command = _parse(payload)
            if command not in self._replies:  # QoS 1 may deliver it twice
                self._replies[command] = {"id": command.id, "ok": True, "text": self._carry_out(command, route)}
                log.info("command over %s: %r", route, command.model_dump(exclude_none=True))
                if len(self._replies) > REMEMBERED_REPLIES:
                    del self._replies[next(iter(self._replies))]
            return self._replies[command]
        except _RefusedError as refusal:
            log.warning("refused a command over %s: %r", route, str(refusal))
            return {"id": _id_of(payload), "ok": False, "text": str(refusal)}

    def _carry_out(self, command: Command, route: str) -> str:
        now = self._now()
        if command.action == "capture":
            if name := self._capture("request", f"requested over {route}", now.t):
                return f"capturing to {name}"
            raise _RefusedError("too many captures are under way")

        alarms = self._monitor.alarms
        if (alarm := alarms.get(command.alarm or "")) is None:
            raise _RefusedError(f"there is no `alarm` {command.alarm!r}" + suggest(command.alarm or "", alarms))
        if command.action == "shelve":
            longest_s = self._settings.longest_shelve_s
            duration_s = command.duration_s or min(DEFAULT_SHELVE_S, longest_s)
            if duration_s > longest_s:
                raise _RefusedError(f"duration_s may be at most {longest_s:g}")
            event = alarm.shelve(duration_s, now)
        else:
            event = alarm.acknowledge(now) if command.action == "acknowledge" else alarm.unshelve(now)
        if event:
            event["command"] = {"action": command.action, "route": route, "user": command.user}
            self._on_events([event])
        until = f" until {event['shelved_until']}" if event and event["shelved_until"] else ""
        return f"alarm '{alarm.name}' is {alarm.state}{until}"


def _parse(payload: bytes) -> Command:
    try:
        return Command.model_validate_json(payload)
    except ValidationError as failure:
        error = failure.errors()[0]
        raise _RefusedError(f"{error['loc'][0] if error['loc'] else 'command'}: {error['msg']}"[:200]) from None


def _id_of(payload: bytes) -> str | int | None:
    try:
        found = json.loads(payload[:LARGEST_BYTES])["id"]
    except (ValueError, KeyError, TypeError, RecursionError):
        return None
    return found if isinstance(found, str | int) else None
