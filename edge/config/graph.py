"""Turning `[pipelines]` tables into pipelines that are joined to their signals."""

import graphlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from drivers.base import Row
from drivers.units import canonical
from edge.config import registry
from edge.config.errors import suggest
from edge.config.faults import Faults
from edge.config.sources import Source
from pipelines import PIPELINES
from pipelines.base import Input, Machine, Pipeline, PipelineSettings, SettingError, Signal
from pipelines.baseline import Bin
from pipelines.timing import Timing, out_of_step

LEAST_SAMPLES = 4
SLOW_HZ = 20.0  # a signal this slow may have fewer in a window, unless it is a waveform
LARGEST_WINDOW_SAMPLES = 2**25  # of one signal, whatever node.buffer_limit_mb allows


@dataclass(frozen=True)
class Plan:
    """A pipeline in its place."""

    name: str
    kind: str
    pipeline: Pipeline[Any]
    inputs: tuple[str, ...]  # windows are cut on the first
    window_s: float
    hop_s: float
    reach_s: float  # how far back from the newest sample a window starts, after waiting for derived or slow inputs
    withheld: dict[str, str]  # why some outputs can never be given, as the inputs' clocks are too far apart

    def is_like(self, other: "Plan | None") -> bool:
        if other is None or other.kind != self.kind:
            return False
        return (other.pipeline.settings, other.pipeline.machine) == (self.pipeline.settings, self.pipeline.machine)


def timing_of(row: Row) -> Timing:
    return Timing(row.clock, row.uncertainty_s)


class Graph:
    """Builds pipelines so that each follows those that feed it.

    One whose input is declared but unavailable is left out with no fault of its own: the cause is reported elsewhere.
    """

    def __init__(self, sources: Iterable[Source], channels: Collection[str], machine: Machine, faults: Faults) -> None:
        rows = [(row, source.layout.rate_hz) for source in sources for row in source.layout.rows]
        self.signals = {row.name: Signal(row.unit, rate_hz, timing_of(row)) for row, rate_hz in rows}
        self._resting = {row.name for row, _ in rows if row.may_rest}
        self.plans: dict[str, Plan] = {}
        self._channels = channels
        self._machine = machine
        self._faults = faults

    def build(self, tables: dict[str, dict[str, Any]]) -> None:
        self._names = set(tables)
        kinds = {
            name: registry.find(
                table.get("kind"), PIPELINES, "windedge.pipelines", f"pipelines.{name}.kind", self._faults
            )
            for name, table in tables.items()
        }
        wires = {name: kind.named_signals(tables[name]) for name, kind in kinds.items() if kind}
        feeders = {name: [self._producer(signal) for _, signal, _ in found] for name, found in wires.items()}
        for name in self._in_order(feeders):
            if name in wires:
                self._add(name, kinds[name], dict(tables[name]), wires[name])

    def reporter_of(self, indicator: object, key: str) -> Plan | None:
        """Find the pipeline that gives `<pipeline>.<value>`."""
        if not isinstance(indicator, str):
            return None
        known = {f"{name}.{value}": plan for name, plan in self.plans.items() for value in plan.pipeline.indicators}
        pipeline = indicator.partition(".")[0]
        if indicator not in known and (pipeline in self.plans or pipeline not in self._names):
            self._faults.add(key, f"no indicator '{indicator}'" + suggest(indicator, known))
        return known.get(indicator)

    def _producer(self, signal: str) -> str:
        return "" if signal in self._channels else signal.partition(".")[0]

    def _in_order(self, feeders: dict[str, list[str]]) -> list[str]:
        while True:
            try:
                return list(graphlib.TopologicalSorter(feeders).static_order())
            except graphlib.CycleError as error:
                cycle = error.args[1]
                self._faults.add(f"pipelines.{cycle[0]}", f"pipelines feed each other in a cycle: {' -> '.join(cycle)}")
                feeders[cycle[0]] = []

    def _add(self, name: str, kind: Any, table: dict[str, Any], wires: list[tuple[str, str, Input]]) -> None:
        key, kind_name = f"pipelines.{name}", table.pop("kind")
        settings = self._faults.validate(kind.Settings, table, key)
        available = [self._connect(f"{key}.{setting}", signal, need) for setting, signal, need in wires]
        if not settings or not all(available):
            return
        inputs = tuple(dict.fromkeys(signal for _, signal, _ in wires))
        try:
            self._check_window(settings.window_s, [n for n in inputs if self.signals[n].rate_hz > SLOW_HZ])
            pipeline = kind(settings, self._machine, self.signals)
            pipeline.waveforms -= self._resting
            self._check_window(settings.window_s, [n for n in inputs if n in pipeline.waveforms])
            pipeline.learned_bins = _learned_bins(name, kind_name, settings)
        except SettingError as error:
            self._faults.add(f"{key}.{error.key}", str(error))
            return
        self.plans[name] = self._plan(name, kind_name, pipeline, inputs)
        timing = self.signals[inputs[0]].timing
        self.signals |= {f"{name}.{signal}": replace(info, timing=timing) for signal, info in pipeline.signals.items()}

    def _plan(self, name: str, kind: str, pipeline: Pipeline[Any], inputs: tuple[str, ...]) -> Plan:
        lead_s, *periods_s = (1 / self.signals[signal].rate_hz for signal in inputs)
        window_s, hop_s = pipeline.settings.window_s, pipeline.settings.hop_s or pipeline.settings.window_s
        if window_s < LEAST_SAMPLES * lead_s:  # a slow tag gives at most one reading for each of its samples
            window_s, hop_s = max(window_s, lead_s), max(hop_s, lead_s)
        feeders = [self.plans[producer] for producer in map(self._producer, inputs) if producer]
        waits_s = [plan.reach_s + plan.hop_s for plan in feeders] + [s for s in periods_s if s >= 1 / SLOW_HZ]
        withheld = out_of_step(pipeline.phase_needs, self.signals)
        withheld = {n: withheld[n] for n in (*pipeline.indicators, *pipeline.signals) if n in withheld}
        return Plan(name, kind, pipeline, inputs, window_s, hop_s, window_s + max(waits_s, default=0.0), withheld)

    def _connect(self, key: str, name: str, need: Input) -> bool:
        if (signal := self.signals.get(name)) is None:
            producer = self._producer(name)
            if producer in self.plans or (name not in self._channels and producer not in self._names):
                self._faults.add(key, f"no signal '{name}'" + suggest(name, {*self._channels, *self.signals}))
            return False
        if need.unit and signal.unit and canonical(signal.unit) != need.unit:
            message = f"needs a signal in {need.unit}, but '{name}' is in {signal.unit}: check its unit and scale"
            self._faults.add(key, message)
        return True

    def _check_window(self, window_s: float, inputs: list[str]) -> None:
        for name in inputs:
            rate_hz = self.signals[name].rate_hz
            count = window_s * rate_hz
            holds = f"{window_s:g} s holds {count:.3g} samples of '{name}' at {rate_hz:g} Hz"
            if count < LEAST_SAMPLES:
                raise SettingError("window_s", f"{holds}; it needs {LEAST_SAMPLES}")
            if count > LARGEST_WINDOW_SAMPLES:
                limit_mb = 8 * LARGEST_WINDOW_SAMPLES / 1e6
                raise SettingError("window_s", f"{holds}, past the memory limit of {limit_mb:.0f} MB for a window")


def _learned_bins(name: str, kind: str, settings: PipelineSettings) -> list[Bin]:
    if (settings.bin_by is None) != (settings.bin_width is None):
        raise SettingError("bin_width", "bin_by and bin_width go together")
    if settings.baseline is None:
        return []
    if (learned := settings.baseline.pipelines.get(name)) is None:
        raise SettingError("baseline", f"has nothing for pipeline '{name}': run `windedge baseline` again")
    for key, value in (settings.model_dump(include={"window_s", "bin_by", "bin_width"}) | {"kind": kind}).items():
        if getattr(learned, key) != value:
            raise SettingError("baseline", f"was learned with {key} = {getattr(learned, key)}, not {value}")
    return learned.bins
