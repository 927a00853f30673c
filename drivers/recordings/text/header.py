"""Find where a table's samples begin, and what the rest of the text says about its columns."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress, pairwise

from drivers.base import SourceError
from drivers.recordings import labels
from drivers.recordings.columns import Opening, check_width
from drivers.recordings.stacking import check_not_stacked
from drivers.recordings.text import settings
from drivers.recordings.text.cells import SPACES, is_value, records, split
from drivers.recordings.text.extent import SAMPLE_ROWS, Shape, first_samples, second_table, take_margins
from drivers.recordings.text.fields import Cells, Field, Kind, at, is_text
from drivers.recordings.text.names import Naming, bare, find_naming
from drivers.recordings.text.numbers import find_decimal, is_number, split_quantity
from drivers.recordings.text.respelling import find_respelling, month_number
from drivers.recordings.text.stamps import is_stamp_end, parts_of
from drivers.units import base_unit, conversion

MAX_HEADER_LINES = 1000
_COMMENT = re.compile(r"comments?|notes?|remarks?|kommentar|bemerkung", re.IGNORECASE)
_NO_ROW = re.compile(r"sep=.|```\w*")  # a hint to Excel, and the fence of pasted text
_ADVICE = "export the samples as CSV, with a column for each channel"


@dataclass(frozen=True)
class Header:
    lines: int  # how many come before the samples
    fields: list[Field]


class NoTableError(SourceError):
    """The text holds no rows of numbers."""


def find_header(lines: list[str], delimiter: str, opening: Opening) -> Header:
    numbered = []
    for index, record in records(lines[: MAX_HEADER_LINES + SAMPLE_ROWS]):
        if any(cells := split(record, delimiter)) and not _NO_ROW.fullmatch(record):
            check_width(len(cells) - 1)
            numbered.append((index, cells))
    margins = take_margins([cells for _, cells in numbered])
    numbered = [(index, cells) for index, cells in numbered if any(cells)]
    numbered = numbered[: second_table([cells for _, cells in numbered])]
    places, rows = [index for index, _ in numbered], [cells for _, cells in numbered]
    shape = Shape.of(rows)
    if not shape.values or (first := first_samples(rows, places, shape)) is None:
        raise NoTableError(f"no rows of numbers were found in the first {MAX_HEADER_LINES} lines; {_ADVICE}")
    above, sample = rows[:first], rows[first : first + SAMPLE_ROWS]
    if any(shape.may_be_samples(row) and not is_text(row[0]) for row in above):
        opening.warn(f"the numbers above line {places[first] + 1} are taken as part of the header")

    if delimiter == SPACES:
        entries = [[lines[index].strip()] for index in places[:first]]
        above = [_spaced_labels(lines[index], shape) for index in places[:first]]
    else:
        entries = [_rejoined(row) if delimiter == "," else row for row in above]
    naming = find_naming(above, margins, shape, sample)
    _check_table(rows[first:], shape, is_named=any(naming.names.values()))
    if above and not naming.names and sum(map(bool, above[-1])) > 1 and not any(map(is_value, above[-1])):
        if delimiter == "," and not any("." in cell for row in rows[first:] for cell in row):
            raise SourceError("the rows have more cells than the header: commas seem to mark both columns and decimals")
        opening.warn(f"line {places[first - 1] + 1} does not name every column, so they go by number")

    in_margins = {place for margin in margins for place in margin.places}
    width = max(len(shape.kinds), *(place + 1 for place in (0, *naming.names, *in_margins)))
    kinds = shape.kinds + ["empty"] * (width - len(shape.kinds))
    fields = [
        Field("text") if place in in_margins else _field(kind, place, naming, [at(row, place) for row in rows[first:]])
        for place, kind in enumerate(kinds)
    ]
    entries += [row for margin in margins for row in margin.rows]
    rates = settings.rates_hz(entries, shape.values, _decimal(sample, shape, delimiter, opening), opening)
    opening.start = settings.start_of(entries, opening.options.date_order)
    fields = [replace(field, rate_hz=rates.get(place)) for place, field in enumerate(fields)]
    fields = _with_clocks(_with_unit_columns(fields, sample), sample)
    _check_not_stacked(fields, sample)
    return Header(places[first], fields)


def _check_table(rows: list[Cells], shape: Shape, *, is_named: bool) -> None:
    """Prose, program code and lists of settings have numbers in them too."""
    head = rows[:SAMPLE_ROWS]
    strays = sum(not shape.may_be_samples(row) for row in head)
    is_list = all(re.fullmatch(r"\D+", row[0]) and is_text(row[0]) for row in head)
    is_list = is_list and len({row[0] for row in head}) == len(head) and (not is_named or len(head) == 1)
    is_wordy = not is_named and shape.kinds.count("text") > max(3, 3 * shape.kinds.count("number"))
    in_words = [{at(row, place) for row in head} for place, kind in enumerate(shape.kinds) if kind == "text"]
    hidden = sum(len(cells) > 2 and all(re.search(r"\d\.\d", cell) for cell in cells) for cells in in_words)
    if (
        is_wordy
        or (not is_named and hidden >= len(shape.values))
        or strays > max(3, (0.7 if is_named else 0.5) * len(head))
    ):
        raise NoTableError(f"it seems to be free text, not a table; {_ADVICE}")
    if is_list:
        raise NoTableError(f"it seems to be a list of settings, not a table; {_ADVICE}")


def _check_not_stacked(fields: list[Field], sample: list[Cells]) -> None:
    is_time = [field.kind == "stamp" or labels.is_time(labels.split_unit(field.label)[0]) for field in fields]
    times = [tuple(compress(row, is_time)) for row in sample]
    for place, field in enumerate(fields):
        if not is_time[place]:
            check_not_stacked(field.label, [at(row, place) for row in sample], times, is_text=field.kind == "text")


def _spaced_labels(line: str, shape: Shape) -> Cells:
    """Cut a header whose names may hold the very spaces that part the columns."""
    line = line.lstrip("#% \t").strip()
    ways = (split(line, SPACES), re.split(r"\s+(?![\s(\[])", line), re.split(r"\s{2,}|\t", line))
    return next((cells for cells in ways if len(cells) == len(shape.kinds)), [line])


def _rejoined(row: Cells) -> Cells:
    """In "Rate: 51,200 Hz" the comma is the number's own."""
    if re.search(r"[^\W\d].*[\s:=]\d{1,3}(?:[.,]\d{3})*$", row[0]) and re.fullmatch(r"\d[\d.]*\s*\D*", at(row, 1)):
        return _rejoined([f"{row[0]},{row[1]}", *row[2:]])
    return row


def _decimal(sample: list[Cells], shape: Shape, delimiter: str, opening: Opening) -> str | None:
    with suppress(SourceError):  # the body will ask
        cells = (at(row, place) for row in sample[:20] for place in shape.values)
        return opening.options.decimal or find_decimal(cells, delimiter)
    return None


def _field(kind: Kind, place: int, naming: Naming, cells: Cells) -> Field:
    label, unit, path = (labels.tidy(found.get(place, "")) for found in (naming.names, naming.units, naming.paths))
    label = label.lstrip("#% ") or label
    is_setting = kind == "empty" and is_number(unit)
    if _COMMENT.fullmatch(label) or is_setting or (kind == "empty" and any(map(is_text, cells))):
        kind = "text"
    field = Field(kind, label, bare(unit), next(filter(is_value, cells), next(filter(None, cells), "")))
    if kind == "quantity":
        return _in_unit(field, next(quantity[1] for cell in cells if (quantity := split_quantity(cell))))
    if path and not labels.is_time(label or path, loosely=True):
        return replace(field, label=f"{path}/{label}" if label else path, aliases=(*filter(None, [label]), path))
    return replace(field, label=label or path)


def _in_unit(field: Field, cell_unit: str) -> Field:
    stated = field.unit or labels.split_unit(field.label)[1]
    return replace(field, kind="quantity", unit=stated if conversion(cell_unit, stated) else cell_unit)


def _with_unit_columns(fields: list[Field], sample: list[Cells]) -> list[Field]:
    """A meter that changes its range writes the unit in a column after each number."""
    for place, (field, after) in enumerate(pairwise(fields)):
        is_unit = after.kind == "text" and (not after.label or labels.key_of(after.label).endswith(("unit", "units")))
        units = [cell for row in sample if (cell := at(row, place + 1))] if is_unit else []
        bases = set(map(base_unit, units))
        if field.kind == "number" and 2 * len(units) > len(sample) and len(bases) == 1 and None not in bases:
            fields[place] = replace(_in_unit(field, units[0]), unit_follows=True)
    return fields


def _with_clocks(fields: list[Field], sample: list[Cells]) -> list[Field]:
    """Some dates and times of day show what they are only by their names and their neighbours."""
    is_dated = False
    for place, field in enumerate(fields):
        cells = [cell for row in sample if (cell := at(row, place))]
        if cells and (respell := find_respelling(field.label, cells, follows_date=is_dated)):
            kind: Kind = "number" if respell is month_number else "stamp"
            fields[place] = replace(field, kind=kind, example=respell(field.example), respell=respell)
        elif field.kind == "stamp" and parts_of(field.example)[1]:
            fields[place] = replace(field, unit_follows=all(is_stamp_end(at(row, place + 1)) for row in sample))
        is_dated |= fields[place].kind == "stamp" and parts_of(fields[place].example) == (True, False)
    return fields
