"""Dates and times of day, as seconds."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from drivers.base import Samples

# How each month's name starts, in the languages of western Europe.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "mar|mär|mrz|mrt|maa", "apr|a[bv]r", "ma[yijg]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eé][cz]|dic"),
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d_]{{0,7}}?\.?"
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son|lun|mer|jeu|ven|dim)[a-z]{0,7}"
    r"|mo|di|mi|do|fr|sa|so|mar\.|mardi)"
)
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_GAP = r"(?:\ de\ |[-/.,_\s]{0,3})"
_ZONE = r"(?:UTC|GMT|(?-i:Z|MES?Z|MSK|[A-Z]{2,4}T|[A-Z][a-z]+/[A-Za-z_/]+|(?:[A-Z][a-z]*\.?\ ){1,4}Time))"
_PATTERN = rf"""
    (?:{_WEEKDAY}[-.,_\s]+)?
    (?P<date> \d{{4}}(?P<mark>[-/._:]|\.\ )\d\d?(?P=mark)\d\d?
            | \d\d?(?P<mark2>[-/._]|\.\ )\d\d?(?P=mark2)(?:\d{{4}}|\d\d)
            | (?:19|20)\d\d[-:][0-3]\d\d (?=[T\s:]\d\d:)
            | \d{{4}}{_GAP}{_MONTH}{_GAP}{_DAY}  |  \d{{4}}年\d\d?月\d\d?日
            | (?:{_DAY}{_GAP}{_MONTH}{_GAP} | {_MONTH}{_GAP}{_DAY}[-/.,_\s]{{1,3}})
              (?:\d{{4}}|\d\d(?!:\d\d:\d\d(?!:)))
            | (?P<yearless> {_DAY}{_GAP}{_MONTH} | {_MONTH}{_GAP}{_DAY} ) (?=,?\s+\d\d?:)
            | (?:19[789]|20[0-6])\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]) (?=[T_\s-]?[0-2]\d:?[0-5]\d) )?
    (?: (?(date)(?:[.,]?\s{_WEEKDAY})?(?:[T_:-]|(?<=\d{{4}}\.\d\d\.\d\d)\.|[.,]?\s+(?:(?:at|-)\s)?|(?<=\d{{8}})|(?<=日))
               | (?:T|(?P<days>\d+)\ days?,?\ )? )
        (?: (?(date)(?P<half_first>[ap]m|[上下]午|오[전후])\s?|(?!)) )?
        (?P<hours>\d\d?) (?P<tick>:|(?(date)(?:[-._h時时]|(?<=[012]\d)(?=[0-5]\d))|\.(?=\d\d\.\d\d[.,]\d)))
        (?P<minutes>\d\d)
        (?: (?:(?P=tick)|[m分]) (?P<seconds>\d\d?) )?
        (?: (?:[.,:]|(?<=\d{{6}})_?(?=\d{{3}}(?:\d{{3}})?(?!\d))) (?P<fraction>\d+) )? (?:[s秒]|\ Uhr)?
        (?: \s?(?P<half>[ap])\.?\s?m\.? )?
        (?: \s?(?P<zone>{_ZONE}) )?
        (?: \s?(?P<sign>[-+−]) (?P<zone_h>[01]\d|(?<=[CT][-+])\d) :? (?P<zone_min>[0-5]\d)? )?
        (?: \s?(?:{_ZONE}|\([^()]*\)|\[[^][]*\]) )?
        (?(yearless)(?:,?\s(?P<year>\d{{4}}))?)
    )?"""
_STAMP = re.compile(_PATTERN, re.VERBOSE | re.IGNORECASE)
LEADING_STAMP = re.compile(rf"\s*(?P<whole>{_PATTERN})(?=[\s,;|])", re.VERBOSE | re.IGNORECASE)
_CLOCK_FIRST = re.compile(
    rf"(?P<clock>\d\d?:[\d:.,]*\d(?:\s?[ap]\.?m\.?)?(?: {_ZONE})?),? (?P<date>.{{6,}})", re.IGNORECASE
)
_WRAPPED = re.compile(r"(?:[\[('#]|[A-Z_]+#)(?P<stamp>[^\]#']{6,}?)[\])'#]?")
_ZONES_H = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MET", "MEZ", "WEST", "BST"), 1),
    **dict.fromkeys(("CEST", "MEST", "MESZ", "EET", "SAST"), 2),
    **{"EEST": 3, "MSK": 3, "HKT": 8, "SGT": 8, "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "BRT": -3, "EDT": -4, "EST": -5, "MDT": -6, "MST": -7},
    **{"PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10},
}
_DAY_S = 86_400
_MAX_CHARACTERS = 80
_SOME_LEAP_YEAR = "2000"


def is_stamp(cell: str) -> bool:
    return 4 <= len(cell) <= _MAX_CHARACTERS and any(parts_of(cell))


def parts_of(cell: str) -> tuple[bool, bool]:
    """Say whether a stamp has a date, and whether it has a time of day."""
    found = _match(cell[: _MAX_CHARACTERS + 1])
    return bool(found and found["date"]), bool(found and found["hours"])


def is_stamp_end(cell: str) -> bool:
    """Say whether a cell is a zone or a half of the day, which some programs put in a column of its own."""
    return cell in _ZONES_H or bool(re.fullmatch(r"[ap]\.?m\.?|[-+][01]\d:[0-5]\d", cell, re.IGNORECASE))


def month_in(text: str) -> int:
    """Give the number of the month that a text names, or 0."""
    named = (n for n, name in enumerate(_MONTHS, 1) if re.search(rf"(?<![^\W\d_])(?:{name})", text, re.IGNORECASE))
    return next(named, 0)


def moment_of(stamp: str, date_order: str | None) -> datetime | None:
    """Give the moment of a stamp that has a date and leaves no doubt."""
    reader = StampReader(date_order)
    with suppress(ValueError):
        seconds = reader.seconds(stamp[: _MAX_CHARACTERS + 1])
        return reader.origin and reader.origin + timedelta(seconds=seconds)
    return None


class StampReader:
    """Reads one column's stamps in order, as seconds since the midnight before the first. No zone means UTC."""

    def __init__(
        self, date_order: str | None, *, rolls_over: bool = True, respell: Callable[[str], str] | None = None
    ) -> None:
        self._orders = [date_order] if date_order else ["dmy", "mdy", "ymd"]  # those that every date so far allows
        self._rolls_over, self._respell = rolls_over, respell
        self._first_date = self._last_date = ""
        self._days = 0
        self._last_s = self._rolled_s = 0.0
        self.doubt = ""  # why the stamps give a rate but no date

    @property
    def origins(self) -> set[datetime]:
        """What the midnight can be: none without dates, and two where day and month cannot be told apart."""
        # Few write 24/03/14 with the year first, unless they write it without marks, which respelling turns into "_".
        usual = [order for order in self._orders if order != "ymd" or "_" in self._first_date]
        days = (_date(self._first_date, order) for order in usual or self._orders if self._first_date)
        return {datetime(day.year, day.month, day.day, tzinfo=UTC) for day in days if day}

    @property
    def origin(self) -> datetime | None:
        """The midnight, if it is certain."""
        return self.origins.pop() if len(self.origins) == 1 and not self.doubt else None

    def seconds(self, cell: str) -> float:
        """Read the next stamp, or raise `ValueError`."""
        found = _match(self._respell(cell.strip()) if self._respell else cell.strip())
        if not found or not (found["date"] or found["hours"]):
            raise ValueError("not a time stamp")
        seconds, period_s = _time_of_day(found)
        seconds -= self._zone_s(found)
        if found["days"]:
            return int(found["days"]) * _DAY_S + seconds
        if day := found["date"]:
            if found["yearless"]:
                day = f"{day} {found['year'] or _SOME_LEAP_YEAR}"
                self.doubt = self.doubt or ("" if found["year"] else "have no year")
            if day != self._last_date:
                self._move_to(day)
            return self._days * _DAY_S + seconds
        if self._rolls_over and seconds < self._last_s - period_s / 2:
            self._rolled_s += period_s
        self._last_s = seconds
        return self._rolled_s + seconds

    def all_seconds(self, cells: NDArray[np.str_]) -> Samples:
        """Read many stamps at once. Within a minute they differ only in their seconds, which are plain digits."""
        longest = _STAMP.fullmatch(str(cells[np.strings.str_len(cells).argmax()]))
        if self._respell or not longest or len(longest["seconds"] or "") != 2:
            return np.array([self.seconds(cell) for cell in cells.tolist()])
        start, stop = longest.start("seconds"), max(longest.end("seconds"), longest.end("fraction"))
        codes = np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), -1)
        places = [start, start + 1, *range(*longest.span("fraction"))]
        digits = np.where(codes[:, places] == 0, 0, codes[:, places] - ord("0"))  # a short cell ends in zeros
        is_usual = (digits <= 9).all(axis=1) & (codes[:, start + 1] != 0)
        if longest.start("fraction") > start + 2:
            is_usual &= np.isin(codes[:, start + 2], (0, *b".,:_"))
        seconds = digits @ 10.0 ** np.arange(len(places))[::-1] / 10.0 ** (len(places) - 2)
        differs = codes[1:] != codes[:-1]
        is_new = np.append(True, differs[:, :start].any(axis=1) | differs[:, stop:].any(axis=1) | ~is_usual[:-1])
        news = np.flatnonzero(is_new | ~is_usual)
        seconds[~is_usual] = 0
        minutes_s = np.array([self.seconds(cell) for cell in cells[news].tolist()]) - seconds[news]
        minutes_s = np.where(is_usual[news], np.rint(minutes_s), minutes_s)
        return np.asarray(np.repeat(minutes_s, np.diff(news, append=len(cells))) + seconds)

    def _zone_s(self, found: re.Match[str]) -> float:
        if found["sign"]:
            return (1 if found["sign"] == "+" else -1) * (int(found["zone_h"]) * 60 + int(found["zone_min"] or 0)) * 60
        zone = found["zone"] or "UTC"
        if zone.upper() in _ZONES_H:
            return _ZONES_H[zone.upper()] * 3600
        self.doubt = f"are in the zone {zone}, which is unknown or has several meanings"
        return 3600 * zone.endswith(
            ("DT", "Daylight Time", "Summer Time")
        )  # daylight time is an hour ahead, wherever it is

    def _move_to(self, text: str) -> None:
        first_text = self._first_date or text
        days = {
            order: (day - first).days
            for order in self._orders
            if (day := _date(text, order)) and (first := _date(first_text, order))
        }
        if not days:
            raise ValueError("no such date")
        # From 01/02 to 02/02 a recording has run for a day, not a month.
        self._days = min(days.values(), key=abs)
        self._orders = [order for order in days if days[order] == self._days]
        self._first_date, self._last_date = first_text, text


def _match(cell: str) -> re.Match[str] | None:
    if found := _STAMP.fullmatch(cell):
        return found
    if wrapped := _WRAPPED.fullmatch(cell):
        return _STAMP.fullmatch(wrapped["stamp"])
    swapped = _CLOCK_FIRST.fullmatch(cell)
    return swapped and _STAMP.fullmatch(f"{swapped['date']} {swapped['clock']}")


def _time_of_day(found: re.Match[str]) -> tuple[float, int]:
    """Give the seconds, and after how many such a clock starts again."""
    if not found["hours"]:
        return 0.0, _DAY_S
    hours, minutes = int(found["hours"]), int(found["minutes"])
    fraction_s = float("." + found["fraction"]) if found["fraction"] else 0.0
    if found["fraction"] and not found["seconds"]:  # Excel's mm:ss.0
        return hours * 60 + minutes + fraction_s, 3600
    if half := found["half"] or found["half_first"]:
        hours = hours % 12 + 12 * half.lower().startswith(("p", "下", "오후"))
    return hours * 3600 + minutes * 60 + int(found["seconds"] or 0) + fraction_s, _DAY_S


def _date(text: str, order: str) -> date | None:
    numbers = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    if re.fullmatch(r"\d{4}\D\d{3}", text):
        return date(int(numbers[0]), 1, 1) + timedelta(days=int(numbers[1]) - 1)
    if len(numbers) == 2:
        numbers.insert(1, str(month_in(text)))
    elif order == "mdy" and len(numbers[0]) < 4 and "." not in text:
        numbers[:2] = numbers[1::-1]
    if len(numbers) != 3:
        return None
    if order == "ymd" and len(numbers[2]) == 4:
        return None
    year, month, day = map(int, numbers if len(numbers[0]) == 4 or order == "ymd" else numbers[::-1])
    try:
        return date(year + (2000 if year < 100 else 0), month, day)
    except ValueError:
        return None
