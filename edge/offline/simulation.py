"""Recording a configuration's simulated sources, with their true values."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from drivers.base import Channel, Driver, SourceError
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


def record(drivers: Mapping[str, Driver[Any]], duration_s: float, out: Path, show: Progress) -> None:
    """`show` hears how many of the sources are done."""
    try:
        with CaptureWriter(out, datetime.now(UTC), {"description": "Simulated by windedge"}) as writer:
            for done, (name, driver) in enumerate(drivers.items()):
                for share in _record(name, driver, duration_s, writer):
                    show(done + share)
    except SourceError as error:
        raise InputError(str(error)) from None


def _with_truth(driver: Driver[Any]) -> Simulated | None:
    if not isinstance(driver, Simulated):
        return None
    channels = {**driver.settings.channels, **{name: Channel() for name in driver.units if name.startswith("true_")}}
    return Simulated(driver.settings.model_copy(update={"channels": channels}))


def _record(name: str, driver: Driver[Any], duration_s: float, writer: CaptureWriter) -> Iterator[float]:
    with contextlib.closing(driver):
        layout = driver.open()
        scales, offsets = np.array([(row.scale, row.offset) for row in layout.rows]).T[:, :, None]
        scaled = replace(layout, rows=tuple(replace(row, scale=1.0, offset=0.0) for row in layout.rows))
        total, done = max(1, round(duration_s * layout.rate_hz)), 0
        while done < total and (block := driver.read()):
            samples = block.samples[:, : total - done]
            writer.write(name, scaled, samples * scales + offsets)
            done += samples.shape[1]
            yield done / total
