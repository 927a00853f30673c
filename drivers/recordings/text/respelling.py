"""Columns of dates or times of day whose cells, taken singly, could be something else."""

import re
from collections.abc import Callable

from drivers.recordings import labels
from drivers.recordings.text.stamps import moment_of


def find_respelling(label: str, cells: list[str], *, follows_date: bool) -> Callable[[str], str] | None:
    """Give what turns each cell into a plain stamp, if the column is of that kind."""

    def are(pattern: str) -> bool:
        return all(re.fullmatch(pattern, cell) for cell in cells)

    if are(r"[012]?\d\.[0-5]\d\.[0-5]\d"):  # from row to row, a clock moves its last part
        is_clock = follows_date or len({cell[-2:] for cell in cells}) > 2 or not all(moment_of(c, "dmy") for c in cells)
        return _dotted_clock if is_clock else None
    if labels.key_of(label) in ("date", "datum", "yyyymmdd") and are(r"(?:19|20)\d\d[01]\d[0-3]\d"):
        return _compact_date
    is_named = labels.is_time(label) or labels.key_of(label) == "hhmmss"
    return _compact_clock if follows_date and is_named and are(r"[012]\d[0-5]\d[0-5]\d(?:[.,]\d+)?") else None


def _dotted_clock(cell: str) -> str:
    return cell.replace(".", ":", 2)


def _compact_date(cell: str) -> str:
    return f"{cell[:4]}-{cell[4:6]}-{cell[6:]}"


def _compact_clock(cell: str) -> str:
    return f"{cell[:2]}:{cell[2:4]}:{cell[4:]}"
