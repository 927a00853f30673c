"""Rewrite text that is a table in all but its layout: channels in rows, or cells that hold their own delimiter."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice, zip_longest

from drivers.base import SourceError
from drivers.recordings.columns import Opening, check_width
from drivers.recordings.text.cells import SPACES, is_value, split
from drivers.recordings.text.fields import is_text
from drivers.recordings.text.stamps import LEADING_STAMP, is_stamp
from drivers.units import base_unit

MAX_TURNED_CHARACTERS = 32 * 2**20
_LEAST_TURNED_SAMPLES = 8
_LOOKED_AT_LINES = 1100
_UNIT_APART = re.compile(r"(?<=\d) ([^\s\d+.-]\S*)")
_SIGN_APART = re.compile(r"(?<!\S)([-+]) +(?=\.?\d)")


def has_channels_in_rows(lines: list[str], delimiter: str) -> bool:
    """Such rows are longer than they are many, each starts with a name, and no row of names stands over them."""
    filled = list(islice(filter(str.strip, lines), _LOOKED_AT_LINES))
    width = max((line.count(delimiter) for line in filled), default=0)
    if width < _LEAST_TURNED_SAMPLES or len(filled) == _LOOKED_AT_LINES:
        return False
    rows = [row for line in filled if len(row := _cells(line[:2000], delimiter)[:-1]) >= _LEAST_TURNED_SAMPLES - 1]
    rows = [row for row in rows if any(row[4:])]
    if not 0 < len(rows) < max(len(split(line, delimiter)) for line in filled) - 1:
        return False
    names = [row[0] for row in rows if is_text(row[0])]
    is_named = len(set(names)) == len(names) >= max(1, len(rows) - 1) and not any(
        re.match(r"[-+]?\d", n) for n in names
    )
    return is_named and all(2 * sum(map(is_value, row[2:])) > len(row[2:]) for row in rows)


def turned(chunks: Iterator[str], delimiter: str, opening: Opening) -> Iterator[str]:
    """Give the same table with a column for each channel, parted by tabs."""
    lines: list[str] = []
    characters = 0
    for chunk in chunks:
        if (characters := characters + len(chunk)) > MAX_TURNED_CHARACTERS:
            limit = f"the limit of {MAX_TURNED_CHARACTERS >> 20} MB for a row to each channel"
            raise SourceError(f"it is past {limit}; export it with a column for each")
        lines += filter(str.strip, chunk.split("\n"))
        check_width(len(lines) - _LOOKED_AT_LINES)
    rows = [_cells(line, delimiter) for line in lines]
    channels = [row for row in rows if sum(map(bool, row)) >= _LEAST_TURNED_SAMPLES]
    for row in channels:
        while not row[-1]:
            row.pop()
    if len(set(map(len, channels))) > 1:
        opening.warn("its rows differ in length; they are taken to start together")
    settings = [row for row in rows if sum(map(bool, row)) < _LEAST_TURNED_SAMPLES]
    table = map("\t".join, chain(settings, zip_longest(*channels, fillvalue="")))
    return iter(lambda: "".join(f"{line}\n" for line in islice(table, 20_000)), "")


def find_mending(lines: list[str], delimiter: str) -> Callable[[str], str] | None:
    """Give what keeps cells whole, where a sign, a unit or a part of a stamp would make a column of its own."""
    lines = list(filter(str.strip, lines[:_LOOKED_AT_LINES]))
    sample = lines[len(lines) // 2 :][-50:]
    steps: list[Callable[[str], str]] = []
    if delimiter == SPACES and _has_signs_apart(sample):
        steps.append(lambda line: _SIGN_APART.sub(r"\1", line))
    if delimiter == SPACES and sample and all(_with_units_joined(line) != line for line in sample):
        steps.append(_with_units_joined)
    if sample and delimiter in (SPACES, ",") and _has_parted_stamps(lines, sample[0], delimiter):
        steps.append(_with_stamp_quoted)

    def mend(line: str) -> str:
        for step in steps:
            line = step(line)
        return line

    return mend if steps else None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACES:
        return split(line, delimiter)
    name = re.match(r'\s*([^\W\d][^"]*?)\s+(?=[-+]?\.?\d)', line[:300])
    return [name[1], *line[name.end() :].split()] if name else split(line, SPACES)


def _with_units_joined(line: str) -> str:
    return _UNIT_APART.sub(lambda found: found[1] if base_unit(found[1]) else found[0], line)


def _has_signs_apart(sample: list[str]) -> bool:
    """A lone minus may also mark a missing value, but then the rows are even as they stand."""
    signs = {sign for line in sample for sign in _SIGN_APART.findall(line)}
    if signs != {"-"}:
        return bool(signs)
    widths = {len(line.split()) for line in sample}
    joined = {len(_SIGN_APART.sub(r"\1", line).split()) for line in sample}
    return len(joined) == 1 and (len(widths) > 1 or all(re.search(r"(?<!\S)- \.?\d", line) for line in sample))


def _has_parted_stamps(lines: list[str], example: str, delimiter: str) -> bool:
    found = LEADING_STAMP.match(example)
    if not found or len(parts := split(found["whole"], delimiter)) < 2:
        return False
    if not all(is_stamp(part) for part in parts) and delimiter == SPACES:
        return True
    # A date and a time of day may be one column or two, and a comma may be the stamp's own. The names tell.
    first = next(index for index, line in enumerate(lines) if (at := LEADING_STAMP.match(line)) and at["whole"])
    header = lines[first - 1].lstrip("#% ") if first else ""
    names = re.split(r"\s+(?![\s(\[])", header.strip()) if delimiter == SPACES else split(header, delimiter)
    is_timed = bool(re.search(r"time|date|zeit|stamp", names[0], re.IGNORECASE))
    if not header or (delimiter == "," and not is_timed):
        return bool(re.search(r"[^\W\d]{3}.*, ", found["whole"]))
    return is_timed and len(names) == len(split(_with_stamp_quoted(example), delimiter))


def _with_stamp_quoted(line: str) -> str:
    found = LEADING_STAMP.match(line)
    return f'"{found["whole"]}"{line[found.end() :]}' if found and found["whole"] else line
