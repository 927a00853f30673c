"""What an instrument's settings say of its samples. They are known by their keys, wherever they stand."""

import re
from collections.abc import Iterator
from datetime import datetime
from itertools import chain, pairwise

from drivers.recordings import labels
from drivers.recordings.columns import Opening
from drivers.recordings.text.fields import Cells, at
from drivers.recordings.text.numbers import to_number
from drivers.recordings.text.stamps import moment_of, parts_of
from drivers.units import base_unit

NAME = re.compile(
    r"(?:trace|channel|signal|variable|ch)?(?:names?|labels?|titles?)|source|channels?|signals?|kanal(?:name)?"
    r"|legend|tag"
)
PATH = re.compile(r"(?:trace|signal|variable)?paths?")
UNIT = re.compile(r"(?:v|y|vert|vertical|yaxis|trace|channel|signal|physical|eng|engineering)?units?|einheit(?:en)?")
AXIS_UNIT = re.compile(r"(?:h|x|horz|horizontal|xaxis|time)units?")
_START = re.compile(
    r"(?:start|trigger|recording|acquisition)?(?:date|time|datetime|timestamp)|start(?:ed|zeit)?|t0|datum|uhrzeit"
)
_NUMBER = r"\d{1,3}(?:[ \xa0\u202f\u2009'\u2019]\d{3})+(?!\d)(?:[.,]\d+)?|\+?\.?\d[\d.,]*(?:[eE][-+]?\d+)?"
# Digits that follow a unit, as in "1k2" or "1 min 30 s", are kept with it so that it is not understood.
_UNIT = r"(?:1/s|[^\s\d,;]+\d*|)(?: ?per \w+| \d+ ?(?:m?s|sec|min)\b)?"
_IN_ONE_CELL = re.compile(rf"([^\W\d][^\d:=,;]*?)[\s:=,;\"]+({_NUMBER})\s*({_UNIT})")
_VALUE = re.compile(rf"(?:\w+:)?\s*({_NUMBER})\s*({_UNIT})")
_UNIT_KEY = re.compile(r"^(?:units?|einheit)\b[\s:=]*", re.IGNORECASE)
_MAX_CHARACTERS = 300


def is_key(cell: str) -> bool:
    """Say whether a cell is the key of a setting that matters here."""
    key = labels.key_of(cell)
    return any(pattern.fullmatch(key) for pattern in (NAME, PATH, UNIT, AXIS_UNIT)) or labels.declares_rate(cell)


def keyed(rows: list[Cells], key: re.Pattern[str]) -> Cells:
    """Give the last row that has such a key and any value, with the key emptied wherever it stands."""
    found = (row for row in reversed(rows) if key.fullmatch(labels.key_of(row[0])) and any(row[1:]))
    return ["" if cell == row[0] else cell for cell in row] if (row := next(found, None)) else []


def rates_hz(rows: list[Cells], values: list[int], decimal: str | None, opening: Opening) -> dict[int, float]:
    """Give the rate that the settings declare for each column in `values`: one for all, or each its own."""
    rates: dict[int, list[float]] = {}
    stated = set()  # as a rate, which an interval may only round
    units = _units_in_rows_of_their_own(rows)
    for place, key, number, own_unit in chain(*map(_entries, rows), _entries_under_keys(rows)):
        if not labels.declares_rate(key):
            continue
        unit = own_unit or units.get(labels.key_of(key) + "unit", "")
        readings = {mark: value for mark in ".," if (value := to_number(number.rstrip(".,"), mark)) is not None}
        value = readings.get(decimal or "") if len(set(readings.values())) > 1 else next(iter(readings.values()), None)
        if value and (rate_hz := labels.declared_rate_hz(key, value, unit)):
            is_rate = (labels.declared_rate_hz(key, 2 * value, unit) or 0) > rate_hz
            rates.setdefault(place, []).append(float(f"{rate_hz:.9g}") if is_rate else _unrounded(rate_hz, value))
            stated.update(rates[place][-1:] * is_rate)
        elif value != 0:
            opening.warn(f"its setting '{key.strip(' :=')}' of '{f'{number} {unit}'.strip()}' is not understood")

    def agreed(found: list[float]) -> float | None:
        exact = stated.intersection(found)
        if len(exact) == 1 and max(found) < 1.02 * min(found):
            return exact.pop()
        return max(found) if found and max(found) < 1.001 * min(found) else None

    everywhere = [rate_hz for found in rates.values() for rate_hz in found]
    if rate_hz := agreed(everywhere):
        return dict.fromkeys(values, rate_hz)
    own = {place: rate_hz for place in values if (rate_hz := agreed(rates.get(place, [])))}
    if len(own) > 1 and set(values[1:]) <= set(own):
        return own
    if everywhere:
        opening.warn(f"it declares several rates ({', '.join(f'{r:g}' for r in sorted(set(everywhere))[:9])} Hz)")
    return {}


def start_of(rows: list[Cells], date_order: str | None) -> datetime | None:
    """Give the start, where one setting has its date and time of day, or two have one each."""
    stamps: dict[tuple[bool, bool], str] = {}
    for row in rows:
        key, value = (*re.split(r"\s*[:=]\s*", row[0], maxsplit=1), "")[:2]
        if _START.fullmatch(labels.key_of(key)):
            for stamp in filter(None, (value, at(row, 1), at(row, 2))):
                stamps.setdefault(parts_of(stamp), stamp)
    whole = stamps.get((True, True)) or f"{stamps.get((True, False))} {stamps.get((False, True))}"
    return moment_of(whole, date_order)


def _units_in_rows_of_their_own(rows: list[Cells]) -> dict[str, str]:
    """Such a row is "Sample rate unit,kHz", or just "Unit,kHz" under the rate."""
    units = {labels.key_of(row[0]).removesuffix("s"): at(row, 1) for row in rows}
    for above, row in pairwise(rows):
        if UNIT.fullmatch(labels.key_of(row[0])) and not any(row[2:]) and base_unit(at(row, 1)) == "Hz":
            units.setdefault(labels.key_of(above[0]) + "unit", row[1])
    return units


def _entries(row: Cells) -> Iterator[tuple[int, str, str, str]]:
    """Give each number that follows a key, in its cell or in those after it, with its place and its unit."""
    for place, whole in enumerate(row):
        cell = whole[:_MAX_CHARACTERS]
        for found in _IN_ONE_CELL.finditer(cell):
            ends_cell = found.end() == len(cell) and not found[3]
            yield place, found[1], found[2], _lone_unit(row, place + 1) if ends_cell else found[3]
        if not labels.declares_rate(cell) or re.search(r"\d", cell):
            continue
        first = next((later for later in range(place + 1, len(row)) if row[later] not in ("", ":", "=")), len(row))
        unit = "" if _VALUE.fullmatch(at(row, first)) else _lone_unit(row, first)
        numbers: list[tuple[int, re.Match[str]]] = []
        for later in range(first + bool(unit), len(row)):
            if not (value := _VALUE.fullmatch(row[later][:_MAX_CHARACTERS])):
                after = _lone_unit(row, later)
                unit = unit or (after if len(numbers) == 1 or base_unit(labels.rate_unit(after)) else "")
                break
            numbers.append((later, value))
        yield from ((later, cell, value[1], value[2] or unit) for later, value in numbers)


def _entries_under_keys(rows: list[Cells]) -> Iterator[tuple[int, str, str, str]]:
    """Give the numbers in a row of values that stands under a row of keys."""
    for keys, values, later in zip(rows, rows[1:], [*rows[2:], []], strict=False):
        for place, key in enumerate(keys):
            value = _VALUE.fullmatch(at(values, place)[:_MAX_CHARACTERS])
            if value and not re.search(r"\d", "".join(keys[place : place + 2]) + at(later, place)[:1]):
                after = at(values, place + 1)
                yield place, key, value[1], value[2] or after * (base_unit(labels.rate_unit(after)) in ("s", "Hz"))


def _unrounded(rate_hz: float, interval: float) -> float:
    """An interval of 0.8333 ms stands for 1200 Hz: a rate with far fewer digits fits it as well."""
    digits = len(f"{interval:.12e}".partition("e")[0].rstrip("0")) - 1
    simple_hz = float(f"{rate_hz:.{max(1, digits - 2)}g}")
    fits = digits >= 4 and f"{interval * rate_hz / simple_hz:.{digits}g}" == f"{interval:.{digits}g}"
    return simple_hz if fits else float(f"{rate_hz:.9g}")


def _lone_unit(row: Cells, place: int) -> str:
    """A last word has to be the unit, known or not. One with more cells after it may be the next key."""
    cell, *others = [word for cell in row[place : place + 9] if (word := _UNIT_KEY.sub("", cell).strip("[]() "))] or [
        ""
    ]
    is_last_word = cell in at(row, place) and not others and not re.search(r"[\d\s:=]", cell)
    is_known = base_unit(labels.rate_unit(cell)) in ("Hz", "s") or (cell in at(row, place) and base_unit(cell))
    return cell if is_last_word or is_known else ""
