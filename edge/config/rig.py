"""A configuration that has been checked."""

from dataclasses import dataclass, field

from edge.config.alarms import AlarmSettings, Commands
from edge.config.diagnosis import DiagnosisSettings
from edge.config.graph import Plan
from edge.config.sources import Source, clashes
from edge.config.tables import Capture, History, Mqtt, Node, Sparkplug, Web
from pipelines.base import Indicator, Machine

SLACK_S = 5.0  # how far a pipeline may fall behind before it loses a window
SLACK_SAMPLES = 2_000_000  # the same, for very fast signals
CAPTURE_SLACK_S, CAPTURE_SLACK_SAMPLES = 2.0, 50_000  # the greater: how late a capture may begin and still be whole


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
    diagnosis: DiagnosisSettings = field(default_factory=DiagnosisSettings)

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
        warnings = clashes(self.sources.values())
        has_real_source = not all(source.layout.simulated for source in self.sources.values())
        for name, plan in self.plans.items():
            for why in dict.fromkeys(plan.withheld.values()):
                outputs = ", ".join(output for output in plan.withheld if plan.withheld[output] == why)
                warnings.append(f"pipelines.{name}: will withhold {outputs}, for which it {why}")
            warnings += [
                f"pipelines.{name}.{key}: was made from simulated signals: make it again from the real machine's"
                for key, setting in plan.pipeline.settings
                if has_real_source and getattr(setting, "simulated", False)
            ]
        for name, alarm in self.alarms.items():
            pipeline, _, value = alarm.indicator.partition(".")
            indicator, bins = self.indicator(alarm.indicator), self.plans[pipeline].pipeline.learned_bins
            if reason := indicator.unavailable or self.plans[pipeline].withheld.get(value):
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
        slack_s = min(SLACK_S, SLACK_SAMPLES / rate_hz)
        # An alarm comes as late as its pipeline has waited for its inputs.
        alarmed = (self.plans[alarm.indicator.partition(".")[0]] for alarm in self.alarms.values())
        wait_s = max((plan.reach_s - plan.window_s for plan in alarmed), default=0.0)
        late_s = min(slack_s, wait_s + max(CAPTURE_SLACK_S, CAPTURE_SLACK_SAMPLES / rate_hz))
        return int(max(self.capture.before_s + late_s, max(reaches_s, default=0.0) + slack_s) * rate_hz) + 16
