"""LabVIEW measurement files: delimited text in segments, each of which may have a header of its own."""

import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import groupby

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.columns import Column, Opening, check_width
from drivers.recordings.labels import rate_of, tidy
from drivers.recordings.text.body import Body
from drivers.recordings.text.fields import Field
from drivers.recordings.text.numbers import to_number
from drivers.recordings.text.stamps import StampReader
from drivers.recordings.text.table import columns_of, finished

SIGNATURE = "LabVIEW Measurement"
_TIME = "X_Value"
_KEYS = ("Date", "Time", "X0", "Delta_X", "Y_Unit_Label", "X_Dimension", "Decimal_Separator")
_HEADING = re.compile(r'\*\*\*|"?[A-Za-z](?!a[Nn]\b|nf\b)')


class _Header:
    """The latest value of each entry, cell by cell."""

    def __init__(self) -> None:
        self.entries: dict[str, list[str]] = {}
        self.labels: list[str] = []

    def get(self, key: str, place: int) -> str:
        cells = self.entries.get(key, [])
        return cells[place] if place < len(cells) else ""

    def number(self, key: str, place: int = 1) -> float:
        return float(np.nan_to_num(to_number(self.get(key, place).replace(",", "."), ".") or 0.0))

    def start(self) -> datetime | None:
        stamps = StampReader(None)
        try:
            seconds = stamps.seconds(f"{self.get('Date', 1)} {self.get('Time', 1)}")
            return min(stamps.origins) + timedelta(seconds=seconds)
        except ValueError:
            return None


def read_text(chunks: Iterator[str], opening: Opening) -> list[Column]:
    header, first = _Header(), _Header()
    body: Body | None = None
    delimiter, line_number, is_special = "", 1, False
    segment_rows, segment_starts_s = array("q"), array("d")
    for text in finished(chunks, opening):
        lines = text.split("\n")[:-1]
        delimiter = delimiter or _delimiter(lines)
        for is_heading, group in groupby(lines, lambda line: bool(_HEADING.match(line))):
            run = list(group)
            if not is_heading and body and not is_special:
                body.add("".join(f"{line}\n" for line in run if line not in ("", delimiter)), line_number)
            for line in run if is_heading else ():
                cells = [cell.strip().strip('"') for cell in line.split(delimiter)]
                is_special = cells[0] == "***Start_Special***" or (is_special and cells[0] != "***End_Special***")
                if cells[0] in _KEYS:
                    header.entries[cells[0]] = cells
                elif cells[0] == _TIME:
                    header.labels = cells
                    if body is None:
                        first.entries, first.labels = dict(header.entries), cells
                        body = Body(_fields(first), delimiter, opening.options.decimal or _decimal(first), opening)
                    segment_rows.append(body.spool.rows)
                    segment_starts_s.append(_seconds_after(first, header))
            line_number += len(run)
    if body is None:
        raise SourceError("the LabVIEW header is cut short: it has no row of column names")
    columns = [_declared(column, first, opening) for column in columns_of(body, opening)]
    if len(segment_rows) > 1 and columns:
        return _on_one_clock(columns, np.array(segment_rows), np.array(segment_starts_s))
    return columns


def _delimiter(lines: list[str]) -> str:
    found = (re.match(r'"?Separator"?(.)', line) for line in lines[:20])
    return next((match[1] for match in found if match), "\t")


def _decimal(header: _Header) -> str | None:
    stated = header.get("Decimal_Separator", 1)
    return stated if stated in (".", ",") else None


def _fields(header: _Header) -> list[Field]:
    check_width(len(header.labels))
    fields = []
    for place, label in enumerate(header.labels):
        if label == _TIME:
            fields.append(Field("number" if place == 0 else "empty", label, "s"))
        else:
            fields.append(
                Field("text" if label == "Comment" else "empty", tidy(label), header.get("Y_Unit_Label", place))
            )
    return fields


def _seconds_after(first: _Header, header: _Header) -> float:
    """Say how long after the first segment this one starts."""
    if header.labels != first.labels or any(header.entries.get(k) != first.entries.get(k) for k in _KEYS[3:5]):
        raise SourceError("its segments differ in their channels, units or rate; save them as separate files")
    began, begins = first.start(), header.start()
    if began and begins and began != begins:
        return (begins - began).total_seconds()
    return header.number("X0") - first.number("X0")


def _declared(column: Column, header: _Header, opening: Opening) -> Column:
    place = column.number or 0
    is_time = column.name == _TIME
    if header.get("X_Dimension", place + is_time) not in ("", "Time"):
        raise SourceError(f"its X axis is {header.get('X_Dimension', place + is_time)}, not time")
    if is_time:
        return replace(column, role="time")
    column = replace(column, role="signal", start=header.start())
    interval_s = header.number("Delta_X", place)
    if interval_s <= 0:
        return column
    # LabVIEW's default of six decimals turns 25.6 kHz into 0.000039 s.
    error = 5e-7 / interval_s if re.fullmatch(r"0[.,]\d{6}", header.get("Delta_X", place)) else 0.0
    if error > 0.006:
        opening.warn(f"Delta_X is rounded, so the rate that it gives may be {error:.0%} out; `rate_hz` can refine it")
    return replace(column, rate_hz=rate_of(interval_s), rate_error=error)


def _on_one_clock(columns: list[Column], first_rows: np.ndarray, starts_s: Samples) -> list[Column]:
    """Time each segment from its own header, so that a pause between two is a gap."""

    def retimed(column: Column) -> Column:
        firsts = np.array([column.read(row, row + 1)[0] if row < column.rows else 0 for row in first_rows])
        if (np.diff(firsts[first_rows < column.rows]) > 0).all():
            return column  # it runs on from one segment to the next

        def read(start: int, stop: int) -> Samples:
            segment = np.searchsorted(first_rows, np.arange(start, stop), side="right") - 1
            return np.asarray(column.read(start, stop) - firsts[segment] + starts_s[segment])

        return replace(column, read=read)

    def counted(start: int, stop: int) -> Samples:
        rows = np.arange(start, stop)
        return np.asarray((rows - first_rows[np.searchsorted(first_rows, rows, side="right") - 1]) / rate_hz)

    rates = {column.rate_hz for column in columns}
    if not any(column.role == "time" for column in columns):
        if len(rates) > 1 or not (rate_hz := rates.pop()):
            raise SourceError("its segments cannot be joined without a time column or one Delta_X for all channels")
        columns = [Column(_TIME, columns[0].rows, counted, "s", number=0, role="time"), *columns]
    return [retimed(column) if column.role == "time" else column for column in columns]
