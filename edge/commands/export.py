import contextlib
import csv
import sys
from datetime import datetime
from pathlib import Path
from typing import TextIO

import click

from edge.commands.common import PATH, as_text, config_option, time_range_options, warn, writing
from edge.config.document import Document
from edge.config.errors import InputError, suggest
from edge.storage.history import HistoryReader

READING_COLUMNS = ["time", "seq", "pipeline", "quality", "reason"]
EVENT_COLUMNS = ["time", "seq", "alarm", "kind", "level", "state", "value", "limit", "quality", "text"]


@click.command("export")
@config_option
@time_range_options
@click.option("--pipeline", "pipelines", multiple=True, metavar="NAME", help="Only this pipeline; it may repeat.")
@click.option("--events", is_flag=True, help="Write the alarm events instead of the readings.")
@click.option("--out", type=PATH, metavar="FILE.csv", help="Defaults to standard output.")
def command(
    config_path: Path | None,
    start: datetime | None,
    end: datetime | None,
    pipelines: tuple[str, ...],
    events: bool,
    out: Path | None,
) -> None:
    """Write a time range of the daemon's history as CSV. The daemon may be running."""
    if start and end and start > end:
        raise InputError("--from is later than --to")
    with contextlib.ExitStack() as stack:
        reader = HistoryReader.in_folder(Document.find(config_path).node().data_dir)
        stack.callback(reader.close)
        # The history may hold pipelines and values that the configuration no longer has.
        names: dict[str, dict[str, None]] = {}
        for reading in () if events else reader.between("indicators/", start, end):
            names.setdefault(reading["pipeline"], {}).update(dict.fromkeys(reading["values"]))
        if absent := [name for name in pipelines if names and name not in names]:
            raise InputError(f"--pipeline: that range has no readings of '{absent[0]}'" + suggest(absent[0], names))
        indicators = [f"{p}.{name}" for p, values in names.items() if p in (pipelines or names) for name in values]

        file: TextIO = sys.stdout
        if out:
            stack.enter_context(writing(out))
            file = stack.enter_context(out.open("w", encoding="utf-8", newline=""))
        columns = EVENT_COLUMNS if events else READING_COLUMNS + indicators
        writer, count = csv.writer(file, lineterminator="\n"), 0
        writer.writerow(map(as_text, columns))
        for row in reader.between("alarms/" if events else "indicators/", start, end):
            if events or row["pipeline"] in (pipelines or names):
                row |= {f"{row['pipeline']}.{name}": value for name, value in row.get("values", {}).items()}
                writer.writerow(as_text(row.get(column)) for column in columns)
                count += 1
    if not count:
        warn("the history has nothing in that range")
