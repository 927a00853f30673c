"""Learning a baseline: the mean and spread of every indicator, in each bin."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from edge.config.document import Document
from edge.config.graph import Plan
from edge.config.rig import Config
from pipelines.baseline import Baseline, Bin, Healthy, Learned

Edges = tuple[float | None, float | None]


def for_learning(document: Document) -> Document:
    """Leave out the baseline that is about to be made, and the alarms that need it."""
    tables = document.offline().without("alarms").tables
    if isinstance(pipelines := tables.get("pipelines"), dict):
        tables["pipelines"] = {
            name: {key: value for key, value in table.items() if key != "baseline"}
            if isinstance(table, dict)
            else table
            for name, table in pipelines.items()
        }
    return replace(document, tables=tables)


@dataclass
class _Moments:
    """Welford's running mean and variance."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, value: float) -> None:
        self.count += 1
        deviation = value - self.mean
        self.mean += deviation / self.count
        self.squares += deviation * (value - self.mean)

    def healthy(self) -> Healthy:
        return Healthy(count=self.count, mean=self.mean, std=math.sqrt(self.squares / (self.count - 1)))


class Learner:
    def __init__(self) -> None:
        self._plans: dict[str, Plan] = {}
        self._is_simulated = False
        self._moments: dict[str, dict[Edges, dict[str, _Moments]]] = defaultdict(dict)

    def expect(self, config: Config) -> None:
        """Say which configuration the next readings come from."""
        self._plans |= config.plans
        self._is_simulated |= config.is_simulated

    def add(self, reading: Mapping[str, Any]) -> None:
        """Take a reading as it is published. One that is not good, or was made with other settings, is passed over."""
        plan = self._plans.get(reading["pipeline"])
        if plan is None or reading["quality"] != "good" or reading["window_s"] != plan.window_s:
            return
        low, high = (reading.get("bin", {}).get(edge) for edge in ("low", "high"))
        if not math.isclose((high or 0) - (low or 0), plan.pipeline.settings.bin_width or 0):
            return
        moments = self._moments[plan.name].setdefault((low, high), defaultdict(_Moments))
        for name, value in reading["values"].items():
            if value is not None and name in plan.pipeline.indicators:
                moments[name].add(value)

    def counts(self) -> dict[str, dict[Edges, int]]:
        """Give the number of readings in each bin of each pipeline."""
        return {
            name: {edges: max((m.count for m in bins[edges].values()), default=0) for edges in sorted(bins)}
            for name, bins in ((name, self._moments[name]) for name in self._plans)
        }

    def baseline(self, least_readings: int) -> Baseline:
        pipelines = {}
        for name, plan in self._plans.items():
            bins = [
                Bin(low=low, high=high, indicators=indicators)
                for (low, high), moments in sorted(self._moments[name].items())
                if (indicators := {key: m.healthy() for key, m in moments.items() if m.count >= least_readings})
            ]
            settings = plan.pipeline.settings.model_dump(include={"window_s", "bin_by", "bin_width"})
            pipelines[name] = Learned(kind=plan.kind, bins=bins, **settings)
        return Baseline(simulated=self._is_simulated, pipelines=pipelines)
