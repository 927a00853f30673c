import contextlib
import csv
import sys
from datetime import datetime
from pathlib import Path
from typing import TextIO

import click

from edge.commands.common import PATH, config_option, time_range_options, warn, writing
from edge.config.document import Document
from edge.config.errors import InputError
from edge.outputs import exports
from edge.outputs.spreadsheets import as_text
from edge.storage.history import HistoryReader
from edge.storage.summaries import SPANS_S

TIERS = dict(zip(("10min", "2h", "day"), SPANS_S, strict=True))


@click.command("export")
@config_option
@time_range_options
@click.option("--pipeline", "pipelines", multiple=True, metavar="NAME", help="Only this pipeline; it may repeat.")
@click.option("--events", is_flag=True, help="Write the alarm events instead of the readings.")
@click.option("--findings", is_flag=True, help="Write the findings of the diagnosis instead.")
@click.option("--notes", is_flag=True, help="Write the operators' notes instead.")
@click.option("--summaries", type=click.Choice(list(TIERS)), help="Write the least, mean and greatest instead.")
@click.option("--out", type=PATH, metavar="FILE.csv", help="Defaults to standard output.")
def command(
    config_path: Path | None,
    start: datetime | None,
    end: datetime | None,
    pipelines: tuple[str, ...],
    events: bool,
    findings: bool,
    notes: bool,
    summaries: str | None,
    out: Path | None,
) -> None:
    """Write a time range of the daemon's history as CSV. The daemon may be running."""
    if start and end and start > end:
        raise InputError("--from is later than --to")
    if events + findings + notes + bool(summaries) > 1:
        raise InputError("give only one of --events, --findings, --notes and --summaries")
    with contextlib.ExitStack() as stack:
        history = HistoryReader.in_folder(Document.find(config_path).node().data_dir)
        stack.callback(history.close)
        if summaries:
            rows = exports.summaries(history, (start, end), pipelines, TIERS[summaries])
        elif events or findings or notes:
            rows = (exports.events if events else exports.findings if findings else exports.notes)(
                history, (start, end)
            )
        else:
            rows = exports.readings(history, (start, end), pipelines)
        headings = next(rows)  # which finds faults before the file is touched

        file: TextIO = sys.stdout
        if out:
            stack.enter_context(writing(out))
            file = stack.enter_context(out.open("w", encoding="utf-8", newline=""))
        writer, is_empty = csv.writer(file, lineterminator="\n"), True
        writer.writerow(map(as_text, headings))
        for row in rows:
            writer.writerow(map(as_text, row))
            is_empty = False
    if history.has_met_damage:
        warn("the store is damaged, and what was in its bad pages is left out")
    elif is_empty:
        warn("the history has nothing in that range")
