from pathlib import Path

import click

from edge.commands.common import PATH, config_option, progress, writing
from edge.commands.quantities import SECONDS
from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.simulation import record, simulated_sources


@click.command("simulate")
@config_option
@click.option("--duration", type=SECONDS, required=True, metavar="SECONDS")
@click.option("--seed", type=click.IntRange(min=0), help="Other noise and wind, in place of the sources' `seed`.")
@click.option("--out", type=PATH, required=True, metavar="FILE.tdms")
def command(config_path: Path | None, duration: float, seed: int | None, out: Path) -> None:
    """Record the simulated sources as TDMS, with their true values in the channels `true_*`."""
    if out.suffix.lower() != ".tdms":
        raise InputError(f"{out}: recordings are written as TDMS, so the name should end in .tdms")
    sources = simulated_sources(Document.find(config_path), seed)
    with writing(out), progress("Simulating", len(sources)) as show:
        record(sources, duration, out, show)
    click.echo(f"Wrote {duration:g} s of simulated {', '.join(sources)} to {out}.")
