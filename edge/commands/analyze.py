import csv
import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import click

from edge.commands.common import PATH, as_text, config_option, console, progress, refuse_overwriting, warn, writing
from edge.config.document import Document
from edge.config.errors import InputError
from edge.offline.analysis.job import Job, Outcome, analyse_all
from edge.outputs.reports.analysis import page

COLUMNS = ["recording", "pipeline", "time", "t", "quality", "reason"]


@click.command("analyze")
@click.argument("recordings", metavar="[RECORDING]...", type=PATH, nargs=-1)
@config_option
@click.option("--jsonl", is_flag=True, help="Print one reading per line, and nothing else.")
@click.option("--csv", "csv_path", type=PATH, metavar="FILE", help="Also write one row per reading.")
@click.option("--report", type=PATH, metavar="FILE.html", help="Also write the page's views as one file.")
@click.option("--jobs", type=click.IntRange(min=1), help="How many recordings at once. Defaults to one per core.")
def command(
    recordings: tuple[Path, ...],
    config_path: Path | None,
    jsonl: bool,
    csv_path: Path | None,
    report: Path | None,
    jobs: int | None,
) -> None:
    """Run the pipelines over recordings, or over the configuration's `replay` sources, as fast as possible."""
    for out in filter(None, (csv_path, report)):
        refuse_overwriting(out, *recordings)
    document = Document.find(config_path)
    with tempfile.TemporaryDirectory() as scratch:
        work = [Job(document, r, Path(scratch, f"{n}.jsonl"), bool(report)) for n, r in enumerate(recordings or [None])]
        with progress("Analysing", len(work)) as show:
            outcomes = list(analyse_all(work, jobs or os.cpu_count() or 1, show))
        for outcome in outcomes:
            if jsonl:
                with outcome.job.lines.open(encoding="utf-8") as lines:
                    shutil.copyfileobj(lines, sys.stdout)
            elif outcome.summary:
                outcome.summary.print(console())
            for warning in outcome.warnings:
                warn(warning)
        if csv_path and any(outcome.summary for outcome in outcomes):
            _write_csv(csv_path, outcomes)
    if report and (shown := [{"title": o.job.title, "answers": o.answers} for o in outcomes if o.answers]):
        with writing(report), report.open("w", encoding="utf-8") as file:
            file.writelines(page(shown))
    # A fault of the configuration shows with every recording, and is told once.
    if faults := dict.fromkeys(fault for outcome in outcomes for fault in outcome.faults):
        raise InputError(*faults)


def _write_csv(path: Path, outcomes: list[Outcome]) -> None:
    indicators = dict.fromkeys(".".join(key) for o in outcomes if o.summary for key in o.summary.spreads)
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*COLUMNS, *indicators])
        writer.writerow({column: as_text(column) for column in writer.fieldnames})
        for outcome in outcomes:
            with outcome.job.lines.open(encoding="utf-8") as lines:
                for reading in map(json.loads, lines):
                    values = {f"{reading['pipeline']}.{name}": value for name, value in reading["values"].items()}
                    writer.writerow({key: as_text(reading.get(key)) for key in COLUMNS} | values)
