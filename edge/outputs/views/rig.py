"""The rig at a glance: a tile for each component, the alarms, and what else can be looked at."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from edge.condition.alarms.states import LEVELS
from edge.condition.diagnosis import Diagnosis
from edge.condition.monitor import Monitor
from edge.config.rig import Config
from edge.engine import Engine
from edge.outputs.views import load
from edge.outputs.views.component import Component, courses_of, value_of
from edge.outputs.views.numbers import short
from edge.outputs.views.spectra import spectra_in
from edge.outputs.views.tiles import evidence_of, spark, state_of
from edge.storage.blocks import utc_s
from edge.storage.history import HistoryReader
from edge.storage.spectra import KeptSpectrum

LOADS = (".active_power", ".torque", ".speed")
MOST_LOADS = 3
STALE = {"value": None, "missing": "the pipeline has stalled"}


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

    @property
    def components(self) -> dict[str, list[str]]:
        """Give the pipelines of each."""
        components = defaultdict(list)
        for name, plan in self.config.plans.items():
            components[plan.pipeline.settings.component or name].append(name)
        return dict(components)

    @property
    def signals(self) -> dict[str, str]:
        """Give the unit of each."""
        return {name: feed.layout.rows[row].unit for name, (feed, row) in self.engine.taps.items()}

    def overview(self) -> dict[str, Any]:
        """Give everything at once, for programs."""
        health = self.health()
        indicators = {name: self._indicator(name) for name in self.config.indicator_names}
        return self._summary(health) | {"indicators": indicators, "signals": self.signals, "health": health}

    def state(self) -> dict[str, Any]:
        """Give only what the first screen shows, since every open page asks for it again and again."""
        health = self.health()
        state = self._summary(health)
        for tile in state["tiles"]:
            indicator = self._indicator(tile["indicator"])
            trend = spark(tile["trend"], [limit["value"] for limit in indicator["limits"]])
            tile |= {"value": short(tile["value"], 4), "unit": indicator["unit"], "trend": trend}
        return state | {"time": health["time"], "longest_shelve_s": self.config.commands.longest_shelve_s}

    def component(self, name: str) -> Component:
        pipelines, health, indicators = self.components[name], self.health(), {}
        for pipeline in pipelines:
            for key, indicator in self.config.plans[pipeline].pipeline.indicators.items():
                if not indicator.unavailable:
                    latest = STALE if _is_stalled(pipeline, health) else value_of(self.monitor.latest(pipeline), key)
                    indicators[f"{pipeline}.{key}"] = self._indicator(f"{pipeline}.{key}") | latest
        fresh = [kept for pipeline in pipelines for kept in self.fresh_spectra(pipeline)]
        return Component(name, pipelines, indicators, fresh, courses_of(self.diagnosis, name), health["t"])

    def cause_of(self, capture: str) -> str | None:
        """Name the signal behind the alarm that a capture is named after."""
        alarm = self.config.alarms.get(capture.partition("-")[2].rpartition("-")[0])
        return self.config.plans[alarm.indicator.partition(".")[0]].inputs[0] if alarm else None

    def fresh_spectra(self, pipeline: str) -> list[KeptSpectrum]:
        if not (reading := self.monitor.latest(pipeline)):
            return []
        health, bin_ = self.health(), self.diagnosis.bin_of(reading) if self.diagnosis else ""
        return spectra_in(reading, bin_, utc_s(health["time"]) - health["t"] + reading.t)

    def against_load(self, indicator: str, span_s: tuple[float, float]) -> Callable[[HistoryReader], object]:
        """Choose the best record of the operating point, and give the query, which may run on any thread."""
        if scatter := load.of_points(self.diagnosis.points(indicator) if self.diagnosis else None, self.signals):
            return lambda _: scatter
        config = self.config
        if signal := config.plans[indicator.partition(".")[0]].pipeline.settings.bin_by:
            title = load.title(signal, self.signals.get(signal, ""))
            return lambda history: load.of_bins(history, indicator, span_s, title)
        names = [name for name in config.indicator_names if name.endswith(LOADS) and name != indicator]
        titles = {name: load.title(name, config.indicator(name).unit) for name in names[:MOST_LOADS]}
        return lambda history: load.of_trends(history, indicator, span_s, titles)

    def _summary(self, health: dict[str, Any]) -> dict[str, Any]:
        return {
            "node": f"{self.config.node.site} / {self.config.node.name}",
            "simulated": self.simulated,
            "commands": self.config.commands.web,
            "tiles": [self._tile(name, pipelines, health) for name, pipelines in self.components.items()],
            "alarms": [
                alarm.event for alarm in self.monitor.alarms.values() if alarm.event and alarm.state != "normal"
            ],
            "diagnoses": list(self.diagnoses.values()),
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
        """Lead with the indicator of the worst alarm or finding or, with neither, with the first that there is."""
        monitor, diagnosis = self.monitor, self.diagnoses.get(component)
        alarms = [monitor.alarms[name] for name, found in monitor.detectors.items() if found.pipeline in pipelines]
        worst = max(alarms, key=lambda alarm: LEVELS.index(alarm.level), default=None)
        own = [name for name in self.config.indicator_names if name.partition(".")[0] in pipelines]
        blamed = evidence_of(diagnosis) if not worst or worst.level == "normal" else []
        sizes = self.diagnosis.indicators(component) if self.diagnosis else []
        indicator = next(name for name in (*blamed, worst and worst.indicator, *sizes, *own) if name and name in own)
        pipeline, _, name = indicator.partition(".")
        trend = monitor.recent(pipeline, name)

        stalled = [p for p in pipelines if _is_stalled(p, health)]
        doubts = [f"pipeline '{p}' has stalled, so its values are stale" for p in stalled]
        doubts += [reading.reason for p in pipelines if (reading := monitor.latest(p)) and reading.reason]
        doubts += [a.condition.text for a in alarms if a.event and a.condition.quality != "good"]
        state = state_of(worst.level if worst else None, diagnosis, is_doubted=bool(doubts))
        is_waiting = not doubts and state not in LEVELS[1:] and any(monitor.latest(p) is None for p in pipelines)
        return {
            "component": component,
            "state": "waiting" if is_waiting else state,
            "note": doubts[0] if doubts else None,
            "indicator": indicator,
            "value": trend[-1] if trend and pipeline not in stalled else None,
            "trend": trend,
        }


def _is_stalled(pipeline: str, health: dict[str, Any]) -> bool:
    return bool(health["pipelines"].get(pipeline, {}).get("state") == "stalled")
