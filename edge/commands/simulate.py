import contextlib
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click
import numpy as np

from drivers.base import Channel, Driver, SourceError
from drivers.recordings.capture import CaptureWriter
from drivers.simulated.driver import Simulated
from edge.commands.common import PATH, config_option, progress, writing
from edge.commands.quantities import SECONDS
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.loading import load
from edge.config.sources import Source


@click.command("simulate")
@config_option
@click.option("--duration", type=SECONDS, required=True, metavar="SECONDS")
@click.option("--out", type=PATH, required=True, metavar="FILE.tdms")
def command(config_path: Path | None, duration: float, out: Path) -> None:
    """Record the simulated sources as TDMS, with their true values in the channels `true_*`."""
    if out.suffix.lower() != ".tdms":
        raise InputError(f"{out}: recordings are written as TDMS, so the name should end in .tdms")
    document = Document.find(config_path)
    sources = load(document.offline(), _with_truth).sources
    if not sources:
        raise InputError(f"{document.name} has no source with driver = 'simulated'")
    try:
        with writing(out), CaptureWriter(out, datetime.now(UTC), {"description": "Simulated by windedge"}) as writer:
            for source in sources.values():
                _record(source, duration, writer)
    except SourceError as error:
        raise InputError(str(error)) from None
    click.echo(f"Wrote {duration:g} s of simulated {', '.join(sources)} to {out}.")


def _with_truth(driver: Driver[Any]) -> Simulated | None:
    if not isinstance(driver, Simulated):
        return None
    channels = {**driver.settings.channels, **{name: Channel() for name in driver.units if name.startswith("true_")}}
    return Simulated(driver.settings.model_copy(update={"channels": channels}))


def _record(source: Source, duration_s: float, writer: CaptureWriter) -> None:
    with contextlib.closing(source.driver) as driver:
        layout = driver.open()
        scales, offsets = np.array([(row.scale, row.offset) for row in layout.rows]).T[:, :, None]
        scaled = replace(layout, rows=tuple(replace(row, scale=1.0, offset=0.0) for row in layout.rows))
        total, done = max(1, round(duration_s * layout.rate_hz)), 0
        with progress(f"Simulating {source.name}", total) as show:
            while done < total and (block := driver.read()):
                samples = block.samples[:, : total - done]
                writer.write(source.name, scaled, samples * scales + offsets)
                show(done := done + samples.shape[1])
