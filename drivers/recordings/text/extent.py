"""Find where a table's samples lie among the titles, settings and other tables around them."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from drivers.recordings import labels
from drivers.recordings.text import settings
from drivers.recordings.text.cells import is_value
from drivers.recordings.text.fields import VALUE_KINDS, Cells, Kind, at, holds, is_text, kinds_of
from drivers.recordings.text.numbers import is_missing, is_number, split_quantity

SAMPLE_ROWS = 100
_SETTING_ROWS = 5  # more rows of bare numbers than this, one under another, are not settings
_MIXED_ROWS = 80
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_LEADS_SAMPLES = re.compile(r"(?:.*[\W_])?(?:values|data|samples)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Shape:
    """What a row of samples looks like."""

    kinds: list[Kind]

    @classmethod
    def of(cls, rows: list[Cells]) -> "Shape":
        """Go by rows that are surely samples: the last ones with values in them, less any that differ in shape."""
        valued = [row for row in rows[-SAMPLE_ROWS:] if any(is_value(cell) or split_quantity(cell) for cell in row)]
        valued = valued[len(valued) // 2 :] if len(valued) > 5 else valued
        keyed = [is_text(row[0]) for row in valued]
        is_keyed = any(keyed[-2:]) and Counter(reversed(keyed)).most_common(1)[0][0]
        return cls(kinds_of([row for row, has_key in zip(valued, keyed, strict=True) if has_key == is_keyed]))

    @cached_property
    def values(self) -> list[int]:
        """The places of the columns that hold values."""
        return [place for place, kind in enumerate(self.kinds) if kind in VALUE_KINDS]

    def is_wide(self, row: Cells) -> bool:
        return len(row) > self.values[-1]

    def is_word(self, row: Cells, place: int) -> bool:
        return is_text(cell := at(row, place)) and not holds(self.kinds[place], cell)

    def is_words(self, row: Cells) -> bool:
        return all(self.is_word(row, place) for place in self.values)

    def may_be_samples(self, row: Cells) -> bool:
        if not self.is_wide(row) and sum(map(bool, row)) < 2:  # a date or a count on a line of its own
            return False
        if not (fitting := self._fitting(row)):
            return any(at(row, place).isalpha() for place in self.values)  # "NaN"
        return not self.is_word(row, self.values[0]) and 2 * sum(fitting) >= len(fitting)

    def is_samples(self, row: Cells) -> bool:
        if sum(map(bool, row[len(self.kinds) :])) > 1:
            return False
        return self.is_wide(row) and all(fitting := self._fitting(row)) and 2 * len(fitting) > len(self.values)

    def _fitting(self, row: Cells) -> list[bool]:
        return [holds(self.kinds[place], cell) for place in self.values if not is_missing(cell := at(row, place))]


@dataclass(frozen=True)
class Margin:
    """Settings that run down beside the samples, a key and its value to a row."""

    places: range
    rows: list[Cells]


def take_margins(rows: list[Cells]) -> list[Margin]:
    """Find the margins, and empty their cells."""
    rows = [row for row in rows if len(row) > 1 and any(row[1:])]  # less the titles
    top = rows[:SAMPLE_ROWS]
    starts = {place for row in top for place, cell in enumerate(row) if cell[:1].isalpha() and settings.is_key(cell)}
    filled = {place for row in top for place, cell in enumerate(row) if cell}
    starts |= {place for place in filled if place and place - 1 not in filled and min(filled) < place}  # set apart
    margins: list[Margin] = []
    for start in sorted(starts):
        keyed = [row for row in rows if at(row, start)]
        others = [row for row in rows if not at(row, start)]
        if not others or not all(is_text(row[start]) for row in keyed) or any(at(row, start + 1) for row in others):
            continue
        has_units = not any(at(row, start + 2) for row in others) and any(at(row, start + 2) for row in keyed)
        places = range(start, start + 2 + has_units)
        # Settings above the samples may come in pairs too. These reach down beside the samples.
        numbered = [place for place, cell in enumerate(others[len(others) // 2]) if is_number(cell)]
        if not any(all(is_value(at(row, place)) for place in numbered) for row in keyed) or not numbered:
            continue
        if len({row[start] for row in keyed}) == len(keyed) and sum(bool(at(row, start + 1)) for row in keyed):
            margins.append(Margin(places, [row[start : places.stop] for row in keyed]))
            for row in keyed:
                row[start : places.stop] = [""] * len(row[start : places.stop])
    return margins


def first_samples(rows: list[Cells], lines: list[int], shape: Shape) -> int | None:
    """Give the index of the first row of samples. `lines` has each row's line, which shows the blank ones."""
    index = max(_has_numbered_names(rows), _keyed_rows(rows, shape), _mixed_rows(rows, lines, shape))
    while (start := _next(rows, index, shape, samples=True)) < len(rows):
        stop = _next(rows, start, shape, samples=False)
        # A blank line ends a run too, where it comes within a few rows.
        stop = next((i for i in range(start + 1, min(stop, start + 4)) if lines[i] > lines[i - 1] + 1), stop)
        index = _next(rows, stop, shape, samples=True)
        if index == len(rows):
            return _with_spoilt_row(rows, start, shape)
        is_set_off = lines[index] - lines[stop - 1] > index - stop + 1  # by a blank line
        if not _is_preamble(rows[:start], rows[start:stop], rows[stop:index], len(rows) - index, is_set_off, shape):
            return _with_spoilt_row(rows, start, shape)
    return None


def second_table(rows: list[Cells]) -> int | None:
    """Give the row at which another, shorter table follows the samples."""
    heads = [index for index, row in enumerate(rows) if heads_table(row)]
    for before, head in pairwise(heads):
        if rows[head] != rows[before] and head - before > max(len(rows) - head, 2 * _SETTING_ROWS):
            between = rows[before + 1 : head]
            if 2 * sum(all(map(is_value, filter(None, row))) for row in between) > len(between):
                return head
    return None


def heads_table(row: Cells) -> bool:
    """Say whether a row can only be the names of columns: words alone, with a time or a bracketed unit among them."""
    cells = list(filter(None, row))
    if len(cells) < 2 or not any(cell[0].isalpha() for cell in cells) or not all(map(is_text, cells)):
        return False
    parts = [labels.split_unit(cell) for cell in cells]
    return any(
        labels.is_time(name) or (unit and cell[-1] in ")]") for cell, (name, unit) in zip(cells, parts, strict=True)
    )


def _next(rows: list[Cells], start: int, shape: Shape, *, samples: bool) -> int:
    indices = range(start, len(rows))
    if not samples:  # most rows are samples, and a letter is quicker to look for than a number to parse
        return next(
            (i for i in indices if not _is_plain(rows[i], shape) and not shape.may_be_samples(rows[i])), len(rows)
        )
    return next((i for i in indices if shape.may_be_samples(rows[i])), len(rows))


def _is_plain(row: Cells, shape: Shape) -> bool:
    return shape.is_wide(row) and all(
        row[place][-1:].isdigit() and not row[place][0].isalpha() for place in shape.values
    )


def _is_preamble(
    above: list[Cells], run: list[Cells], between: list[Cells], rows_after: int, is_set_off: bool, shape: Shape
) -> bool:
    """Say whether a run of numbers is not yet the table, from the rows `between` it and the next numbers."""
    words = [row for row in between if shape.is_words(row)]
    if words and all(row in above for row in words):  # the logger wrote its header again
        return False
    if not any(map(shape.is_samples, run)):
        return bool(between) or is_set_off
    if any(map(heads_table, words)):
        return len(run) <= max(rows_after, _SETTING_ROWS)
    if len(run) > _SETTING_ROWS:
        return False
    if words and not any(map(shape.is_words, above[-2:])):  # the names are still to come
        return len(run) <= 2
    if above and heads_table(above[-1]):
        return False
    is_among_settings = sum(shape.is_wide(row) and all(row[p] for p in shape.values) for row in above + between) >= 5
    return (is_among_settings and (is_set_off or bool(words))) or (bool(words) and is_set_off and len(shape.kinds) > 1)


def _with_spoilt_row(rows: list[Cells], start: int, shape: Shape) -> int:
    """A first row of samples with one bad cell, such as "#REF!", lies between the names and the others."""
    if start and shape.is_wide(row := rows[start - 1]) and any(map(_SHEET_ERROR.fullmatch, row)):
        return start - all(
            _SHEET_ERROR.fullmatch(row[place]) or not shape.is_word(row, place) for place in shape.values
        )
    if start < 2 or shape.values[0] or not shape.is_words(rows[start - 2]) or not shape.is_wide(row := rows[start - 1]):
        return start
    is_spoilt = (
        is_text(row[0]) and re.search(r"^#[A-Z]|\d", row[0]) and not settings.is_key(re.split(r"[:=]", row[0])[0])
    )
    return start - bool(is_spoilt and len(shape.values) > 1 and Shape(["text", *shape.kinds[1:]]).is_samples(row))


def _mixed_rows(rows: list[Cells], lines: list[int], shape: Shape) -> int:
    """Count the rows of settings down to a blank line, where some are words and some are bare numbers."""
    breaks = [index for index in range(1, min(len(rows), _MIXED_ROWS)) if lines[index] > lines[index - 1] + 1]
    for start, stop in reversed(list(pairwise([0, *breaks]))):
        words = {tuple(row) for row in rows[start:stop] if shape.is_words(row)}
        numbers = sum(map(shape.is_samples, rows[start:stop]))
        ends_header = len(words) >= 4 and numbers <= 3 * len(words) and len(shape.values) > 1
        if (
            ends_header
            and all(map(shape.is_samples, rows[stop : stop + 3]))
            and not _is_one_run(rows[start:stop], shape)
        ):
            return stop
    return 0


def _is_one_run(rows: list[Cells], shape: Shape) -> bool:
    """Say whether the numbers all come after the words, as samples do."""
    kinds = [shape.is_samples(row) for row in rows]
    return kinds == sorted(kinds)


def _keyed_rows(rows: list[Cells], shape: Shape) -> int:
    """Count the rows of settings over a table whose first column is kept for their keys."""
    if shape.kinds[0] != "empty":
        return 0
    count = next((index for index, row in enumerate(rows) if not row[0] and shape.is_samples(row)), 0)
    keyed = [row for row in rows[:count] if is_text(row[0]) and any(row[1:])]
    if len(keyed) < 3 or not (any(settings.is_key(row[0]) for row in keyed) or not any(map(heads_table, keyed))):
        return 0
    last = max(index for index in range(count) if is_text(rows[index][0]))
    return last if _LEADS_SAMPLES.fullmatch(rows[last][0]) else last + 1


def _has_numbered_names(rows: list[Cells]) -> bool:
    """pandas heads columns that have no names "0, 1, 2", after an empty cell if it writes its index."""
    if len(rows) < 2:
        return False
    has_index = (rows[0][0], rows[1][0]) == ("", "0")
    names = rows[0][has_index:]
    counts = names == [str(number) for number in range(len(names))]
    return counts and (has_index or (len(names) > 2 and all(len(cell) > 4 for cell in rows[1][1:])))
