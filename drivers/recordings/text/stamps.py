"""Dates and times of day, as seconds."""

import re
from datetime import UTC, date, datetime

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"""(?P<date> \d{4}([-/.])\d\d?\2\d\d?  |  \d\d?([-/.])\d\d?\3(?:\d{4}|\d\d)
                | \d\d?[-\ ][a-z]{3,9}[-\ ](?:\d{4}|\d\d)  |  [a-z]{3,9}\ \d\d?,?\ \d{4} )?
        (?: (?(date)(?:[T_]|,?\ +))
            (?P<hours>\d\d?):(?P<minutes>\d\d) (?::(?P<seconds>\d\d?))? (?:[.,:](?P<fraction>\d+))?
            \ ?(?P<half>[ap]m)? \ ?(?:Z|UTC|GMT)? (?:(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_min>\d\d)?)? )?""",
    re.VERBOSE | re.IGNORECASE,
)
_DAY_S = 86_400


def is_stamp(cell: str) -> bool:
    return bool(cell and _STAMP.fullmatch(cell))


def parts_of(cell: str) -> tuple[bool, bool]:
    """Say whether a stamp has a date, and whether it has a time of day."""
    found = _STAMP.fullmatch(cell)
    return bool(found and found["date"]), bool(found and found["hours"])


class StampReader:
    """Reads one column's stamps in order, as seconds since the midnight before the first. No zone means UTC."""

    def __init__(self, date_order: str | None, *, rolls_over: bool = True) -> None:
        self._orders = [date_order] if date_order else ["dmy", "mdy"]  # those that every date so far allows
        self._rolls_over = rolls_over
        self._first_date = self._last_date = ""
        self._days = 0
        self._last_s = self._rolled_s = 0.0

    @property
    def origins(self) -> set[datetime]:
        """What the midnight can be: none without dates, and two where day and month cannot be told apart."""
        days = (_date(self._first_date, order) for order in self._orders if self._first_date)
        return {datetime(day.year, day.month, day.day, tzinfo=UTC) for day in days if day}

    def seconds(self, cell: str) -> float:
        """Read the next stamp, or raise `ValueError`."""
        found = _STAMP.fullmatch(cell.strip())
        if not found or not found[0]:
            raise ValueError("not a time stamp")
        seconds, period_s = _time_of_day(found)
        if found["date"]:
            if found["date"] != self._last_date:
                self._move_to(found["date"])
            return self._days * _DAY_S + seconds
        if self._rolls_over and seconds < self._last_s - period_s / 2:
            self._rolled_s += period_s
        self._last_s = seconds
        return self._rolled_s + seconds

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


def _time_of_day(found: re.Match[str]) -> tuple[float, int]:
    """Give the seconds, and after how many such a clock starts again."""
    if not found["hours"]:
        return 0.0, _DAY_S
    hours, minutes = int(found["hours"]), int(found["minutes"])
    fraction_s = float("." + found["fraction"]) if found["fraction"] else 0.0
    if found["fraction"] and not found["seconds"]:  # Excel's mm:ss.0
        return hours * 60 + minutes + fraction_s, 3600
    if found["half"]:
        hours = hours % 12 + (12 if found["half"].lower() == "pm" else 0)
    if found["sign"]:
        minutes -= int(found["sign"] + "1") * (int(found["zone_h"]) * 60 + int(found["zone_min"] or 0))
    return hours * 3600 + minutes * 60 + int(found["seconds"] or 0) + fraction_s, _DAY_S


def _date(text: str, order: str) -> date | None:
    first, second, third = re.split(r"[-/., ]+", text.lower())
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (order == "mdy" and second.isdigit() and "." not in text):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except ValueError:
        return None
