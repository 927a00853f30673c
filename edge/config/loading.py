"""Checking a document, and building the rig that it describes."""

import re
from collections.abc import Callable
from typing import Any

from drivers.base import Driver
from edge.config import files
from edge.config.alarms import AlarmSettings, Commands
from edge.config.diagnosis import DiagnosisSettings
from edge.config.document import Document
from edge.config.errors import suggest
from edge.config.faults import Faults
from edge.config.graph import Graph
from edge.config.rig import Config
from edge.config.sources import build_driver, channel_owners, describe
from edge.config.tables import Capture, History, Mqtt, Node, Sparkplug, Web
from pipelines.base import Machine

TABLES = (
    "node",
    "machine",
    "sources",
    "pipelines",
    "alarms",
    "diagnosis",
    "commands",
    "capture",
    "history",
    "mqtt",
    "sparkplug",
    "web",
)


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
    if mqtt.embedded:
        _check_embedded_topics(node, sparkplug, faults)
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
    diagnosis = faults.validate(DiagnosisSettings, tables.get("diagnosis", {}), "diagnosis") or DiagnosisSettings()
    for key, message in diagnosis.mistakes(graph.plans, left_out):
        faults.add(key, message)
    config = Config(
        node,
        machine,
        mqtt,
        sparkplug,
        web,
        commands,
        capture,
        history,
        sources,
        graph.plans,
        alarms,
        left_out,
        diagnosis,
    )
    _check_memory(config, faults)
    faults.raise_any()
    return config


def _check_embedded_topics(node: Node, sparkplug: Sparkplug | None, faults: Faults) -> None:
    levels = {"node.site": node.site, "node.name": node.name}
    if sparkplug:
        levels |= {"sparkplug.group": sparkplug.group, "sparkplug.primary_host": sparkplug.primary_host or ""}
    for key, level in levels.items():
        if re.search("[ *>]", level):
            faults.add(key, "the embedded broker takes no space, '*' or '>' in a topic")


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
