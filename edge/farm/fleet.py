"""Every node that a broker tells of, kept up to date from their messages. It does no I/O."""

import re
import time
from collections.abc import Callable, Iterable
from typing import Any

from edge.config.farm import Farm
from edge.engine.clock import stamp
from edge.farm import concerns, messages
from edge.farm.concerns import Concern
from edge.farm.levels import RecentLevels
from edge.farm.node import Description, Node

TOPIC = re.compile(
    r"windedge/([^/]{1,64})/([^/]{1,64})/(status|meta|health|(?:alarms|diagnoses|indicators)/[^/]{1,200})"
)
MOST_NODES = 5000
LARGEST_MESSAGE_BYTES = 2**20
NODE_LIMIT_BYTES = 2**20
FLEET_LIMIT_BYTES = 60 * 2**20
ENTRY_BYTES = 300  # what Python takes for an entry, beside its text

CUT_OFF = Concern("unknown", "The fleet's server has no link to the broker")


class Fleet:
    def __init__(self, settings: Farm, clock: Callable[[], float] = time.monotonic) -> None:
        self._settings, self._clock = settings, clock
        self.nodes: dict[tuple[str, str], Node] = {}
        self.levels = RecentLevels(clock)
        self.problem: str | None = "not connected yet"  # with the broker
        self._counts = {"live": 0, "retained": 0, "unreadable": 0, "left_out": 0}
        self._kept_bytes = 0

    def connected(self) -> None:
        """Anything may have happened while the broker was away."""
        self.problem = None
        for node in self.nodes.values():
            node.awaited_s, node.is_recalled = self._clock(), False

    def take(self, topic: str, payload: bytes, is_retained: bool) -> None:
        """Take any message. One that cannot be read is counted, and changes nothing else."""
        if not (found := TOPIC.fullmatch(topic)):
            return
        self._counts["retained" if is_retained else "live"] += 1
        site, name, topic = found.groups()
        node = self.nodes.get((site, name))
        if not payload:
            if node:
                self._withdraw(node, topic)
        elif node is None and len(self.nodes) >= MOST_NODES:
            self._counts["left_out"] += 1
        else:
            node = node or Node(site, name, self._clock())
            try:
                self._read(node, topic, payload, is_retained)
                self.nodes[site, name] = node
            except ValueError:
                self._counts["unreadable"] += 1
                if not (is_retained and node.last_unreadable == topic):  # or each recall would count it again
                    node.unreadable, node.last_unreadable = node.unreadable + 1, topic

    def overview(self) -> dict[str, Any]:
        """Give the answer of `/nodes`, with the most urgent node first."""
        verdicts = []
        for node in self.nodes.values():
            verdict = node.verdict(self._clock(), absence := self._absence(node), is_online=_is_online(absence))
            verdict.fields["page"] = self._settings.url_of(node.site, node.name) or verdict.fields["page"]
            verdicts.append(verdict)
        verdicts.sort(key=lambda v: (v.urgency, v.fields["site"], _in_counting_order(v.fields["name"])))
        return {
            "time": stamp(time.time()),
            "broker": {"connected": not self.problem, "problem": self.problem},
            "messages": dict(self._counts),
            "nodes": [verdict.fields for verdict in verdicts],
        }

    def online(self) -> list[Node]:
        return [node for node in self.nodes.values() if _is_online(self._absence(node))]

    def _absence(self, node: Node) -> Concern | None:
        return CUT_OFF if self.problem else node.absence(self._clock(), self._settings.silent_s)

    def _read(self, node: Node, topic: str, payload: bytes, is_retained: bool) -> None:
        if len(payload) > LARGEST_MESSAGE_BYTES:
            raise ValueError("too large")
        kind, _, subject = topic.partition("/")
        if kind == "indicators":
            reading = messages.read_reading(payload)
            if reading["quality"] == "good" and not (is_retained or reading.get("historical")):
                self.levels.add((node.site, node.name), subject, reading)
        elif kind == "health":
            self._take_health(node, messages.read_health(payload), is_retained)
        elif kind == "status":
            node.says_online = messages.read_status(payload)["online"]
        elif kind == "meta":
            if self._has_room(node, topic, description := Description.of(messages.read_meta(payload))):
                node.description = description
        elif kind == "alarms":
            # After an outage the backlog follows an alarm's last event, and must not undo it.
            if not (event := messages.read_alarm(payload)).get("historical"):
                self._keep(node, topic, concerns.of_alarm(subject, event))
        elif not (diagnosis := messages.read_diagnosis(payload)).get("historical"):
            self._keep(node, topic, concerns.of_diagnosis(subject, diagnosis))
        if not is_retained:
            node.heard_s = self._clock()

    def _take_health(self, node: Node, health: messages.Health, is_retained: bool) -> None:
        node.last_time, node.page = health.get("time"), health.get("web", {}).get("link")
        ahead_s = messages.utc_s(node.last_time) - time.time() if node.last_time else 0.0
        self._keep(node, "health", concerns.of_health(health, 0.0 if is_retained else ahead_s))
        if is_retained and ahead_s < 0:  # it may be months old, so it shows life only as of its stamp
            node.heard_s = max(node.heard_s, self._clock() + ahead_s)

    def _keep(self, node: Node, topic: str, found: Iterable[Concern]) -> None:
        kept = tuple(found)
        if kept != node.concerns.get(topic, ()) and self._has_room(node, topic, kept):
            node.concerns[topic] = kept
            if not kept:
                del node.concerns[topic]

    def _has_room(self, node: Node, topic: str, kept: tuple[Concern, ...] | Description) -> bool:
        """Book the memory for what a topic now says, in place of what it said before."""
        size_bytes = ENTRY_BYTES + 2 * len(repr(kept).encode()) if kept else 0
        more_bytes = size_bytes - node.sizes_bytes.get(topic, 0)
        free_bytes = min(NODE_LIMIT_BYTES - sum(node.sizes_bytes.values()), FLEET_LIMIT_BYTES - self._kept_bytes)
        if more_bytes > free_bytes:
            node.overflowed_s = self._clock()
            return False
        self._kept_bytes += more_bytes
        node.sizes_bytes[topic] = size_bytes
        if not size_bytes:
            del node.sizes_bytes[topic]
        return True

    def _withdraw(self, node: Node, topic: str) -> None:
        """An empty message clears what the broker retains. Without its `status` a node has left the fleet."""
        if topic == "status":
            self._kept_bytes -= sum(self.nodes.pop((node.site, node.name)).sizes_bytes.values())
        elif topic.startswith(("alarms/", "diagnoses/")):
            self._keep(node, topic, ())


def _is_online(absence: Concern | None) -> bool:
    return absence is None or (absence is not CUT_OFF and absence.state != "silent")


def _in_counting_order(name: str) -> str:
    """Put wt2 before wt10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(8), name)
