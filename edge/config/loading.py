"""From a TOML file to a checked rig: sources, pipelines and alarms that fit together."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from drivers.base import Driver
from edge.config import files
from edge.config.alarms import AlarmSettings, Commands
from edge.config.faults import Faults
from edge.config.graph import Graph, Plan
from edge.config.sources import Source, build_driver, channel_owners, describe
from edge.config.tables import Capture, History, Mqtt, Node, Sparkplug, Web
from edge.errors import InputError, suggest
from pipelines.base import Indicator, Machine

TABLES = (
    "node",
    "machine",
    "sources",
    "pipelines",
    "alarms",
    "commands",
    "capture",
    "history",
    "mqtt",
    "sparkplug",
    "web",
)
SLACK_S = 5.0  # how far a pipeline may fall behind before it loses a window
SLACK_SAMPLES = 2_000_000  # the same, for very fast signals


@dataclass(frozen=True)
class Document:
    """A parsed file, not yet checked."""

    name: str
    folder: Path
    tables: dict[str, Any]
    path: Path | None = None

    @classmethod
    def find(cls, path: Path | None) -> "Document":
        """Read the given file, or else ./config.toml, or else the packaged demonstration."""
        if path is None and not Path("config.toml").exists():
            return cls("the demonstration rig", Path(), tomllib.loads(files.packaged("demonstration")))
        path = path or Path("config.toml")
        return cls(str(path), path.parent, files.read_toml(path), path)

    def node(self) -> Node:
        """Check `[node]` alone, for a command that needs only the data folder."""
        faults = Faults({"folder": self.folder})
        node = faults.validate(Node, self.tables.get("node", {}), "node")
        faults.raise_any()
        return node or Node()

    def only(self, name: str, kind: str, *dropped_keys: str) -> "Document":
        """Keep one pipeline, less some of its keys, and no alarm."""
        tables = self.tables.get("pipelines")
        fitting = {
            key: table
            for key, table in (tables.items() if isinstance(tables, dict) else ())
            if isinstance(table, dict) and table.get("kind") == kind
        }
        if name not in fitting:
            raise InputError(f"--pipeline: {self.name} has no {kind} pipeline '{name}'" + suggest(name, fitting))
        table = {key: value for key, value in fitting[name].items() if key not in dropped_keys}
        return replace(self, tables=self.without("alarms").tables | {"pipelines": {name: table}})

    def offline(self) -> "Document":
        """Leave out what only the daemon uses, so that its secrets and certificates need not be at hand."""
        return self.without("mqtt", "sparkplug", "web")

    def without(self, *names: str) -> "Document":
        return replace(self, tables={key: table for key, table in self.tables.items() if key not in names})


@dataclass(frozen=True)
class Config:
    node: Node
    machine: Machine
    mqtt: Mqtt
    sparkplug: Sparkplug | None
    web: Web
    commands: Commands
    capture: Capture
    history: History
    sources: dict[str, Source]
    plans: dict[str, Plan]  # each after those that feed it
    alarms: dict[str, AlarmSettings]
    left_out: tuple[str, ...]  # pipelines whose sources were withdrawn

    @property
    def alarm_names(self) -> list[str]:
        """The configured alarms, and one for each source. The dot keeps those apart from any name a user can choose."""
        return [*self.alarms, *(f"sensor.{source}" for source in self.sources)]

    @property
    def is_simulated(self) -> bool:
        return any(source.layout.simulated for source in self.sources.values())

    @property
    def indicator_names(self) -> list[str]:
        return [f"{name}.{value}" for name, plan in self.plans.items() for value in plan.pipeline.indicators]

    def indicator(self, name: str) -> Indicator:
        pipeline, _, value = name.partition(".")
        return self.plans[pipeline].pipeline.indicators[value]

    def warnings(self) -> list[str]:
        """List what is allowed but is probably not meant."""
        warnings = []
        for name, alarm in self.alarms.items():
            pipeline, _, value = alarm.indicator.partition(".")
            indicator, bins = self.indicator(alarm.indicator), self.plans[pipeline].pipeline.learned_bins
            if reason := indicator.unavailable:
                warnings.append(
                    f"alarms.{name}.indicator: this alarm can never be raised, because {alarm.indicator} {reason}"
                )
            learned = [found.indicators[value] for found in bins if value in found.indicators]
            if doubt := alarm.deadband_doubt(indicator.unit, learned):
                warnings.append(f"alarms.{name}.deadband: {doubt}")
        return warnings

    def ring_samples(self, signals: list[str], rate_hz: float) -> int:
        """Size the ring buffer that holds these signals."""
        reaches_s = [plan.reach_s for plan in self.plans.values() if not set(plan.inputs).isdisjoint(signals)]
        return int(max(self.capture.before_s, *reaches_s, 0.0) * rate_hz + min(SLACK_S * rate_hz, SLACK_SAMPLES)) + 16


def load(document: Document, substitute: Callable[[Driver[Any]], Driver[Any] | None] = lambda driver: driver) -> Config:
    """Check a document, and raise `InputError` with all of its faults.

    `substitute` may put another driver in a source's place, or withdraw the source along with all that needs it.
    """
    tables, folder = document.tables, document.folder
    faults = Faults({"folder": folder, "read_json": lambda path: files.read_json(folder / path)})
    faults.find_escapes(tables, "")
    for key in tables:
        if key not in TABLES:
            faults.add(key, "unknown table" + suggest(key, TABLES))
    node = faults.validate(Node, tables.get("node", {}), "node") or Node()
    mqtt = faults.validate(Mqtt, tables.get("mqtt", {"embedded": True}), "mqtt") or Mqtt()
    machine = faults.validate(Machine, tables.get("machine", {}), "machine") or Machine()
    web = faults.validate(Web, tables.get("web", {}), "web") or Web()
    commands = faults.validate(Commands, tables.get("commands", {}), "commands") or Commands(mqtt=True)
    capture = faults.validate(Capture, tables.get("capture", {}), "capture") or Capture()
    history = faults.validate(History, tables.get("history", {}), "history") or History()
    sparkplug = faults.validate(Sparkplug, tables["sparkplug"], "sparkplug") if "sparkplug" in tables else None
    for key in ("site", "name") if mqtt.embedded else ():
        if re.search("[ *>]", getattr(node, key)):
            faults.add(f"node.{key}", "the embedded broker takes no space, '*' or '>' in a topic")
    if mqtt.embedded and web.enabled and mqtt.port == web.port:
        faults.add("web.port", f"the embedded broker has port {web.port} too")
    if node.data_dir.is_file():
        faults.add("node.data_dir", f"cannot write to {node.data_dir}: it is a file, not a folder")
    faults.context["machine"] = machine.model_dump()

    source_tables = _named_tables(tables, "sources", faults)
    sources = {}
    for name, table in source_tables.items():
        driver = build_driver(name, table, faults)
        if driver and (driver := substitute(driver)) and (source := describe(name, driver, faults)):
            sources[name] = source

    pipeline_tables = _named_tables(tables, "pipelines", faults)
    graph = Graph(sources.values(), channel_owners(source_tables, faults), machine, faults)
    graph.build(pipeline_tables)

    alarms = {}
    for name, table in _named_tables(tables, "alarms", faults, required=False).items():
        if alarm := _check_alarm(f"alarms.{name}", table, graph, commands, faults):
            alarms[name] = alarm

    left_out = tuple(name for name in pipeline_tables if name not in graph.plans)
    config = Config(
        node, machine, mqtt, sparkplug, web, commands, capture, history, sources, graph.plans, alarms, left_out
    )
    _check_memory(config, faults)
    faults.raise_any()
    return config


def _named_tables(tables: dict[str, Any], section: str, faults: Faults, *, required: bool = True) -> dict[str, Any]:
    named = tables.get(section, {})
    if not isinstance(named, dict) or (required and not named):
        faults.add(section, f"needs at least one table, such as [{section}.my_name]")
        return {}
    for name, table in named.items():
        if not re.fullmatch(r"[\w-]{1,64}", name):
            faults.add(
                f"{section}.{name}", "goes into MQTT topics and file names: use up to 64 letters, digits, _ and -"
            )
        elif not isinstance(table, dict):
            faults.add(f"{section}.{name}", f"should be inside a named table, such as [{section}.my_name]")
    return {name: table for name, table in named.items() if isinstance(table, dict)}


def _check_alarm(
    key: str, table: dict[str, Any], graph: Graph, commands: Commands, faults: Faults
) -> AlarmSettings | None:
    alarm = faults.validate(AlarmSettings, table, key)
    plan = graph.reporter_of(table.get("indicator"), f"{key}.indicator")
    if not alarm or not plan:
        return None
    if alarm.is_learned and not plan.pipeline.settings.baseline:
        faults.add(key, f"limits in sigma need pipelines.{plan.name}.baseline, a file from `windedge baseline`")
    if alarm.latch and not commands.is_enabled:
        faults.add(f"{key}.latch", "nobody could release it: enable commands.mqtt or commands.web")
    if alarm.suppress and not graph.reporter_of(alarm.suppress.indicator, f"{key}.suppress.indicator"):
        return None
    return alarm


def _check_memory(config: Config, faults: Faults) -> None:
    rings = [([row.name for row in s.layout.rows], s.layout.rate_hz) for s in config.sources.values()]
    for plan in config.plans.values():
        rings += [([f"{plan.name}.{name}"], signal.rate_hz) for name, signal in plan.pipeline.signals.items()]
    needed_mb = sum(8 * len(names) * config.ring_samples(names, rate_hz) for names, rate_hz in rings) / 1e6
    if needed_mb > (limit_mb := config.node.buffer_limit_mb):
        longest = max(config.plans.values(), key=lambda plan: plan.window_s, default=None)
        is_to_blame = longest and longest.window_s > config.capture.before_s
        key = f"pipelines.{longest.name}.window_s" if longest and is_to_blame else "capture.before_s"
        faults.add(key, f"the buffers need {needed_mb:.0f} MB of memory, past node.buffer_limit_mb = {limit_mb:g}")
