"""Turn the data rows of a text table into numbers."""

import math
import re
from contextlib import closing, suppress

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.columns import OVERLOAD, Opening
from drivers.recordings.labels import is_time, split_unit, tidy
from drivers.recordings.text.cells import is_value, records, split
from drivers.recordings.text.extent import heads_table
from drivers.recordings.text.fields import VALUE_KINDS, Cells, Field, at, is_text
from drivers.recordings.text.numbers import find_decimal, is_missing, is_number, split_quantity, to_number
from drivers.recordings.text.quick import QuickParser
from drivers.recordings.text.spool import Spool
from drivers.recordings.text.stamps import StampReader, parts_of
from drivers.units import conversion

_BLOCK_VALUES = 2**19
_LEAST_PARTED_LINES = 500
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
            place: StampReader(opening.options.date_order, rolls_over=not dated, respell=field.respell)
            for place, field in enumerate(fields)
            if field.kind == "stamp"
        }
        self._delimiter, self._decimal, self._opening = delimiter, decimal, opening
        self._filled_width = max(place for place, field in enumerate(fields) if field.kind in VALUE_KINDS) + 1
        self._quick = QuickParser(fields, delimiter, self.stamps, opening.path.stat().st_size)
        self.has_ended = False  # at the head of another table
        # Empty and unreadable rows count only once more data follow: at the end they are a footer.
        self._waiting_gaps = 0
        self._doubtful_line = 0
        self._faults = 0
        self._first_fault = ""

    def add(self, text: str, first_line: int) -> int:
        """Take whole lines, the first of which has this number in the file, and say how many they are."""
        if not text:
            return 0
        self._decimal = self._decimal or self._find_decimal(text)
        is_clear = not (self._waiting_gaps or self._doubtful_line or self.has_ended)
        if is_clear and (block := self._quick.parse(text, self._decimal)) is not None:
            self._store(block.T)
            return int(block.shape[1])
        lines = text.split("\n")[:-1]
        if len(lines) > _LEAST_PARTED_LINES and '"' not in text:  # one odd row must not slow all the others
            size = len(lines) // 8 + 1
            for start in range(0, len(lines), size):
                self.add("\n".join([*lines[start : start + size], ""]), first_line + start)
        elif not self.has_ended:
            size = max(1, _BLOCK_VALUES // len(self.fields))
            for start in range(0, len(lines), size):
                self._store(self._parse_any(lines[start : start + size], first_line + start))
        return len(lines)

    def finish(self) -> None:
        if self._faults:
            self._opening.warn(
                f"{self._faults} cell(s) or row(s) cannot be read and give no samples; {self._first_fault}"
            )

    def _store(self, block: Samples) -> None:
        if len(block):
            if not self.has_values.all():
                self.has_values |= ~np.isnan(block).all(axis=0)
            self.spool.append(block)

    def _find_decimal(self, text: str) -> str | None:
        comma = '"' if self._delimiter == "," else ","  # between commas, a decimal comma needs quotes
        if "." not in text and comma not in text:
            return None
        marked = [line for line in text.split("\n") if "." in line or comma in line]
        rows = [split(line, self._delimiter) for line in marked[:: max(1, len(marked) * len(self.fields) // 1000)]]
        cells = (at(row, place) for row in rows for place in self.places if place not in self.stamps)
        return find_decimal((q[0] if (q := split_quantity(cell)) else cell for cell in cells), self._delimiter)

    def _parse_any(self, lines: list[str], first_line: int) -> Samples:
        rows: list[list[float]] = []
        for index, record in records(lines):
            cells, line = split(record, self._delimiter), first_line + index
            if self.has_ended:
                break
            if not any(cells) and record.strip() != '""':
                self._note_empty(line, has_cells=len(cells) > 1)
            elif _REMARK.match(record):
                continue
            elif self._heads_another_table(cells):
                self._opening.warn(f"another table starts at line {line} and is left out")
                self.has_ended = True
            elif (row := self._parse_row(cells, line)) is None:
                self._waiting_gaps += 1
            else:
                if self._waiting_gaps or self._doubtful_line:
                    self._store(np.array(rows))
                    rows = []
                    self._store_gaps()
                rows.append(row)
        return np.array(rows)

    def _heads_another_table(self, cells: Cells) -> bool:
        known = {name for field in self.fields for name in (field.label, *field.aliases)}
        if not any(known) or not heads_table(cells):
            return False
        # A logger that starts again repeats its settings and names.
        names = [tidy(cell).lstrip("#% ") for cell in cells if cell]
        return not known.issuperset(names) and sum(bool(split_unit(name)[1]) for name in names) >= 2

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
        if self._is_footer(cells[0]):
            self._fault(f"line {line} starts with {cells[0][:40]!r}")
            return None
        faults = self._faults
        for place in self.places:
            field = self.fields[place]
            if field.unit_follows and is_value(at(cells, place)):
                cells[place] += " " + at(cells, place + 1)
            elif field.respell and field.kind == "number" and at(cells, place):
                cells[place] = field.respell(cells[place])
        row = [self._parse_cell(cells[place], place, line) if place < len(cells) else math.nan for place in self.places]
        return None if self._faults > faults and all(map(math.isnan, row)) else row

    def _is_footer(self, first_cell: str) -> bool:
        """A word in the place of the time, or under a row that was unreadable, is the key of a setting."""
        first = self.fields[0]
        is_timed = first.kind == "stamp" or is_time(split_unit(first.label)[0])
        is_word = first_cell[:1].isalpha() and not re.search(r"\d", first_cell) and is_text(first_cell)
        return is_word and first.kind != "text" and (is_timed or self._waiting_gaps > 0)

    def _parse_cell(self, cell: str, place: int, line: int) -> float:
        if place in self.stamps:
            with suppress(ValueError):
                return self.stamps[place].seconds(cell)
        elif (value := to_number(cell, self._decimal or ".")) is not None or (
            value := self._parse_quantity(cell, self.fields[place].unit)
        ) is not None:
            return value
        elif abs(to_number(cell, ".") or 0) >= OVERLOAD:  # an instrument's mark keeps its point
            return math.nan
        elif is_number(cell):
            cause = f"line {line} has '{cell}', but the decimal mark is taken to be '{self._decimal or '.'}'"
            raise SourceError(f"{cause}; mend the cell or set `decimal`", "decimal")
        if not is_missing(cell):
            self._fault(f"line {line} has {cell[:40]!r}")
        return math.nan

    def _parse_quantity(self, cell: str, unit: str) -> float | None:
        number, own_unit = split_quantity(cell) or ("", "")
        value, convert = to_number(number, self._decimal or "."), conversion(own_unit, unit)
        return value * convert.scale + convert.offset if number and value is not None and convert else None

    def _fault(self, what: str) -> None:
        self._faults += 1
        self._first_fault = self._first_fault or what
