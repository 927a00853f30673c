"""Recording a configuration's simulated sources, with their true values."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import Channel, Driver, Samples, SourceError
from drivers.recordings.capture import CaptureWriter
from drivers.simulated.driver import Simulated
from edge.condition.baselines import for_learning
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.loading import load
from edge.offline.workers import Progress


def simulated_sources(document: Document, seed: int | None) -> dict[str, Driver[Any]]:
    """With a seed, the lowest one becomes it and the others move along, so the same sources share their wind."""
    drivers = {name: source.driver for name, source in load(for_learning(document), _with_truth).sources.items()}
    if not drivers:
        raise InputError(f"{document.name} has no source with driver = 'simulated'")
    shift = 0 if seed is None else seed - min(driver.settings.seed for driver in drivers.values())
    return {
        name: Simulated(driver.settings.model_copy(update={"seed": driver.settings.seed + shift}))
        for name, driver in drivers.items()
    }


def recording_times(out: Path, days: int | None) -> dict[Path, datetime]:
    """Name one recording that begins now, or one for each of so many days up to now."""
    now = datetime.now(UTC)
    if days is None:
        return {out: now}
    starts = (now.replace(microsecond=0) - timedelta(days=ago) for ago in reversed(range(days)))
    return {out.with_stem(f"{out.stem}-{start:%Y%m%dT%H%M%SZ}"): start for start in starts}


def record(
    drivers: Mapping[str, Driver[Any]], duration_s: float, starts: Mapping[Path, datetime], show: Progress
) -> None:
    """Each recording takes up the simulation where the one before left it. `show` hears the share that is done."""
    try:
        with contextlib.ExitStack() as stack:
            takes = {name: _Take(stack.enter_context(contextlib.closing(driver))) for name, driver in drivers.items()}
            done_s, total_s = 0.0, duration_s * len(starts) * len(takes)
            for path, start in starts.items():
                with CaptureWriter(path, start, {"description": "Simulated by windedge"}) as writer:
                    for name, take in takes.items():
                        for samples in take.blocks(duration_s):
                            writer.write(name, take.layout, samples)
                            done_s += samples.shape[1] / take.layout.rate_hz
                            show(done_s / total_s)
    except SourceError as error:
        raise InputError(str(error)) from None


def _with_truth(driver: Driver[Any]) -> Simulated | None:
    if not isinstance(driver, Simulated):
        return None
    channels = {**driver.settings.channels, **{name: Channel() for name in driver.units if name.startswith("true_")}}
    return Simulated(driver.settings.model_copy(update={"channels": channels}))


class _Take:
    """The scaled samples of a source, in stretches of any length."""

    def __init__(self, driver: Driver[Any]) -> None:
        self._driver, raw = driver, driver.open()
        self._scales, self._offsets = np.array([(row.scale, row.offset) for row in raw.rows]).T[:, :, None]
        self.layout = replace(raw, rows=tuple(replace(row, scale=1.0, offset=0.0) for row in raw.rows))
        self._rest: Samples | None = None

    def blocks(self, duration_s: float) -> Iterator[Samples]:
        wanted = max(1, round(duration_s * self.layout.rate_hz))
        while wanted > 0:
            if self._rest is None:
                if not (block := self._driver.read()):
                    return
                self._rest = block.samples * self._scales + self._offsets
            samples, rest = self._rest[:, :wanted], self._rest[:, wanted:]
            self._rest = rest if rest.size else None
            wanted -= samples.shape[1]
            yield samples
