"""Running pipelines, and gathering what they give into tables."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.analysis.derived import Stretch
from edge.offline.analysis.job import Analysis, Item, run
from edge.offline.analysis.lone_pipeline import rig_of
from edge.offline.arrays import Signal
from edge.offline.replays import expanded
from edge.offline.workers import Workers, each
from windedge._names import Named
from windedge._reading import as_path
from windedge._table import Table

log = logging.getLogger("windedge")

File = str | os.PathLike[str]


def measure(kind: str, *, machine: Mapping[str, object] | None = None, name: str = "", **settings: object) -> Table:
    """Run one pipeline over signals.

    `settings` are the keys of its `[pipelines.*]` table, with a `Signal` wherever that has a signal's name. `machine`
    is the `[machine]` table. `name` is what errors and a `baseline` file call the pipeline, and defaults to its kind.
    """
    name = name or str(kind)
    config, origin_s = rig_of(name, kind, {} if machine is None else machine, settings)
    gathered = _Gathered(origin_s)
    gathered.take(run(config, "the signal", wants_signals=True))
    return gathered.table(name, has_signals=True, is_dated=False)


def analyze(config: File, recordings: File | Iterable[File] = ()) -> dict[str, Table]:
    """Run a configuration's pipelines over recordings, or over its `replay` sources, as `windedge analyze` does.

    Give a table for each pipeline, with the readings of all the recordings in order.
    """
    document = Document.find(as_path(config))
    if isinstance(recordings, str) or not isinstance(recordings, Iterable):
        recordings = [recordings]
    paths = expanded(map(as_path, recordings))
    gathered, has_signals, faults = _Gathered(0.0), len(paths) <= 1, dict[str, None]()
    for results in each(Analysis(document, wants_signals=has_signals), paths or (None,), Workers()):
        gathered.take(results)
        faults |= dict.fromkeys(results.faults)
    if faults:
        raise InputError(*faults)
    return Named("pipeline", {n: gathered.table(n, has_signals=has_signals, is_dated=True) for n in gathered.units})


class _Gathered:
    def __init__(self, origin_s: float) -> None:
        self.units: dict[str, dict[str, str]] = defaultdict(dict)
        self._origin_s, self._simulated = origin_s, False
        self._readings: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._stretches: dict[str, list[Stretch]] = defaultdict(list)

    def take(self, items: Iterable[Item]) -> None:
        for item in items:
            if isinstance(item, dict):
                self._readings[item["pipeline"]].append(item | {"t": item["t"] + self._origin_s})
            elif isinstance(item, Stretch):
                self._stretches[item.name].append(item)
            else:
                self._simulated |= item.simulated
                for warning in item.warnings:
                    log.warning("%s", warning)
                for (pipeline, indicator), spread in item.summary.spreads.items():
                    self.units[pipeline][indicator] = spread.unit

    def table(self, name: str, *, has_signals: bool, is_dated: bool) -> Table:
        signals = {}
        for full_name, stretches in self._stretches.items():
            pipeline, _, key = full_name.partition(".")
            if pipeline == name:
                first, samples = stretches[0], np.concatenate([stretch.samples for stretch in stretches])
                start_s = self._origin_s + first.start_s
                signals[key] = Signal(
                    samples, first.rate_hz, first.unit, name=full_name, start_s=start_s, simulated=self._simulated
                )
        return Table(
            name,
            self._readings[name],
            self.units[name],
            signals if has_signals else None,
            is_dated=is_dated,
            simulated=self._simulated,
        )
