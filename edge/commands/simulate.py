from pathlib import Path

import click

from edge.commands.common import PATH, config_option, progress, writing
from edge.commands.quantities import SECONDS
from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.simulation import record, recording_times, simulated_sources


@click.command("simulate")
@config_option
@click.option("--duration", type=SECONDS, required=True, metavar="SECONDS")
@click.option("--seed", type=click.IntRange(min=0), help="Other noise and wind, in place of the sources' `seed`.")
@click.option(
    "--days",
    type=click.IntRange(1, 10_000),
    metavar="N",
    help="Write a history: N recordings, dated a day apart. A fault's `at_s` counts through them all.",
)
@click.option("--out", type=PATH, required=True, metavar="FILE.tdms")
def command(config_path: Path | None, duration: float, seed: int | None, days: int | None, out: Path) -> None:
    """Record the simulated sources as TDMS, with their true values in the channels `true_*`."""
    if out.suffix.lower() != ".tdms":
        raise InputError(f"{out}: recordings are written as TDMS, so the name should end in .tdms")
    sources = simulated_sources(Document.find(config_path), seed)
    starts = recording_times(out, days)
    with writing(out), progress("Simulating", 1) as show:
        record(sources, duration, starts, show)
    first, *later = starts
    files = f"each of {len(starts)} files, from {first} to {later[-1]}" if later else first
    click.echo(f"Wrote {duration:g} s of simulated {', '.join(sources)} to {files}.")
