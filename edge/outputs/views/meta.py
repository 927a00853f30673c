"""The `meta` message, which tells a subscriber what every other message means."""

from importlib.metadata import version
from typing import Any

from edge.config.rig import Config


def describe(config: Config, simulated: list[str]) -> dict[str, Any]:
    """Give the `meta` message of a rig in which these sources are simulated."""
    return {
        "v": 1,
        "version": version("windedge"),
        "simulated": simulated,
        "sources": {
            name: {"simulated": name in simulated, "channels": {row.name: row.unit for row in s.layout.rows}}
            for name, s in config.sources.items()
        },
        "pipelines": {
            name: {"kind": plan.kind, "inputs": plan.inputs, "window_s": plan.window_s, "hop_s": plan.hop_s}
            | {"bin_by": plan.pipeline.settings.bin_by}
            for name, plan in config.plans.items()
        },
        "indicators": {
            f"{name}.{value}": {"unit": indicator.unit, "meaning": indicator.meaning}
            for name, plan in config.plans.items()
            for value, indicator in plan.pipeline.indicators.items()
        },
        "alarms": {name: alarm.model_dump() for name, alarm in config.alarms.items()},
    }
