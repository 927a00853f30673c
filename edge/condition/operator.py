"""Commands from an operator, over MQTT or from the page: validated, carried out, logged and answered."""

import json
import logging
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from edge.condition.alarms.states import Alarm, Event, Moment
from edge.condition.monitor import Monitor
from edge.config.alarms import Commands
from edge.config.errors import suggest
from edge.engine.clock import stamp

log = logging.getLogger(__name__)

LARGEST_BYTES = 4096
REMEMBERED_REPLIES = 100
DEFAULT_SHELVE_S = 3600.0


class Command(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)

    id: str | int
    action: Literal["acknowledge", "shelve", "unshelve", "capture", "pin", "unpin", "note", "restart_learning"]
    alarm: str | None = Field(None, max_length=200)
    duration_s: float | None = Field(None, gt=0)
    capture: str | None = Field(None, max_length=200)
    component: str | None = Field(None, max_length=200)
    text: str | None = Field(None, max_length=1000)
    restart_learning: bool | None = None
    reason: str | None = Field(None, max_length=1000)
    user: str | None = Field(None, max_length=200)


@dataclass(frozen=True)
class Levers:
    """What the daemon does on an operator's word."""

    now: Callable[[], Moment]
    add_events: Callable[[list[Event]], None]
    add_note: Callable[[dict[str, Any]], None]
    capture: Callable[[str], str | None]  # given the cause, it names the file if there will be one
    pin: Callable[[str, bool], bool]  # it says whether there is such a capture
    diagnosed: Callable[[], Collection[str]]
    restart_learning: Callable[[str], None]


class _Done(NamedTuple):
    text: str
    event: Event | None  # the last of the command's alarm, if it has one


class _RefusedError(Exception):
    pass


class Operator:
    def __init__(self, settings: Commands, monitor: Monitor, levers: Levers) -> None:
        self._settings, self._monitor, self._levers = settings, monitor, levers
        self._done: dict[Command, _Done] = {}

    def obey(self, payload: bytes, route: str) -> dict[str, Any]:
        """Give the reply to a command."""
        try:
            if len(payload) > LARGEST_BYTES:
                raise _RefusedError(f"a command may have at most {LARGEST_BYTES} bytes")
            command = _parse(payload)
            if command not in self._done:  # QoS 1 may deliver it twice
                self._done[command] = self._carry_out(command, route)
                log.info("command over %s: %r", route, command.model_dump(exclude_none=True))
            done = self._done[command]
            if len(self._done) > REMEMBERED_REPLIES:
                del self._done[next(iter(self._done))]
            if not self._still_holds(command, done):
                raise _RefusedError("this is a repeat, so it was not carried out again: give each command a new id")
            return {"id": command.id, "ok": True, "text": done.text}
        except _RefusedError as refusal:
            log.warning("refused a command over %s: %r", route, str(refusal))
            return {"id": _id_of(payload), "ok": False, "text": str(refusal)}

    def _still_holds(self, command: Command, done: _Done) -> bool:
        """A repeat gets the first reply again, but only while that is true."""
        if command.action in ("pin", "unpin"):
            return [other for other in self._done if other.capture == command.capture][-1].action == command.action
        return done.event is None or self._alarm(command).event == done.event

    def _carry_out(self, command: Command, route: str) -> _Done:
        if command.action == "capture":
            if name := self._levers.capture(f"requested over {route}"):
                return _Done(f"capturing to {name}", None)
            raise _RefusedError("too many captures are under way")
        if command.action in ("pin", "unpin"):
            if self._levers.pin(command.capture or "", command.action == "pin"):
                return _Done(f"{command.capture} is {command.action}ned", None)
            raise _RefusedError(f"there is no `capture` {command.capture!r}")
        if command.action in ("note", "restart_learning"):
            return _Done(self._note(command, route), None)
        return self._handle_alarm(command, route)

    def _handle_alarm(self, command: Command, route: str) -> _Done:
        alarm, now = self._alarm(command), self._levers.now()
        if command.action == "shelve":
            longest_s = self._settings.longest_shelve_s
            duration_s = command.duration_s or min(DEFAULT_SHELVE_S, longest_s)
            if duration_s > longest_s:
                raise _RefusedError(f"duration_s may be at most {longest_s:g}")
            event = alarm.shelve(duration_s, now)
        else:
            event = alarm.acknowledge(now) if command.action == "acknowledge" else alarm.unshelve(now)
        if event:
            reason = {"reason": command.reason} if command.reason else {}
            event["command"] = {"action": command.action, "route": route, "user": command.user} | reason
            self._levers.add_events([event])
        until = f" until {event['shelved_until']}" if event and event["shelved_until"] else ""
        return _Done(f"alarm '{alarm.name}' is {alarm.state}{until}", alarm.event)

    def _note(self, command: Command, route: str) -> str:
        """A restart of the learning is a note too, so that the trends show it."""
        restarts = command.action == "restart_learning" or bool(command.restart_learning)
        known, component = self._levers.diagnosed() if restarts else self._monitor.components, command.component or ""
        if component not in known:
            which = " that learns" if restarts else ""
            raise _RefusedError(f"there is no `component` {command.component!r}{which}" + suggest(component, known))
        if not (text := (command.text or command.reason or "").strip()) and not restarts:
            raise _RefusedError("a note needs a `text`")
        if restarts:
            self._levers.restart_learning(component)
        fields = {"component": component, "text": text or "learning restarted", "restart_learning": restarts}
        self._levers.add_note({"time": stamp(self._levers.now().utc_s), **fields, "user": command.user, "route": route})
        return f"'{component}' learns afresh" if restarts else f"noted on '{component}'"

    def _alarm(self, command: Command) -> Alarm:
        alarms = self._monitor.alarms
        name = (command.alarm or "").replace(":", ".")  # as `mqtt.replace_dots` shows it
        if (alarm := alarms.get(name)) is None:
            raise _RefusedError(f"there is no `alarm` {command.alarm!r}" + suggest(name, alarms))
        return alarm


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
