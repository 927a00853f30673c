"""What diagnosis needs to know of each pipeline, as plain data that a worker can send back."""

import json
import logging
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from edge.config.graph import Plan
from edge.config.rig import Config
from pipelines.faults import Fault

log = logging.getLogger(__name__)

# These change when or where a value is given, but not what it means.
HARMLESS_SETTINGS = {"component", "hop_s", "bin_width", "baseline"}


@dataclass(frozen=True)
class Subject:
    pipeline: str
    component: str
    sensor: str  # the first signal that it reads
    window_s: float
    faults: tuple[Fault, ...]
    units: Mapping[str, str]  # by indicator
    meanings: Mapping[str, str] = field(default_factory=dict)  # by indicator
    limits: Mapping[str, float] = field(default_factory=dict)  # the user's, by indicator
    has_speed: bool = False  # a measured one
    load_width: float | None = None  # of its own bins or, without any, of the machine's power
    load_name: str | None = None  # the signal of its own bins
    fingerprint: int = 0  # changes with any setting that would make old values unlike new ones

    @property
    def indicators(self) -> list[str]:
        symptoms = (s for fault in self.faults for s in (fault.size, fault.line, *fault.support) if s)
        return list(dict.fromkeys(symptom.indicator for symptom in symptoms))


def subjects_of(config: Config) -> list[Subject]:
    return [subject for plan in config.plans.values() if (subject := _subject(plan, config)).faults]


def _subject(plan: Plan, config: Config) -> Subject:
    settings = plan.pipeline.settings
    units = {name: value.unit for name, value in plan.pipeline.indicators.items() if not value.unavailable}
    for name in {fault.size.indicator for fault in plan.pipeline.faults} - plan.pipeline.indicators.keys():
        log.warning("pipeline '%s' declares a fault on '%s', which is none of its indicators", plan.name, name)
    faults = tuple(
        replace(
            fault,
            line=fault.line if fault.line and fault.line.indicator in units else None,
            support=tuple(symptom for symptom in fault.support if symptom.indicator in units),
        )
        for fault in plan.pipeline.faults
        if fault.size.indicator in units
    )
    limits = {a.indicator: a.alarm for a in config.alarms.values() if a.alarm is not None and a.direction == "above"}
    limits |= config.diagnosis.limits
    chosen = settings.model_dump(mode="json", exclude=HARMLESS_SETTINGS, exclude_defaults=True) if faults else {}
    sizes = sorted({units[fault.size.indicator] for fault in faults})
    rated_w = config.machine.rated_power_w
    return Subject(
        pipeline=plan.name,
        component=settings.component or plan.name,
        sensor=plan.inputs[0],
        window_s=plan.window_s,
        faults=faults,
        units=units,
        meanings={name: plan.pipeline.indicators[name].meaning for name in units},
        limits={name: limits[f"{plan.name}.{name}"] for name in units if f"{plan.name}.{name}" in limits},
        has_speed=isinstance(getattr(settings, "speed", None), str),
        load_width=settings.bin_width if settings.bin_by else rated_w and rated_w / 10,
        load_name=settings.bin_by,
        fingerprint=zlib.crc32(json.dumps([plan.kind, chosen, sizes], sort_keys=True).encode()),
    )
