"""The configuration reference, made from the settings models. `make docs` writes it."""

import json
import pkgutil
from collections.abc import Iterator
from pathlib import PurePath

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from drivers import DRIVERS
from drivers.base import SourceSettings
from drivers.simulated.driver import MODELS, rig_class
from drivers.simulated.rig import RigSettings
from edge.config import tables
from edge.config.alarms import AlarmSettings, Commands
from edge.config.diagnosis import DiagnosisSettings
from edge.config.farm import Farm
from edge.config.faults import models_in
from pipelines import PIPELINES
from pipelines.base import Machine, PipelineSettings
from pipelines.tables import FROM_FILE

INTRODUCTION = """# Configuration reference

Every key, generated from the settings models by `make docs`. [Configuration](configuration.md) explains how the tables
fit together."""

DAEMON_TABLES: dict[str, type[BaseModel]] = {
    "node": tables.Node,
    "machine": Machine,
    "alarms.*": AlarmSettings,
    "diagnosis": DiagnosisSettings,
    "commands": Commands,
    "capture": tables.Capture,
    "history": tables.History,
    "mqtt": tables.Mqtt,
    "sparkplug": tables.Sparkplug,
    "web": tables.Web,
    "farm": Farm,
}


def reference() -> str:
    parts = [INTRODUCTION, "## The daemon"]
    parts += [_section(f"`[{name}]`", model) for name, model in DAEMON_TABLES.items()]
    parts += ["## Sources", _section("Every `[sources.*]`", SourceSettings)]
    parts += [
        _section(f'`driver = "{name}"`', pkgutil.resolve_name(target).Settings, SourceSettings)
        for name, target in DRIVERS.items()
    ]
    for name in MODELS:
        rig = rig_class(name)
        addresses = ", ".join(f"`{address}`" + (unit and f" ({unit})") for address, unit in rig.signals.items())
        parts += [_section(f'Simulated `model = "{name}"`', rig.Settings, RigSettings), f"Addresses: {addresses}."]
    parts += ["## Pipelines", _section("Every `[pipelines.*]`", PipelineSettings)]
    parts += [
        _section(f'`kind = "{name}"`', pkgutil.resolve_name(target).Settings, PipelineSettings)
        for name, target in PIPELINES.items()
    ]
    return "\n\n".join(parts) + "\n"


def _section(title: str, model: type[BaseModel], base: type[BaseModel] | None = None) -> str:
    common = set(_rows(base)) if base else set()
    rows = [row for row in _rows(model) if row not in common]
    return "\n".join([f"### {title}", "", "| Key | Default | Meaning |", "|---|---|---|", *rows])


def _rows(model: type[BaseModel], prefix: str = "", defaults: object = None) -> Iterator[str]:
    for name, field in model.model_fields.items():
        default = getattr(defaults, name) if isinstance(defaults, BaseModel) else _default(field)
        meaning = " ".join((field.description or "").split()).replace("|", "\\|")
        if meaning or not isinstance(default, BaseModel):
            yield f"| `{prefix}{name}` | {_shown(default)} | {meaning} |"
        if FROM_FILE not in field.metadata and (inner := next(models_in(field.annotation), None)):
            is_named = "Mapping[" in str(field.annotation) or "dict[" in str(field.annotation)
            yield from _rows(inner, f"{prefix}{name}.{'*.' if is_named else ''}", default)


def _default(field: FieldInfo) -> object:
    return ... if field.is_required() else field.get_default(call_default_factory=True)


def _shown(default: object) -> str:
    if default is ...:
        return "required"
    if default is None or isinstance(default, BaseModel) or default in ([], {}):
        return ""
    if isinstance(default, dict):
        return "`{ " + ", ".join(f"{key} = {value}" for key, value in default.items()) + " }`"
    return f"`{json.dumps(str(default) if isinstance(default, PurePath) else default, default=dict)}`"


if __name__ == "__main__":
    print(reference(), end="")
