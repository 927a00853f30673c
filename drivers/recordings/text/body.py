"""Turn the data rows of a text table into numbers."""

import copy
import math
import re
from contextlib import closing, suppress

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.columns import Opening
from drivers.recordings.text.cells import SPACES, records, split
from drivers.recordings.text.header import Field
from drivers.recordings.text.numbers import find_decimal, is_missing, is_number, to_number
from drivers.recordings.text.spool import Spool
from drivers.recordings.text.stamps import StampReader, parts_of

_BLOCK_VALUES = 2**19
_LONE_POINT = re.compile(r"(?<![\d.:])\d*\.\d*(?![\d.])")  # in a number, not in a date or a time
_REMARK = re.compile(r"\s*(?:[#%] |```)")
_SUMMARY = re.compile(r"\W*(?:total|sum|mean|average|median|std|min|max|count)", re.IGNORECASE)


class Body:
    """Takes the rows a chunk at a time. What cannot be read becomes NaN in its place, so nothing is closed up."""

    def __init__(self, fields: list[Field], delimiter: str, decimal: str | None, opening: Opening) -> None:
        self.fields = fields
        self.places = [place for place, field in enumerate(fields) if field.kind != "text"]
        self.spool = opening.resources.enter_context(closing(Spool(len(self.places))))
        self.has_values = np.zeros(len(self.places), bool)
        dated = any(parts_of(field.example) == (True, False) for field in fields)
        self.stamps = {
            place: StampReader(opening.options.date_order, rolls_over=not dated)
            for place, field in enumerate(fields)
            if field.kind == "stamp"
        }
        self._delimiter, self._decimal, self._opening = delimiter, decimal, opening
        self._filled_width = max(place for place, field in enumerate(fields) if field.kind in ("number", "stamp")) + 1
        # Empty and unreadable rows count only once more data follow: at the end they are a footer.
        self._waiting_gaps = 0
        self._doubtful_line = 0
        self._faults = 0
        self._first_fault = ""

    def add(self, lines: list[str], first_line: int) -> None:
        """Take whole lines, the first of which has this number in the file."""
        size = max(1, _BLOCK_VALUES // len(self.fields))
        for start in range(0, len(lines), size):
            part = lines[start : start + size]
            self._decimal = self._decimal or self._find_decimal(part)
            block = None if self._waiting_gaps or self._doubtful_line else self._parse_clean(part)
            self._store(self._parse_any(part, first_line + start) if block is None else block)

    def finish(self) -> None:
        if self._faults:
            self._opening.warn(
                f"{self._faults} cell(s) or row(s) cannot be read and give no samples; {self._first_fault}"
            )

    def _store(self, block: Samples) -> None:
        if len(block):
            self.has_values |= ~np.isnan(block).all(axis=0)
            self.spool.append(block)

    def _find_decimal(self, lines: list[str]) -> str | None:
        comma = '"' if self._delimiter == "," else ","  # between commas, a decimal comma needs quotes
        marked = [line for line in lines if "." in line or comma in line]
        rows = [split(line, self._delimiter) for line in marked[:: max(1, len(marked) * len(self.fields) // 5000)]]
        return find_decimal((row[p] for row in rows for p in self.places if p < len(row)), self._delimiter)

    def _parse_clean(self, lines: list[str]) -> Samples | None:
        """Parse at numpy's speed, or give None if any row is out of the ordinary."""
        spaced = self._delimiter == SPACES
        width, *others = {len(line.split()) if spaced else line.count(self._delimiter) + 1 for line in lines}
        if others or not self._filled_width <= width <= len(self.fields) or not (text := self._for_numpy(lines)):
            return None
        present = [place for place in self.places if place < width]
        stamps = copy.deepcopy(self.stamps)  # they keep state, which a failed attempt must not advance
        try:
            parsed = np.loadtxt(
                text.split("\n"),
                delimiter=None if spaced else self._delimiter,
                usecols=present,
                converters={place: reader.seconds for place, reader in stamps.items()},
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

    def _for_numpy(self, lines: list[str]) -> str:
        """Give the text with decimal points and with "nan" in empty cells, or nothing where that is unsafe."""
        mark, text = self._delimiter, "\n".join(["", *lines, ""])
        if self._decimal == ",":
            if mark == "," or ("." in text and _LONE_POINT.search(text)):
                return ""
            text = text.replace(",", ".")
        if mark != SPACES:
            for left, right in ((mark, mark), (mark, mark), ("\n", mark), (mark, "\n")):
                text = text.replace(left + right, f"{left}nan{right}")
        return text[1:-1] if text.strip() else ""

    def _parse_any(self, lines: list[str], first_line: int) -> Samples:
        rows: list[list[float]] = []
        for index, record in records(lines):
            cells, line = split(record, self._delimiter), first_line + index
            if not any(cells) and record.strip() != '""':
                self._note_empty(line, has_cells=len(cells) > 1)
            elif _REMARK.match(record):
                continue
            elif (row := self._parse_row(cells, line)) is None:
                self._waiting_gaps += 1
            else:
                if self._waiting_gaps or self._doubtful_line:
                    self._store(np.array(rows))
                    rows = []
                    self._store_gaps()
                rows.append(row)
        return np.array(rows)

    def _note_empty(self, line: int, *, has_cells: bool) -> None:
        choice = self._opening.options.empty_rows
        if choice == "gap" or (choice is None and has_cells):
            self._waiting_gaps += 1
        elif choice is None and len(self.fields) == 1:
            self._doubtful_line = self._doubtful_line or line

    def _store_gaps(self) -> None:
        if self._doubtful_line:
            cause = f"line {self._doubtful_line} is empty, which in a single column may be a missing sample"
            raise SourceError(f'{cause}; set `empty_rows` to "gap" or "skip"', "empty_rows")
        while rows := min(self._waiting_gaps, _BLOCK_VALUES // len(self.places)):
            self._store(np.full((rows, len(self.places)), np.nan))
            self._waiting_gaps -= rows

    def _parse_row(self, cells: list[str], line: int) -> list[float] | None:
        # With a cell too many or too few, there is no telling which column the others belong to.
        if len(cells) < self._filled_width or any(map(is_number, cells[len(self.fields) :])):
            self._fault(f"line {line} has {len(cells)} cell(s), not {len(self.fields)}")
            return None
        if self.fields[0].kind != "text" and _SUMMARY.match(cells[0]):
            self._fault(f"line {line} is a summary")
            return None
        faults = self._faults
        row = [self._parse_cell(cells[place], place, line) if place < len(cells) else math.nan for place in self.places]
        return None if self._faults > faults and all(map(math.isnan, row)) else row

    def _parse_cell(self, cell: str, place: int, line: int) -> float:
        if place in self.stamps:
            with suppress(ValueError):
                return self.stamps[place].seconds(cell)
        elif (value := to_number(cell, self._decimal or ".")) is not None:
            return value
        elif is_number(cell):
            cause = f"line {line} has '{cell}', but the decimal mark is taken to be '{self._decimal or '.'}'"
            raise SourceError(f"{cause}; mend the cell or set `decimal`", "decimal")
        if not is_missing(cell):
            self._fault(f"line {line} has {cell[:40]!r}")
        return math.nan

    def _fault(self, what: str) -> None:
        self._faults += 1
        self._first_fault = self._first_fault or what
