"""The rig at a glance: a tile for each component, the alarms, and what else can be looked at."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from edge.condition.alarms.states import LEVELS, Alarm
from edge.condition.diagnosis import Diagnosis
from edge.condition.monitor import Monitor
from edge.config.rig import Config
from edge.engine import Engine


@dataclass(frozen=True)
class RigView:
    engine: Engine
    monitor: Monitor
    health: Callable[[], dict[str, Any]]
    captures: Callable[[], list[dict[str, Any]]]
    diagnoses: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # the last message of each component
    diagnosis: Diagnosis | None = None  # for its trends; ask it only on the event loop

    @property
    def config(self) -> Config:
        return self.engine.config

    @property
    def simulated(self) -> list[str]:
        """Name the simulated sources. An emulator may show itself only when it is opened."""
        return [name for name, feed in self.engine.feeds.items() if feed.layout.simulated]

    def overview(self) -> dict[str, Any]:
        config, health = self.config, self.health()
        components = defaultdict(list)
        for name, plan in config.plans.items():
            components[plan.pipeline.settings.component or name].append(name)
        return {
            "node": f"{config.node.site} / {config.node.name}",
            "simulated": self.simulated,
            "commands": config.commands.web,
            "tiles": [self._tile(name, pipelines, health) for name, pipelines in components.items()],
            "alarms": [
                alarm.event for alarm in self.monitor.alarms.values() if alarm.event and alarm.state != "normal"
            ],
            "diagnoses": list(self.diagnoses.values()),
            "indicators": {name: self._indicator(name) for name in config.indicator_names},
            "signals": {name: feed.layout.rows[row].unit for name, (feed, row) in self.engine.taps.items()},
            "health": health,
        }

    def _indicator(self, name: str) -> dict[str, Any]:
        indicator = self.config.indicator(name)
        latest = self.monitor.latest(name.partition(".")[0])
        limits = [
            {"level": level, "value": value}
            for detector in self.monitor.detectors.values()
            if detector.settings.indicator == name
            for level, value in detector.limits_for(latest).items()
            if value is not None
        ]
        return {"unit": indicator.unit, "meaning": indicator.meaning, "limits": limits}

    def _tile(self, component: str, pipelines: list[str], health: dict[str, Any]) -> dict[str, Any]:
        """Lead with the indicator of the worst alarm or, without alarms, with the first that there is."""
        monitor = self.monitor
        alarms = [monitor.alarms[name] for name, found in monitor.detectors.items() if found.pipeline in pipelines]
        worst = max(alarms, key=lambda alarm: LEVELS.index(alarm.level), default=None)
        first = next(name for name in self.config.indicator_names if name.partition(".")[0] in pipelines)
        indicator = (worst and worst.indicator) or first
        pipeline, _, name = indicator.partition(".")
        trend = [reading.values[name] if reading.quality == "good" else None for reading in monitor.recent[pipeline]]

        stalled = [p for p in pipelines if health.get("pipelines", {}).get(p, {}).get("state") == "stalled"]
        doubts = [f"pipeline '{p}' has stalled, so its values are stale" for p in stalled]
        doubts += [reading.reason for p in pipelines if (reading := monitor.latest(p)) and reading.reason]
        doubts += [a.condition.text for a in alarms if a.event and a.condition.quality != "good"]
        is_waiting = any(monitor.latest(p) is None for p in pipelines)
        return {
            "component": component,
            "state": _state(worst, is_doubted=bool(doubts), is_waiting=is_waiting),
            "note": doubts[0] if doubts else None,
            "indicator": indicator,
            "value": trend[-1] if trend and pipeline not in stalled else None,
            "trend": trend,
        }


def _state(worst: Alarm | None, *, is_doubted: bool, is_waiting: bool) -> str:
    """A component is called normal only when every one of its alarms can see."""
    if worst and worst.level != "normal":
        return worst.level
    if is_doubted:
        return "unknown"
    if is_waiting:
        return "waiting"
    return "normal" if worst else "measuring"
