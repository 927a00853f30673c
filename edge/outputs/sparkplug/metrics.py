"""Readings and alarm events as Sparkplug metrics."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from edge.condition.alarms.states import LEVELS
from edge.condition.alarms.system import NORMAL_TEXTS
from edge.config.rig import Config
from edge.outputs.base import diagnosis_topic
from edge.outputs.sparkplug.codec import DataType, Metric

SIMULATED = "Properties/Simulated"
QUALITY_CODES = {
    "specification": {"good": 192, "stale": 500, "bad": 0},
    "ignition": {"good": 192, "stale": 0x80000204, "bad": 0x80000200},  # it reads the severity from the top bits
}
ALARM_FIELDS = {
    "level": DataType.STRING,
    "state": DataType.STRING,
    "acknowledged": DataType.BOOLEAN,
    "text": DataType.STRING,
    "quality": DataType.STRING,
    "onset": DataType.STRING,
}
DIAGNOSIS_FIELDS = ("level", "status", "fault", "since", "summary", "advice", "earliest", "likely", "latest")


class Catalogue:
    """Every metric of the node, with its latest value. A host ignores what a birth did not declare."""

    def __init__(self, config: Config, profile: str, components: list[str], *, is_simulated: bool) -> None:
        self._codes, self._wire_name = QUALITY_CODES[profile], config.mqtt.wire_name
        self.switches: dict[str, str] = {}  # the metrics that a host may set to acknowledge, and their alarms
        self._current: dict[str, Metric] = {}
        self._current[SIMULATED] = Metric(SIMULATED, DataType.BOOLEAN, is_simulated)
        for name, plan in config.plans.items():
            for value, indicator in plan.pipeline.indicators.items():
                self._declare(
                    f"{name}/{value}", DataType.DOUBLE, engUnit=indicator.unit, Documentation=indicator.meaning
                )
            # Metrics and not properties, so that they can reach an operator's screen.
            self._declare(f"{name}/quality", DataType.STRING)
            self._declare(f"{name}/reason", DataType.STRING)
        for name in [*config.alarm_names, *NORMAL_TEXTS]:
            for key, datatype in ALARM_FIELDS.items():
                self._declare(f"alarms/{name}/{key}", datatype)
            self.switches[self._wire_name(f"alarms/{name}/acknowledged")] = name
        for component in components:
            for key in DIAGNOSIS_FIELDS:
                self._declare(f"{diagnosis_topic(component)}/{key}", DataType.STRING)

    def birth(self, now_ms: int) -> list[Metric]:
        return [replace(metric, timestamp_ms=now_ms) for metric in self._current.values()]

    def remember(self, metrics: Iterable[Metric]) -> None:
        for metric in metrics:
            properties = {**self._current[metric.name].properties, **metric.properties}
            self._current[metric.name] = replace(metric, properties=properties)

    def inherit(self, old: "Catalogue") -> None:
        for name in self._current.keys() & old._current.keys() - {SIMULATED}:
            metric = old._current[name]
            self.remember([replace(metric, properties={"Quality": metric.properties["Quality"]})])

    def data(self, message: Mapping[str, Any]) -> list[Metric]:
        """Give the metrics of a reading, an event or a diagnosis, leaving out any that an older configuration had."""
        stale = None  # a level that is only the last one known
        if "alarm" in message:
            values = {f"alarms/{message['alarm']}/{key}": message.get(key) for key in ALARM_FIELDS}
            values[f"alarms/{message['alarm']}/onset"] = message.get("onset") or ""
            stale = f"alarms/{message['alarm']}/level" if message["quality"] != "good" else None
        elif "findings" in message:
            topic = diagnosis_topic(message["component"])
            values = {f"{topic}/{key}": value for key, value in _most_urgent(message).items()}
            stale = f"{topic}/level" if message["status"] == "blind" else None
        else:
            is_good = message["quality"] == "good"
            values = {name: value if is_good else None for name, value in message["values"].items()}
            reason = message["reason"] or "; ".join(f"{name}: {why}" for name, why in message["missing"].items())
            values |= {"quality": message["quality"], "reason": reason}
            values = {f"{message['pipeline']}/{name}": value for name, value in values.items()}
        time_ms = round(1000 * datetime.fromisoformat(message["time"]).timestamp())
        qualities = {name: "bad" if v is None else "stale" if name == stale else "good" for name, v in values.items()}
        return [
            Metric(known.name, known.datatype, value, time_ms, properties=self._quality(qualities[name]))
            for name, value in values.items()
            if (known := self._current.get(self._wire_name(name)))
        ]

    def _declare(self, name: str, datatype: DataType, **properties: str) -> None:
        name = self._wire_name(name)
        self._current[name] = Metric(name, datatype, None, properties={**properties, **self._quality("stale")})

    def _quality(self, quality: str) -> dict[str, int]:
        return {"Quality": self._codes[quality]}


def _most_urgent(diagnosis: Mapping[str, Any]) -> dict[str, str]:
    findings = diagnosis["findings"]
    finding: Mapping[str, Any] = max(
        findings, key=lambda finding: LEVELS.index(finding["level"]), default={"level": "normal"}
    )
    fields = {**finding, **(finding.get("forecast") or {}), "status": diagnosis["status"]}
    fields["summary"] = " ".join(other["summary"] for other in findings)
    return {key: fields.get(key) or "" for key in DIAGNOSIS_FIELDS}
