"""Columns of dates or times of day whose cells, taken singly, could be something else."""

import re
from collections.abc import Callable

import numpy as np

from drivers.recordings import labels
from drivers.recordings.text.stamps import StampReader, moment_of, month_in

_CLOCK = r"(?:[01]?\d|2[0-3])[0-5]\d[0-5]\d(?:[.,]\d+)?"
_DATE = r"\d\d[0-3]\d[0-3]\d|[0-3]\d[0-3]\d(?:\d\d|20\d\d)|(?:19|20)\d\d[01]\d[0-3]\d"
_DATE_AND_CLOCK = re.compile(
    r"(?P<date>\d{6}|\d{4}20\d\d)[T_ -]?(?P<clock>(?:[01]\d|2[0-3])[0-5]\d[0-5]\d(?:[.,]\d+)?)"
)


def find_respelling(label: str, cells: list[str], *, follows_date: bool) -> Callable[[str], str] | None:
    """Give what turns each cell into a plain stamp, or a month into its number, if the column is of that kind."""

    def are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in cells)

    key = labels.key_of(label)
    if are(r"[012]?\d\.[0-5]\d\.[0-5]\d"):  # from row to row, a clock moves its last part
        is_clock = follows_date or len({cell[-2:] for cell in cells}) > 2 or not all(moment_of(c, "dmy") for c in cells)
        return _dotted_clock if is_clock else None
    if key in ("month", "mon", "monat") and all(map(month_in, cells)):
        return month_number
    if key in ("date", "datum", "yyyymmdd", "yymmdd", "ddmmyy") and are(_DATE):
        return _compact_date if _are_stamps(cells, _compact_date) else None
    if not (labels.is_time(label) or key == "hhmmss"):
        return None
    if are(_DATE_AND_CLOCK.pattern) and (not are(r"\d{12}") or _skips_as_a_clock(cells) or len(cells) > 60):
        return _compact_stamp if _are_stamps(cells, _compact_stamp) else None
    is_clock = follows_date or key == "hhmmss" or _skips_as_a_clock(cells)
    return _compact_clock if are(_CLOCK) and is_clock else None


def month_number(cell: str) -> str:
    return str(month_in(cell) or cell)


def _are_stamps(cells: list[str], respell: Callable[[str], str]) -> bool:
    reader = StampReader(None, respell=respell)
    try:
        return bool(np.diff([reader.seconds(cell) for cell in cells]).min(initial=0) >= 0)
    except ValueError:
        return False


def _skips_as_a_clock(cells: list[str]) -> bool:
    """Say whether numbers are evenly spaced only if 115959 is followed by 120000."""
    if len(cells) < 3 or not all(re.fullmatch(r"\d{5,14}(?:[.,]\d+)?", cell) for cell in cells):
        return False
    numbers = np.array([float(re.sub(r"^\d*(?=\d{6})", "", cell).replace(",", ".")) for cell in cells])
    seconds = numbers // 10_000 * 3600 + numbers // 100 % 100 * 60 + numbers % 100
    steps = np.diff(seconds) % 86_400
    return bool(np.ptp(np.diff(numbers)) >= 39 and np.ptp(steps) <= steps.mean() / 10)


def _dotted_clock(cell: str) -> str:
    return cell.replace(".", ":", 2)


def _compact_date(cell: str) -> str:
    if re.fullmatch(r"(?:19|20)\d\d[01]\d[0-3]\d", cell):
        return f"{cell[:4]}-{cell[4:6]}-{cell[6:]}"
    return f"{cell[:2]}_{cell[2:4]}_{cell[4:]}"


def _compact_clock(cell: str) -> str:
    return re.sub(r"^(\d\d?)(\d\d)(\d\d)(?!\d)", r"\1:\2:\3", cell)


def _compact_stamp(cell: str) -> str:
    found = _DATE_AND_CLOCK.fullmatch(cell)
    return f"{_compact_date(found['date'])} {_compact_clock(found['clock'])}" if found else cell
