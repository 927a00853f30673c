import csv
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import click

from edge.analysis.batch import Outcome, analyse_all
from edge.commands.common import PATH, config_option, console, progress, warn, writing
from edge.config import Document
from edge.errors import InputError

COLUMNS = ["recording", "pipeline", "time", "t", "quality", "reason"]


@click.command("analyze")
@click.argument("recordings", metavar="[RECORDING]...", type=PATH, nargs=-1)
@config_option
@click.option("--jsonl", is_flag=True, help="Print one reading per line, and nothing else.")
@click.option("--csv", "csv_path", type=PATH, metavar="FILE", help="Also write one row per reading.")
@click.option("--jobs", type=click.IntRange(min=1), help="How many recordings at once. Defaults to one per core.")
def command(
    recordings: tuple[Path, ...], config_path: Path | None, jsonl: bool, csv_path: Path | None, jobs: int | None
) -> None:
    """Run the pipelines over recordings, or over the configuration's `replay` sources, as fast as possible."""
    if csv_path and any(csv_path.resolve() == recording.resolve() for recording in recordings):
        raise InputError(f"--csv {csv_path} would overwrite a recording")
    document, inputs = Document.find(config_path), recordings or (None,)
    with tempfile.TemporaryDirectory() as scratch:
        with progress("Analysing", len(inputs)) as show:
            outcomes = list(analyse_all(document, inputs, jobs or os.cpu_count() or 1, Path(scratch), show))
        for outcome in outcomes:
            if jsonl:
                with outcome.lines.open(encoding="utf-8") as lines:
                    shutil.copyfileobj(lines, sys.stdout)
            elif outcome.summary:
                outcome.summary.print(console())
            for warning in outcome.warnings:
                warn(warning)
        if csv_path and any(outcome.summary for outcome in outcomes):
            _write_csv(csv_path, outcomes)
    # A fault of the configuration shows with every recording, and is told once.
    if faults := dict.fromkeys(fault for outcome in outcomes for fault in outcome.faults):
        raise InputError(*faults)


def _write_csv(path: Path, outcomes: list[Outcome]) -> None:
    indicators = dict.fromkeys(".".join(key) for o in outcomes if o.summary for key in o.summary.spreads)
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*COLUMNS, *indicators])
        writer.writeheader()
        for outcome in outcomes:
            with outcome.lines.open(encoding="utf-8") as lines:
                for reading in map(json.loads, lines):
                    values = {f"{reading['pipeline']}.{name}": value for name, value in reading["values"].items()}
                    writer.writerow({key: _as_text(reading.get(key)) for key in COLUMNS} | values)


def _as_text(cell: object) -> object:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@")) else cell
