"""Running the real configuration and engine on arrays, for benchmarks and tests."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import Block, Channel, Driver, Layout, Samples, SourceSettings
from drivers.simulated.driver import Simulated, rig_class
from edge.config.document import Document
from edge.config.loading import load
from edge.config.rig import Config
from edge.engine import offline
from edge.engine.reading import Reading

RATE_HZ = 5000.0
CURRENTS, VOLTAGES = ["ia", "ib", "ic"], ["va", "vb", "vc"]
ROTOR = {"kind": "rotor_asymmetry", "currents": CURRENTS, "voltages": VOLTAGES, "speed": "speed"}


class Arrays(Driver[SourceSettings]):
    """Stands in for a source, and gives samples from memory in blocks of the given sizes."""

    has_clock = False

    def __init__(self, settings: Any, signals: Mapping[str, Samples], block_sizes: Sequence[int]) -> None:
        super().__init__(settings)
        self._samples = np.array([signals[name] for name in settings.channels], dtype=np.float64)
        self._block_sizes = block_sizes

    def open(self) -> Layout:
        self._blocks = self._cut()
        return self.describe()

    def read(self) -> Block | None:
        return next(self._blocks, None)

    def close(self) -> None:
        self._blocks = iter(())

    def _cut(self) -> Iterator[Block]:
        start, sizes = 0, cycle(self._block_sizes)
        while start < self._samples.shape[1]:
            yield Block(self._samples[:, start : (start := start + next(sizes))])


def configure(
    signals: Mapping[str, Samples],
    pipelines: Mapping[str, Mapping[str, Any]],
    rate_hz: float | Mapping[str, float] = RATE_HZ,
    block_sizes: Sequence[int] = (5000,),
    units: Mapping[str, str] | None = None,
    **tables: Any,
) -> Config:
    """Make one source for each rate among the signals."""
    sources: dict[float, dict[str, Any]] = {}
    for name in signals:
        rate = rate_hz[name] if isinstance(rate_hz, Mapping) else rate_hz
        source = sources.setdefault(rate, {"driver": "replay", "path": "memory", "rate_hz": rate, "channels": {}})
        source["channels"][name] = {"unit": units[name]} if units and name in units else {}
    tables |= {"sources": {f"source{n}": s for n, s in enumerate(sources.values())}, "pipelines": pipelines}
    return load(Document("arrays", Path(), tables), lambda driver: Arrays(driver.settings, signals, block_sizes))


def analyse(signals: Mapping[str, Samples], pipeline: Mapping[str, Any], **options: Any) -> list[Reading]:
    """Give the readings of one pipeline."""
    return list(offline.readings(configure(signals, {"only": dict(pipeline)}, **options)))


def record(model: str, duration_s: float, **settings: Any) -> dict[str, Samples]:
    """Give every signal of a simulated rig. Its `sensors` go by address."""
    chosen = rig_class(model).Settings(model=model, **settings)
    channels = {address: Channel() for address in Simulated(chosen).units}
    driver = Simulated(chosen.model_copy(update={"channels": channels}))
    blocks, wanted, count = [], round(duration_s * driver.open().rate_hz), 0
    while count < wanted:
        blocks.append(driver.read().samples)
        count += blocks[-1].shape[1]
    return {name: np.concatenate([block[row] for block in blocks])[:wanted] for row, name in enumerate(channels)}


def simulate(
    duration_s: float, percent: float = 0.0, seed: int = 0, rate_hz: float = RATE_HZ, **settings: Any
) -> dict[str, Samples]:
    """Give the signals of a generator with this much rotor asymmetry."""
    settings = {"rotor_asymmetry": [{"percent": percent}], "seed": seed, "rate_hz": rate_hz} | settings
    return record("generator", duration_s, **settings)
