"""A rig of one pipeline, from its settings with a `Signal` wherever a configuration has a signal's name."""

import logging
import os
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import Channel, Row
from drivers.units import Conversion, conversion
from edge.config import registry
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.faults import Faults
from edge.config.loading import load
from edge.config.rig import Config
from edge.offline.arrays import Arrays, Signal, known_rate_hz
from pipelines import PIPELINES

log = logging.getLogger(__name__)


def rig_of(name: str, kind: str, machine: object, settings: Mapping[str, object]) -> tuple[Config, float]:
    """Give the checked rig, and the `start_s` of the signals at which its time begins."""
    faults = Faults({})
    pipeline = registry.find(kind, PIPELINES, "windedge.pipelines", f"pipelines.{name}.kind", faults)
    faults.raise_any()
    signals: dict[str, Signal] = {}
    table = {key: _as_toml(value, key, signals) for key, value in settings.items()}
    for key in (*pipeline.inputs, "bin_by"):
        if _holds_samples(table.get(key)):
            faults.add(f"pipelines.{name}.{key}", "samples need their rate: give windedge.Signal(samples, rate_hz)")
    for key, signal, _ in pipeline.named_signals(table):
        if signal not in signals:
            faults.add(f"pipelines.{name}.{key}", f"no signal '{signal}'; give a windedge.Signal in place of its name")
    faults.raise_any()

    needed_units = {signal: need.unit for _, signal, need in pipeline.named_signals(table) if need.unit}
    by_rate: dict[float, dict[str, tuple[Signal, Row]]] = defaultdict(dict)
    for label, given in signals.items():
        by_rate[known_rate_hz(given, label)][label] = given, _row(label, given, needed_units.get(label))
    origin_s = _common_origin_s(signals)
    players = [Arrays(group, rate_hz, origin_s) for rate_hz, group in by_rate.items()]
    # Each player takes the place of a `replay` source, as a recording does. There must be one, even with no signal.
    channels = [player.settings.channels for player in players] or [{"-": Channel()}]
    tables = {
        "node": {"data_dir": ".", "buffer_limit_mb": 1e9},  # the samples are in memory already
        "capture": {"before_s": 0},
        "machine": _as_toml(machine, "machine", {}),
        "sources": {f"s{n}": {"driver": "replay", "path": "-", "channels": c} for n, c in enumerate(channels)},
        "pipelines": {name: table | {"kind": kind}},
    }
    config = load(Document(name, Path(), tables), lambda _: players.pop(0) if players else None)
    if not config.plans:
        raise InputError(f"pipelines.{name}: needs a windedge.Signal")
    _warn_of_early_ends(config, name)
    return config, origin_s


def _as_toml(value: object, key: str, signals: dict[str, Signal]) -> Any:
    """Give what a TOML file would hold, and gather the signals under the names that stand for them."""
    if isinstance(value, Signal):
        label = next((label for label, signal in signals.items() if signal is value), None)
        if label is None:
            label = value.name or key
            while label in signals:
                label = f"{label} ({key})"
        signals[label] = value
        return label
    if isinstance(value, Mapping):
        return {name: _as_toml(item, f"{key}.{name}", signals) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_as_toml(item, f"{key}[{place}]", signals) for place, item in enumerate(value)]
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _holds_samples(value: object) -> bool:
    items = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else []
    return any(isinstance(item, list) or (isinstance(value, list) and isinstance(item, int | float)) for item in items)


def _row(label: str, signal: Signal, needed_unit: str | None) -> Row:
    """Convert to the unit that the pipeline needs. One that cannot be converted is left for the check to refuse."""
    convert = conversion(signal.unit, needed_unit) if signal.unit and needed_unit else None
    unit = needed_unit if convert and needed_unit else signal.unit
    return Row(label, unit, *(convert or Conversion()), signal.delay_s)


def _common_origin_s(signals: Mapping[str, Signal]) -> float:
    starts_s = [signal.start_s for signal in signals.values()]
    for label, signal in signals.items():
        if signal.start_s + len(signal) / known_rate_hz(signal, label) <= max(starts_s):
            raise InputError(f"'{label}' ends before another signal starts, so they were not recorded at the same time")
    return min(starts_s, default=0.0)


def _warn_of_early_ends(config: Config, name: str) -> None:
    """Among signals of one rate a short one has a gap. One of another rate just ends the readings."""
    layouts = sorted((source.layout for source in config.sources.values()), key=lambda layout: layout.duration_s or 0)
    shortest_s, longest_s = (layout.duration_s or 0.0 for layout in (layouts[0], layouts[-1]))
    if longest_s - shortest_s >= config.plans[name].hop_s:
        log.warning(
            "'%s' ends after %.3g of %.3g s, and so do the readings", layouts[0].rows[0].name, shortest_s, longest_s
        )
