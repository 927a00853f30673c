"""The rig's state for Prometheus."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from edge.condition.alarms.states import LEVELS
from edge.outputs.views.rig import RigView
from edge.storage.blocks import utc_s

# The part of `health`, its key, and the metric's name. A name that ends in _total is a counter.
HEALTH = [
    ("sources", "gaps", "source_gaps_total"),
    ("sources", "lost_samples", "source_lost_samples_total"),
    ("sources", "lag_s", "source_lag_seconds"),
    ("sources", "simulated", "source_simulated"),
    ("pipelines", "lost_windows", "pipeline_lost_windows_total"),
    ("pipelines", "failures", "pipeline_failures_total"),
    ("pipelines", "lag_s", "pipeline_lag_seconds"),
    ("outbox", "depth", "outbox_messages"),
    ("outbox", "age_s", "outbox_age_seconds"),
    ("outbox", "dropped", "outbox_dropped_total"),
    ("outbox", "set_aside", "outbox_set_aside_total"),
    ("outbox", "unstored", "outbox_unstored_total"),
    ("outbox", "fullness", "outbox_fullness_ratio"),
    ("outbox", "durable", "store_durable"),
    ("broker", "connected", "broker_connected"),
    ("broker", "refused", "broker_refused_total"),
    ("clock", "plausible", "clock_plausible"),
    ("captures", "failed", "captures_failed_total"),
    ("captures", "deleted", "captures_deleted_total"),
]


def exposition(rig: RigView) -> bytes:
    registry = CollectorRegistry()
    registry.register(_RigCollector(rig))
    return generate_latest(registry)


class _RigCollector(Collector):
    def __init__(self, rig: RigView) -> None:
        self._rig = rig

    def collect(self) -> Iterator[Metric]:
        rig, health = self._rig, self._rig.health()
        values = GaugeMetricFamily(
            "windedge_indicator", "The latest value, if good", labels=["pipeline", "name", "unit"]
        )
        good = GaugeMetricFamily("windedge_pipeline_good", "1 if the latest reading is good", labels=["pipeline"])
        for pipeline, plan in rig.config.plans.items():
            reading = rig.monitor.latest(pipeline)
            is_good = bool(
                reading and reading.quality == "good" and health["pipelines"][pipeline]["state"] == "running"
            )
            good.add_metric([pipeline], is_good)
            for name, value in reading.values.items() if reading and is_good else ():
                if value is not None:
                    values.add_metric([pipeline, name, plan.pipeline.indicators[name].unit], value)
        levels = GaugeMetricFamily("windedge_alarm_level", "0 normal, 1 warning, 2 alarm", labels=["alarm", "kind"])
        for alarm in rig.monitor.alarms.values():
            levels.add_metric([alarm.name, alarm.kind], LEVELS.index(alarm.level))
        yield from (values, good, levels, *self._findings())
        if "sparkplug" in health:
            is_online = health["sparkplug"]["state"] == "online"
            yield GaugeMetricFamily("windedge_sparkplug_online", "1 while the node's birth stands", is_online)

        for part, key, name in HEALTH:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            is_named = part in ("sources", "pipelines")
            family = kind(f"windedge_{name}", f"{part}.{key} of the health message", labels=[part[:-1]] * is_named)
            for label, fields in health[part].items() if is_named else [("", health[part])]:
                family.add_metric([label] * is_named, fields.get(key, 0))
            yield family

    def _findings(self) -> Iterator[Metric]:
        scale, labels = "0 normal, 1 warning, 2 alarm", ["component", "fault"]
        levels = GaugeMetricFamily("windedge_diagnosis_level", scale, labels=["component"])
        states = GaugeMetricFamily("windedge_diagnosis_status", "1 for its status", labels=["component", "status"])
        findings = GaugeMetricFamily("windedge_finding_level", scale, labels=labels)
        dates = GaugeMetricFamily(
            "windedge_forecast_timestamp_seconds", "When the fault reaches its limit", labels=[*labels, "estimate"]
        )
        for component, diagnosis in self._rig.diagnoses.items():
            ranks = [LEVELS.index(finding["level"]) for finding in diagnosis["findings"]]
            levels.add_metric([component], max(ranks, default=0))
            states.add_metric([component, diagnosis["status"]], 1)
            for finding, rank in zip(diagnosis["findings"], ranks, strict=True):
                findings.add_metric([component, finding["fault"]], rank)
                for estimate in ("earliest", "likely", "latest"):
                    if date := (finding["forecast"] or {}).get(estimate):
                        dates.add_metric([component, finding["fault"], estimate], utc_s(date))
        yield from (levels, states, findings, dates)
