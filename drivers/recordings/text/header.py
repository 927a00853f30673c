"""Find where a table's data begin, and what the rows above say about its columns."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from drivers.base import SourceError
from drivers.recordings import labels
from drivers.recordings.columns import Opening, check_width
from drivers.recordings.text.cells import SPACES, is_value, records, split
from drivers.recordings.text.numbers import is_missing, is_number, to_number
from drivers.recordings.text.stamps import is_stamp
from drivers.units import base_unit

MAX_HEADER_LINES = 1000
_SAMPLE_ROWS = 100
_COMMENT = re.compile(r"comments?|notes?|remarks?|kommentar|bemerkung", re.IGNORECASE)
_ENTRY = re.compile(r"([^\W\d][^\d:=,;\t]*?)[\s:=,;\t]+(\d[\d.,]*(?:[eE][-+]?\d+)?) ?([^\s\d,;]*)")
_NO_ROW = re.compile(r"sep=.|```\w*")  # a hint to Excel, and the fence of pasted text
_NO_UNIT = ("", "-", "1")

Kind = Literal["number", "stamp", "text", "empty"]
Cells = list[str]


@dataclass(frozen=True)
class Field:
    """One column of a text table."""

    kind: Kind
    label: str = ""
    unit: str = ""
    example: str = ""


@dataclass(frozen=True)
class Header:
    lines: int  # how many come before the data
    fields: list[Field]
    rate_hz: float | None = None


class NoTableError(SourceError):
    """The text holds no rows of numbers."""


def find_header(lines: list[str], delimiter: str, opening: Opening) -> Header:
    numbered = []
    for index, record in records(lines[: MAX_HEADER_LINES + _SAMPLE_ROWS]):
        if any(cells := split(record, delimiter)) and not _NO_ROW.fullmatch(record):
            check_width(len(cells) - 1)
            numbered.append((index, cells))
    rows = [cells for _, cells in numbered]
    sample = _data_sample(rows)
    kinds = _kinds(sample)
    values = [place for place, kind in enumerate(kinds) if kind in ("number", "stamp")]
    first = _first_data_row(rows, values) if values else None
    if first is None:
        raise NoTableError(
            f"no rows of numbers were found in the first {MAX_HEADER_LINES} lines (numbers may not carry units)"
        )
    numbers = [sum(is_number(_at(row, place)) for place in values) for row in rows[:first]]
    if numbers and (max(numbers) == len(values) or numbers[-1] > len(values) / 2):
        opening.warn(f"the numbers above line {numbered[first][0] + 1} are taken as part of the header")

    above = rows[:first]
    if delimiter == SPACES:
        above = [_spaced_labels(lines[index], len(kinds)) for index, _ in numbered[:first]]
    names, units = _names_and_units(above, values)
    if above and not names and sum(map(bool, above[-1])) > 1 and not any(map(is_value, above[-1])):
        if delimiter == "," and not any("." in cell for row in sample for cell in row):
            raise SourceError("the rows have more cells than the header: commas seem to mark both columns and decimals")
        opening.warn(f"line {numbered[first - 1][0] + 1} does not name every column, so they go by number")
    kinds += ["empty"] * (len(names) - len(kinds))
    fields = [
        _field(kind, _at(names, place), _at(units, place), [_at(row, place) for row in rows[first:]])
        for place, kind in enumerate(kinds)
    ]
    return Header(numbered[first][0], fields, _declared_rate_hz(rows[:first], names, units))


def _at(row: Cells, place: int) -> str:
    return row[place] if place < len(row) else ""


def _is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def _data_sample(rows: list[Cells]) -> list[Cells]:
    """Give rows that are surely data: the last ones with values in them, less any that differ in shape."""
    valued = [row for row in rows[-_SAMPLE_ROWS:] if any(map(is_value, row))]
    valued = valued[len(valued) // 2 :] if len(valued) > 5 else valued
    shapes = Counter(_is_text(row[0]) for row in reversed(valued))
    return [row for row in valued if _is_text(row[0]) == shapes.most_common(1)[0][0]]


def _kinds(sample: list[Cells]) -> list[Kind]:
    widths = sorted(map(len, sample))
    kinds: list[Kind] = []
    for place in range(widths[len(widths) // 2] if widths else 0):
        cells = [cell for row in sample if not is_missing(cell := _at(row, place))]
        if not cells:
            kinds.append("empty")
        elif 2 * sum(map(is_number, cells)) >= len(cells):
            kinds.append("number")
        else:
            kinds.append("stamp" if 2 * sum(map(is_stamp, cells)) >= len(cells) else "text")
    return kinds


def _first_data_row(rows: list[Cells], values: list[int]) -> int | None:
    def is_words(row: Cells) -> bool:
        return all(_is_text(_at(row, place)) for place in values)

    def is_data(row: Cells) -> bool:
        cells = [_at(row, place) for place in values]
        if len(row) <= values[-1] and sum(map(bool, row)) < 2:  # a date or a count on a line of its own
            return False
        if all(map(is_missing, cells)):
            return any(cell.isalpha() for cell in cells)  # "NaN"
        return not _is_text(cells[0]) and sum(map(is_value, cells)) >= max(1, sum(map(_is_text, cells)))

    first_cells = [row[0] for row in rows]
    if "trace_values" in first_cells:  # dSPACE ControlDesk's mark
        return first_cells.index("trace_values")
    for index in range(_has_numbered_names(rows), len(rows)):
        # Numbers with the column names close under them are a part of the header.
        names_follow = any(map(is_words, rows[index + 1 : index + 3])) and not any(map(is_words, rows[:index][-2:]))
        if is_data(rows[index]) and not names_follow:
            return index
    return None


def _has_numbered_names(rows: list[Cells]) -> bool:
    """pandas heads columns that have no names "0, 1, 2", after an empty cell if it writes its index."""
    if len(rows) < 2:
        return False
    has_index = (rows[0][0], rows[1][0]) == ("", "0")
    names = rows[0][has_index:]
    counts = names == [str(number) for number in range(len(names))]
    return counts and (has_index or (len(names) > 2 and all(len(cell) > 4 for cell in rows[1][1:])))


def _spaced_labels(line: str, width: int) -> Cells:
    """Cut a header whose names may hold the very spaces that part the columns."""
    line = line.lstrip("#% \t").strip()
    ways = (split(line, SPACES), re.split(r"\s+(?![\s(\[])", line), re.split(r"\s{2,}|\t", line))
    return next((cells for cells in ways if len(cells) == width), [line])


def _names_and_units(above: list[Cells], values: list[int]) -> tuple[Cells, Cells]:
    def names_columns(row: Cells) -> bool:
        if len(row) == 1 and re.search(r"[:=] ", row[0]):  # "Operator: Ann" above a single column
            return False
        named = sum(_is_text(_at(row, place)) for place in values)
        blank_corner = not row[0] and named >= max(1, len(values) - 1)
        counted = _is_text(row[0]) and row[1:] in ([str(n + first) for n in range(len(row) - 1)] for first in (0, 1))
        return len(row) > values[-1] and (named > len(values) / 2 or blank_corner or counted)

    def gives_units(row: Cells) -> bool:
        cells = [cell for place in values if (cell := _at(row, place)) not in _NO_UNIT]
        known = sum(bool(base_unit(_bare(cell))) or cell[0] in "[(" or "/" in cell[:4] for cell in cells)
        return bool(cells) and 2 * known >= len(cells)

    if len(above) >= 4 and above[-4][0] == "TOA5":  # Campbell loggers: station, names, units, processing
        return above[-3], above[-2]
    named = [index for index, row in enumerate(above) if names_columns(row)]
    for index in reversed(named[-3:]):
        if units := next(filter(gives_units, above[index + 1 : index + 3]), None):
            return above[index], units
    if named:
        return above[named[-1]], []
    return [], above[-1] if above and len(above[-1]) > values[-1] and gives_units(above[-1]) else []


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit


def _field(kind: Kind, label: str, unit: str, cells: Cells) -> Field:
    label = labels.tidy(label)
    label = label.lstrip("#% ") or label
    is_header_entry = kind == "empty" and is_number(unit)  # such as an oscilloscope's "Increment"
    if _COMMENT.fullmatch(label) or is_header_entry or (kind == "empty" and any(map(_is_text, cells))):
        kind = "text"
    unit = "" if _bare(unit) in _NO_UNIT else _bare(unit)
    return Field(kind, label, unit, next(filter(is_value, cells), next(filter(None, cells), "")))


def _declared_rate_hz(above: list[Cells], names: Cells, units: Cells) -> float | None:
    """Look for a rate or an interval, with its value either beside it or under it."""
    lines = ["\t".join(row) for row in above] + [f"{name}\t{unit}" for name, unit in zip(names, units, strict=False)]
    rates = set()
    for label, number, unit in (entry for line in lines for entry in _ENTRY.findall(line[:300])):
        number = number.rstrip(".,")
        point, comma = to_number(number, "."), to_number(number, ",")
        value = comma if point is None else point
        if point != comma and None not in (point, comma):
            continue  # "10,000" is ten or ten thousand
        if value and (rate_hz := labels.declared_rate_hz(label, value, unit)):
            rates.add(float(f"{rate_hz:.9g}"))
    return max(rates) if rates and max(rates) < 1.001 * min(rates) else None
