"""Files that can be begun only when all is known. What goes into them waits on the disk, not in memory."""

import csv
import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from edge.outputs.spreadsheets import as_text

COLUMNS = ["recording", "pipeline", "time", "t", "quality", "reason"]


class Spool:
    """JSON objects, to be read back in order."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile("w+", encoding="utf-8")  # noqa: SIM115 (`close` does it)
        self.is_empty = True

    def add(self, fields: dict[str, Any]) -> None:
        print(json.dumps(fields), file=self._file)
        self.is_empty = False

    def __iter__(self) -> Iterator[dict[str, Any]]:
        self._file.seek(0)
        return map(json.loads, self._file)

    def close(self) -> None:
        self._file.close()


def write_readings(path: Path, readings: Spool, indicators: Sequence[str]) -> None:
    """Write a row for each reading, and a column for each indicator."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, [*COLUMNS, *indicators])
        writer.writerow({column: as_text(column) for column in writer.fieldnames})
        for reading in readings:
            values = {f"{reading['pipeline']}.{name}": value for name, value in reading["values"].items()}
            writer.writerow({key: as_text(reading.get(key)) for key in COLUMNS} | values)
