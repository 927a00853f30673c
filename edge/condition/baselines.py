"""Learning a baseline: the mean, spread and skew of every indicator, in each bin."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from edge.config.alarms import UNITS_WITHOUT_A_FLOOR
from edge.config.document import Document
from edge.config.rig import Config
from pipelines.baseline import Baseline, Bin, Healthy, Learned

Edges = tuple[float | None, float | None]
LEAST_SKEW = 0.1
GREATEST_SKEW = 3.0  # past that of any noise power, so one stray reading cannot put a limit out of reach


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
    """The first three moments, kept up to date by Welford's and Terriberry's recurrences."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    cubes: float = 0.0
    least: float = math.inf

    def add(self, value: float) -> None:
        self.count += 1
        deviation = value - self.mean
        step = deviation / self.count
        square = deviation * step * (self.count - 1)
        self.mean += step
        self.cubes += step * (square * (self.count - 2) - 3 * self.squares)
        self.squares += square
        self.least = min(self.least, value)

    def healthy(self, unit: str) -> Healthy:
        std = math.sqrt(self.squares / (self.count - 1))
        skew = self._skew(std, unit) if std > 1e-9 * abs(self.mean) else 0.0
        return Healthy(count=self.count, mean=self.mean, std=std, skew=skew if abs(skew) >= LEAST_SKEW else 0.0)

    def _skew(self, std: float, unit: str) -> float:
        """A few readings seldom reach into the tail, so their own skew is used only where it is plainly different.

        Otherwise a size, which cannot be negative, is taken to have the skew of a noise power with its spread.
        """
        is_size = self.least >= 0 and unit not in UNITS_WITHOUT_A_FLOOR
        expected = 2 * std / self.mean if is_size else 0.0
        error = math.sqrt(6 * (1 + expected**2 / 4) * (1 + 5 * expected**2 / 4) / self.count)
        measured = self.cubes / self.count / std / std / std
        skew = measured if abs(measured - expected) > 2.5 * error else expected
        return max(-GREATEST_SKEW, min(GREATEST_SKEW, skew))


@dataclass(frozen=True)
class Subject:
    """What learning needs to know of a pipeline. It is plain data, so that it can come from another process."""

    name: str
    blank: Learned  # with no bins yet
    units: dict[str, str]  # by indicator
    is_simulated: bool


def subjects(config: Config) -> list[Subject]:
    found = []
    for name, plan in config.plans.items():
        settings = plan.pipeline.settings.model_dump(include={"window_s", "bin_by", "bin_width"})
        units = {key: indicator.unit for key, indicator in plan.pipeline.indicators.items()}
        found.append(Subject(name, Learned(kind=plan.kind, bins=[], **settings), units, config.is_simulated))
    return found


class Learner:
    def __init__(self) -> None:
        self._subjects: dict[str, Subject] = {}
        self._is_simulated = False
        self._moments: dict[str, dict[Edges, dict[str, _Moments]]] = defaultdict(dict)

    def expect(self, config: Config) -> None:
        """Say which configuration the next readings come from."""
        self.expect_subjects(subjects(config))

    def expect_subjects(self, subjects: list[Subject]) -> None:
        self._subjects |= {subject.name: subject for subject in subjects}
        self._is_simulated |= any(subject.is_simulated for subject in subjects)

    def add(self, reading: Mapping[str, Any]) -> None:
        """Take a reading as it is published. One that is not good, or was made with other settings, is passed over."""
        subject = self._subjects.get(reading["pipeline"])
        if subject is None or reading["quality"] != "good" or reading["window_s"] != subject.blank.window_s:
            return
        low, high = (reading.get("bin", {}).get(edge) for edge in ("low", "high"))
        if not math.isclose((high or 0) - (low or 0), subject.blank.bin_width or 0):
            return
        moments = self._moments[subject.name].setdefault((low, high), defaultdict(_Moments))
        for name, value in reading["values"].items():
            if value is not None and name in subject.units:
                moments[name].add(value)

    def counts(self) -> dict[str, dict[Edges, int]]:
        """Give the number of readings in each bin of each pipeline."""
        return {
            name: {edges: max((m.count for m in bins[edges].values()), default=0) for edges in sorted(bins)}
            for name, bins in ((name, self._moments[name]) for name in self._subjects)
        }

    def baseline(self, least_readings: int) -> Baseline:
        pipelines = {}
        for name, subject in self._subjects.items():
            bins = []
            for (low, high), moments in sorted(self._moments[name].items()):
                if healthy := {
                    key: m.healthy(subject.units[key]) for key, m in moments.items() if m.count >= least_readings
                }:
                    bins.append(Bin(low=low, high=high, indicators=healthy))
            pipelines[name] = subject.blank.model_copy(update={"bins": bins})
        return Baseline(simulated=self._is_simulated, pipelines=pipelines)
