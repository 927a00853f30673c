"""Tables of text: the delimiter and the header are found in the first chunk, and the body streams past."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

from drivers.base import Samples
from drivers.recordings.columns import Column, Opening
from drivers.recordings.labels import split_unit
from drivers.recordings.text.body import Body
from drivers.recordings.text.cells import find_delimiter
from drivers.recordings.text.header import MAX_HEADER_LINES, find_header
from drivers.recordings.text.reshaping import find_mending, has_channels_in_rows, turned
from drivers.recordings.text.stamps import parts_of

_HEAD_LINES = MAX_HEADER_LINES + 100
_LAST_FRACTION = re.compile(r"(?:\.|(?:^|[;\t])[-+ \d]+,)(\d+(?:[eE][-+]?\d+)?)\s*$")


def read_table(chunks: Iterator[str], opening: Opening, delimiter: str = "") -> list[Column]:
    """Parse chunks of whole lines."""
    chunks = finished(chunks, opening)
    head = next(chunks, "")
    lines = head.split("\n", _HEAD_LINES)[:-1]
    delimiter = delimiter or find_delimiter(lines, opening.options)
    chunks = chain([head], chunks)
    if has_channels_in_rows(lines, delimiter):
        chunks, delimiter = turned(chunks, delimiter, opening), "\t"
    elif mend := find_mending(lines, delimiter):
        chunks = ("\n".join(map(mend, chunk.split("\n"))) for chunk in chunks)
    head = next(chunks, "")
    header = find_header(head.split("\n", _HEAD_LINES)[:-1], delimiter, opening)
    body = Body(header.fields, delimiter, opening.options.decimal, opening)
    line = header.lines + 1
    for text in chain([head.split("\n", header.lines)[-1]], chunks):
        line += body.add(text, line)
        if body.has_ended:
            break
    if len(body.places) > max(20, body.spool.rows) and not any(field.label for field in header.fields):
        opening.warn("it has more columns than rows; if each row is a channel, start each with a name")
    return columns_of(body, opening)


def finished(chunks: Iterable[str], opening: Opening) -> Iterator[str]:
    """Give chunks that each end in a line end. A last line without one is dropped if it shows signs of a cut."""
    held = ""
    for chunk in chunks:
        end = chunk.rfind("\n") + 1
        if end and held:
            yield held
        held, unfinished = chunk[:end] or held, chunk[end:]
        if unfinished and _is_cut(unfinished, held.rsplit("\n", 21)[-21:-1]):
            opening.warn("the last line is cut short and is left out")
        elif unfinished:
            held += unfinished + "\n"
    if held:
        yield held


def _is_cut(line: str, before: list[str]) -> bool:
    """Half of 4.25E-02 is a number too, but it has fewer digits than all those above it."""

    def decimals(text: str) -> int:
        found = _LAST_FRACTION.search(text[-100:])
        return len(found[1]) if found else 0

    if len(before) < 10:
        return False
    lacks_cells = any(line.count(mark) < min(other.count(mark) for other in before) for mark in ",;\t")
    usual = set(map(decimals, before))
    return bool(re.match(r"\W*\d", line)) and (lacks_cells or (len(usual) == 1 and decimals(line) < usual.pop()))


def columns_of(body: Body, opening: Opening) -> list[Column]:
    """Give the columns of a finished body that hold any value."""
    body.finish()
    rows = body.spool.rows
    columns: list[Column] = []
    for index, place in enumerate(body.places):
        field = body.fields[place]
        name, unit = split_unit(field.label)
        name = field.label if field.aliases and field.unit else name.removesuffix(f" ({field.unit})")
        read, aliases = partial(body.spool.read, index), (field.label, *field.aliases)
        column = Column(name, rows, read, field.unit or unit, aliases, place, rate_hz=field.rate_hz)
        if not body.has_values[index]:
            if field.label and field.label != "X_Value":
                opening.warn(f"the column '{field.label}' holds no numbers")
        elif place in body.stamps:
            stamps = body.stamps[place]
            if len(stamps.origins) > 1:
                opening.warn(f"'{field.example}' may start with the day or the month; for the date, set `date_order`")
            if stamps.doubt:
                opening.warn(f"its time stamps {stamps.doubt}, so they give no date")
            columns.append(replace(column, unit="s", role="time", start=stamps.origin))
        else:
            columns.append(column if name or columns else replace(column, role="unlabelled"))
    for place, field in enumerate(body.fields):
        if field.kind == "text" and re.match(r"[-+]?\d", field.example):
            opening.warn(
                f"the column '{field.label or place}' is left out: {field.example[:40]!r} is no number or date"
            )
    return _with_dates_joined(columns, body)


def _with_dates_joined(columns: list[Column], body: Body) -> list[Column]:
    """Make one time of a column of dates and a column of times of day."""
    stamps = {parts_of(body.fields[c.number or 0].example): c for c in reversed(columns) if c.role == "time"}
    dates, times = stamps.get((True, False)), stamps.get((False, True))
    if dates is None or times is None:
        return columns

    def read(start: int, stop: int) -> Samples:
        return dates.read(start, stop) + times.read(start, stop)

    return [replace(c, read=read, start=dates.start) if c is times else c for c in columns if c is not dates]
