"""`windedge inspect`: what a recording holds."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from drivers.base import SourceError
from drivers.recordings import ReadOptions, Recording, open_recording
from drivers.recordings.summary import Summary, summarise
from edge.commands.common import warn
from edge.commands.read_options import in_flags, read_option_flags, read_options
from edge.config.errors import InputError


@click.command()
@click.argument("path", metavar="RECORDING", type=click.Path(path_type=Path, readable=False))
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of a table.")
@read_option_flags()
def command(path: Path, as_json: bool, **flags: Any) -> None:
    """List the channels of a recording, with their units, rates and ranges."""
    try:
        recording, summaries = _survey(path, read_options(flags))
    except SourceError as error:
        raise InputError(in_flags(str(error))) from None

    for sentence in recording.warnings:
        warn(f"{path.name}: {in_flags(sentence)}")
    if as_json:
        report = {"channels": [asdict(summary) for summary in summaries], "simulated": recording.simulated}
        click.echo(json.dumps(report, allow_nan=False))
    else:
        _print_table(recording, summaries)


def _survey(path: Path, options: ReadOptions) -> tuple[Recording, list[Summary]]:
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.file.isatty()) as bar:
        task = bar.add_task("Opening", total=1)
        with open_recording(path, options, lambda done: bar.update(task, completed=done)) as recording:
            bar.reset(task, description="Reading", total=sum(trace.samples for trace in recording.channels))
            return recording, [
                summarise(trace, recording.block_samples, lambda samples: bar.advance(task, samples))
                for trace in recording.channels
            ]


def _print_table(recording: Recording, summaries: list[Summary]) -> None:
    table = Table(box=None, pad_edge=False)
    for title in ("Column", "Name", "Unit", "Rate (Hz)", "Samples", "Missing", "Min", "Max", "Mean"):
        table.add_column(title, justify="left" if title in ("Name", "Unit") else "right", overflow="fold")
    for trace, s in zip(recording.channels, summaries, strict=True):
        rate = "unknown" if s.rate_hz is None else f"{s.rate_hz:.10g}"
        values = ("-" if value is None else f"{value:.5g}" for value in (s.min, s.max, s.mean))
        cells = (str(trace.column.number), s.name, s.unit, rate, str(s.samples), str(s.missing), *values)
        table.add_row(*map(Text, cells))  # as Text, "[bold]" in a name is not markup
    console = Console()
    if not console.is_terminal:
        console.width = 1000  # in a pipe, a name stays on one line
    with console.capture() as captured:
        console.print(table)
    click.echo(captured.get().encode(console.encoding, "backslashreplace").decode(console.encoding), nl=False)
    if recording.simulated:
        click.echo("These data are simulated.")
