"""Join a time stamp whose parts have a column each."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from itertools import groupby

import numpy as np

from drivers.base import Samples
from drivers.recordings import labels
from drivers.recordings.columns import Column

_DAY_S = 86_400.0
_HEAD_ROWS = 2000
# Each part's names, the seconds in one of it, and its range.
_PARTS = {
    "year": ("years?|yyyy|yy|yr|y|jahr", 0.0, 0, 2200),
    "month": ("months?|mo|mon|mm|m|monat", 0.0, 1, 13),
    "day": ("days?|dd|d|tag|doy|dayofyear|julianday", _DAY_S, 1, 367),
    "hour": ("hours?|hh|hrs?|h|stunden?", 3600.0, 0, 25),
    "hhmm": ("hhmm|hrmin|hourminute", 0.0, 0, 2401),
    "minute": ("minutes?|mins?|mm|mi|mn|m|minuten", 60.0, 0, 60),
    "second": ("seconds?|secs?|ss|s|sekunden?", 1.0, 0, 61),
    "fraction": ("frac(?:tion)?(?:alseconds?|secs?)?|subseconds?", 1.0, 0, 1),
    "milli": ("milli(?:s|secs?|seconds?|sekunden?|tm)?|ms|msecs?", 1e-3, 0, 1e3),
    "micro": ("micro(?:s|secs?|seconds?)?|[uμ]s|[uμ]secs?", 1e-6, 0, 1e6),
    "nano": ("nano(?:s|secs?|seconds?)?|ns|nsecs?", 1e-9, 0, 1e9),
}
_DAY_OF_YEAR = re.compile("doy|year|julian", re.IGNORECASE)
_AFFIXES = re.compile(r"^(?:.*stamp|datetime|date|time|utc)(?=.)|(?<=.)(?:utc|local)$")
_FRACTIONS = ("fraction", "milli", "micro", "nano")


def with_stamps_joined(columns: list[Column]) -> list[Column]:
    tables = groupby(columns, lambda column: (column.scope, column.rows))
    return [column for _, table in tables for column in _joined(list(table))]


def _joined(columns: list[Column]) -> list[Column]:
    parts = _find_parts(columns)
    whole = next((c for c in columns if c.role == "time" or _key(c) in ("sec", "secs")), None)
    is_dated = whole is not None and whole.start is not None
    has_clock = "hhmm" in parts or ("hour" in parts and ("minute" in parts or is_dated))
    has_clock = has_clock and not any(_is_fine_time(column) for column in columns)
    has_date = {"year", "day"} <= parts.keys() and ("month" in parts or bool(_DAY_OF_YEAR.search(parts["day"].name)))
    if has_clock and (whole is None or whole.role != "time" or not (_head(whole) % _DAY_S).any()):
        whole = whole if whole and whole.role == "time" else None
    elif has_date and "month" in parts and (whole is None or whole.start is None):
        parts = {name: part for name, part in parts.items() if whole is None or name in ("year", "month", "day")}
    elif whole is not None and not (_head(whole) % 1).any():
        parts = {name: part for name, part in parts.items() if name in _FRACTIONS}
    else:
        return columns
    if not has_date or (whole and whole.start):
        parts = {name: part for name, part in parts.items() if name not in ("year", "month", "day")}
    if not parts or (time := _time_of(whole, parts)) is None:
        return columns
    used = [*parts.values(), whole]
    first = next(column for column in columns if any(column is part for part in used))
    time = replace(time, name=(whole or first).name, number=first.number, scope=first.scope)
    return [time if c is first else c for c in columns if c is first or not any(c is part for part in used)]


def _is_fine_time(column: Column) -> bool:
    return labels.is_time(column.name) and bool((_head(column) % 1).any())


def _key(column: Column) -> str:
    word = column.name.rpartition(".")[2] if column.scope else column.name
    return _AFFIXES.sub("", labels.key_of(word + column.unit * labels.is_time(word)))


def _find_parts(columns: list[Column]) -> dict[str, Column]:
    parts: dict[str, Column] = {}
    for column in columns:
        if column.role not in ("unknown", "unlabelled"):
            continue
        key = _key(column)
        for name, (spellings, _, low, high) in _PARTS.items():
            is_in_turn = name not in parts and not (name == "month" and key in ("m", "mm") and "hour" in parts)
            if is_in_turn and re.fullmatch(spellings, key):
                head = _head(column)
                is_whole = name in ("second", "fraction") or not (head % 1).any()
                if len(head) and low <= head.min() and head.max() < high and is_whole:
                    parts[name] = column
                    break
    return parts


def _time_of(whole: Column | None, parts: dict[str, Column]) -> Column | None:
    """Give the sum of the parts, if it runs as a clock does."""
    rows = next(iter(parts.values())).rows

    def days(start: int, stop: int) -> Samples:
        year = np.asarray(parts["year"].read(start, stop), np.float64)
        month = parts["month"].read(start, stop) if "month" in parts else 1
        months = (np.where(year < 100, year + 2000, year) - 1970) * 12 + month - 1
        firsts = np.nan_to_num(months).astype("datetime64[M]").astype("datetime64[D]").astype(np.float64)
        return np.where(np.isnan(months), np.nan, firsts + parts["day"].read(start, stop) - 1)

    first_day = float(np.nan_to_num(days(0, 1)[0])) if "year" in parts else 0.0

    def summed(start: int, stop: int) -> Samples:
        seconds = np.array(whole.read(start, stop), np.float64) if whole else np.zeros(stop - start)
        if "year" in parts:
            seconds %= _DAY_S  # a clock's column has counted the midnights too
        for name in parts.keys() - {"year", "month", "day"}:
            values = np.asarray(parts[name].read(start, stop), np.float64)
            seconds += values // 100 * 3600 + values % 100 * 60 if name == "hhmm" else values * _PARTS[name][1]
        return seconds + (days(start, stop) - first_day) * _DAY_S if "year" in parts else seconds

    first_s = summed(0, 1)[0]
    origin = datetime.fromtimestamp(first_day * _DAY_S, UTC) if "year" in parts else whole.start if whole else None

    def read(start: int, stop: int) -> Samples:
        seconds = summed(start, stop)
        return seconds if origin or whole else np.where(seconds < first_s - 1, seconds + _DAY_S, seconds)

    time = Column("", rows, read, "s", role="time", start=origin)
    moves = np.diff(_head(time))
    is_clock = len(moves) and moves.any() and np.mean(moves < 0) < 0.01
    return time if is_clock else None


def _head(column: Column) -> Samples:
    values = np.asarray(column.read(0, min(column.rows, _HEAD_ROWS)), np.float64)
    return values[np.isfinite(values)]
