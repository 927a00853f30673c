"""Turn the data rows of a text table into numbers."""

import copy
import math
from contextlib import closing

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.columns import Opening
from drivers.recordings.text.cells import SPACES, records, split
from drivers.recordings.text.header import Field
from drivers.recordings.text.numbers import find_decimal, is_missing, is_number, to_number
from drivers.recordings.text.spool import Spool
from drivers.recordings.text.stamps import StampReader, parts_of

_BLOCK_VALUES = 2**19


class Body:
    """Takes the rows a chunk at a time. What cannot be read becomes NaN in its place, so nothing is closed up."""

    def __init__(self, fields: list[Field], delimiter: str, decimal: str | None, opening: Opening) -> None:
        self.fields = fields
        self.places = [place for place, field in enumerate(fields) if field.kind != "text"]
        self.spool = opening.resources.enter_context(closing(Spool(len(self.places))))
        self.ends = np.zeros(len(self.places), np.int64)  # for each of `places`, the row after its last value
        dated = any(parts_of(field.example) == (True, False) for field in fields)
        self.stamps = {
            place: StampReader(opening.options.date_order, rolls_over=not dated)
            for place, field in enumerate(fields)
            if field.kind == "stamp"
        }
        self._delimiter, self._decimal, self._opening = delimiter, decimal, opening
        self._filled_width = max(place for place, field in enumerate(fields) if field.kind in ("number", "stamp")) + 1
        self._empty_line = 0  # the first of the empty rows since the last one with data
        self._empty_rows = 0  # how many of them are gaps, if more data follow
        self._faults = 0
        self._first_fault = ""

    def add(self, lines: list[str], first_line: int) -> None:
        """Take whole lines, the first of which has this number in the file."""
        size = max(1, _BLOCK_VALUES // len(self.fields))
        for start in range(0, len(lines), size):
            part = lines[start : start + size]
            self._decimal = self._decimal or self._find_decimal(part)
            block = None if self._empty_line else self._parse_clean(part)
            self._store(self._parse_any(part, first_line + start) if block is None else block)

    def finish(self) -> None:
        if self._faults:
            self._opening.warn(f"{self._faults} cell(s) or row(s) cannot be read and are gaps; {self._first_fault}")

    def _store(self, block: Samples) -> None:
        if len(block):
            known = ~np.isnan(block)
            ends = self.spool.rows + len(block) - known[::-1].argmax(axis=0)
            self.ends = np.where(known.any(axis=0), ends, self.ends)
            self.spool.append(block)

    def _find_decimal(self, lines: list[str]) -> str | None:
        marks = {".", ","} - {self._delimiter}
        marked = [line for line in lines if any(mark in line for mark in marks)]
        rows = [split(line, self._delimiter) for line in marked[:: max(1, len(marked) * len(self.fields) // 5000)]]
        return find_decimal((row[p] for row in rows for p in self.places if p < len(row)), self._delimiter)

    def _parse_clean(self, lines: list[str]) -> Samples | None:
        """Parse at numpy's speed, or give None if any row is out of the ordinary."""
        delimiter, text = self._delimiter, "\n".join(["", *lines, ""])
        if self._decimal == ",":
            if delimiter == "," or (not self.stamps and "." in text):
                return None
            if self.stamps and any("." in cell for line in lines for cell in self._number_cells(line)):
                return None
            text = text.replace(",", ".")
        if delimiter == SPACES:
            widths = {len(line.split()) for line in lines}
        else:
            widths = {line.count(delimiter) + 1 for line in lines}
            for left, right in ((delimiter, delimiter), (delimiter, delimiter), ("\n", delimiter), (delimiter, "\n")):
                text = text.replace(left + right, f"{left}nan{right}")
        if len(widths) > 1 or not self._filled_width <= (width := widths.pop()) <= len(self.fields):
            return None
        if not text.strip():
            return None
        present = [place for place in self.places if place < width]
        stamps = copy.deepcopy(self.stamps)  # they keep state, which a failed attempt must not advance
        try:
            parsed = np.loadtxt(
                text[1:-1].split("\n"),
                delimiter=None if delimiter == SPACES else delimiter,
                usecols=present,
                converters={p: lambda cell, r=r: r.seconds(cell.strip()) + 0.0 for p, r in stamps.items()},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if len(parsed) != len(lines) or np.isnan(parsed).all(axis=1).any():
            return None
        self.stamps = stamps
        return np.pad(parsed, ((0, 0), (0, len(self.places) - len(present))), constant_values=np.nan)

    def _number_cells(self, line: str) -> list[str]:
        return [cell for place, cell in enumerate(line.split(self._delimiter)) if place not in self.stamps]

    def _parse_any(self, lines: list[str], first_line: int) -> Samples:
        rows: list[list[float]] = []
        for index, record in records(lines):
            cells, line = split(record, self._delimiter), first_line + index
            if not any(cells) and record.strip() != '""':
                self._note_empty(line, has_cells=len(cells) > 1)
            elif not record.lstrip().startswith(("# ", "% ", "```")):
                if self._empty_line:
                    self._store(np.array(rows))
                    rows = []
                    self._place_empty_rows()
                rows.append(self._parse_row(cells, line))
        return np.array(rows)

    def _note_empty(self, line: int, *, has_cells: bool) -> None:
        self._empty_line = self._empty_line or line
        choice = self._opening.options.empty_rows
        self._empty_rows += choice == "gap" or (choice is None and has_cells)

    def _place_empty_rows(self) -> None:
        if len(self.fields) == 1 and self._opening.options.empty_rows is None:
            cause = f"line {self._empty_line} is empty, which in a single column may be a missing sample"
            raise SourceError(f'{cause}; set `empty_rows` to "gap" or "skip"', "empty_rows")
        size = max(1, _BLOCK_VALUES // len(self.places))
        for done in range(0, self._empty_rows, size):
            self._store(np.full((min(size, self._empty_rows - done), len(self.places)), np.nan))
        self._empty_line = self._empty_rows = 0

    def _parse_row(self, cells: list[str], line: int) -> list[float]:
        # With a cell too many or too few, there is no telling which column the others belong to.
        spare = [cell for place, cell in enumerate(cells) if place >= len(self.fields) and is_number(cell)]
        if spare or len(cells) < self._filled_width:
            self._fault(f"line {line} has {len(cells)} cell(s), not {len(self.fields)}")
            return [math.nan] * len(self.places)
        return [
            self._parse_cell(cells[place], place, line) if place < len(cells) else math.nan for place in self.places
        ]

    def _parse_cell(self, cell: str, place: int, line: int) -> float:
        value = self.stamps[place].seconds(cell) if place in self.stamps else to_number(cell, self._decimal or ".")
        if value is not None:
            return value
        if place not in self.stamps and is_number(cell):
            cause = f"line {line} has '{cell}', but the decimal mark is taken to be '{self._decimal or '.'}'"
            raise SourceError(f"{cause}; mend the cell or set `decimal`", "decimal")
        if not is_missing(cell):
            self._fault(f"line {line} has {cell[:40]!r}")
        return math.nan

    def _fault(self, what: str) -> None:
        self._faults += 1
        self._first_fault = self._first_fault or what
