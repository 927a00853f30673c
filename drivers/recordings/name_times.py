"""The time in a file's name."""

import re
from datetime import UTC, datetime, timedelta

_MONTH = r"(?P<month>jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t?ember|t|ober)?"
_YEAR = r"(?P<year>19[789]\d|20\d\d)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATES = (
    rf"{_YEAR}(?P<mark>[-_. ])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    rf"{_YEAR}[-_. ]?{_MONTH}[-_. ]?(?P<day>\d\d?)",
    rf"(?P<day>\d\d?)[-_. ]?{_MONTH}[-_. ]?{_YEAR}",
    rf"(?<![a-z]){_MONTH}[-_. ]?(?P<day>\d\d?)[-_., ]+{_YEAR}",
    rf"(?P<one>\d\d?)(?P<mark>[-_. ])(?P<other>\d\d?)(?P=mark){_YEAR}",
)
_CLOCK = r"""
    (?: (?: T | [-_., ]+(?:at\ )? | (?=\d{4}) )
        (?P<hour>\d\d | \d(?=[-_.:h])) (?P<tick>[-_.:h ]?) (?P<minute>\d\d)
        (?: (?:(?P=tick)|m|min) (?P<second>\d\d) (?: [.,](?P<fraction>\d{1,9}) | (?P<millis>\d{3}) )? s? | m )?
        (?: [-_\s]?(?P<half>[ap])m(?![a-z]) )?
        (?: (?P<sign>\+|(?<=T\d{6})-|(?<=:\d\d)-) (?P<zone_h>[01]\d) [-:_]? (?P<zone_min>00|30|45) )?
    )? (?!\d)"""
_UNIX_TIME = re.compile(r"(?<![\da-z])(1[2-8]\d{8})(\d{3})?(?![\da-z])", re.IGNORECASE)  # 2008 to 2030


def time_in_name(name: str, date_order: str | None = None) -> datetime | None:
    """Find the first date in a name, with its time of day if it has one. No zone means UTC.

    03-07-2013 gives None unless `date_order` is "dmy" or "mdy".
    """
    patterns = (re.compile(rf"(?<!\d){date}{_CLOCK}", re.VERBOSE | re.IGNORECASE) for date in _DATES)
    found = [match for pattern in patterns for match in pattern.finditer(name)]
    for match in sorted(found, key=re.Match.start):
        if days := _days(match.groupdict(), date_order):
            return days.pop() + _time_of_day(match) if len(days) == 1 else None
    if not found and (unix := _UNIX_TIME.search(name)):
        return datetime.fromtimestamp(int(unix[1]), UTC) + timedelta(milliseconds=int(unix[2] or 0))
    return None


def _days(parts: dict[str, str], date_order: str | None) -> set[datetime]:
    if "one" in parts:
        orders = {"dmy": (parts["other"], parts["one"]), "mdy": (parts["one"], parts["other"])}
        readings = [orders[date_order]] if date_order in orders else list(orders.values())
    else:
        readings = [(parts["month"], parts["day"])]
    days = set()
    for month, day in readings:
        number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
        try:
            days.add(datetime(int(parts["year"]), number, int(day), tzinfo=UTC))
        except ValueError:
            continue
    return days


def _time_of_day(found: re.Match[str]) -> timedelta:
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if hour > 23 or minute > 59 or second > 60:  # a serial number follows the date
        return timedelta()
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    if found["sign"]:
        minute -= int(found["sign"] + "1") * (int(found["zone_h"]) * 60 + int(found["zone_min"]))
    return timedelta(
        hours=hour, minutes=minute, seconds=second + float(f"0.{found['fraction'] or found['millis'] or 0}")
    )
