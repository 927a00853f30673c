"""Numbers as people and instruments write them."""

import math
import re
from collections.abc import Iterable

from drivers.base import SourceError
from drivers.recordings.labels import NARROW

_MAX_CHARACTERS = 100
_MISSING = {"", "-", "--", "---", "?", "na", "n/a", "#n/a", "nan", "+nan", "-nan", "null", "none"}
_WORDS = {"true": 1.0, "false": 0.0} | dict.fromkeys(("inf", "+inf", "-inf", "infinity", "-infinity"), math.nan)
_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2019": "'", "D": "e", "d": "e", "\x00": None})
_LEDGER_NEGATIVE = re.compile(r"\((\d+[.,].*|\d{2,})\)|(\d.*)-")  # as spreadsheets can show them
_SIGN_APART = re.compile(r"^([-+]) +")
_QUANTITY = re.compile(
    r"([-+−]? *[.,]?\d[\d.,]*(?<!,)(?:[eE][-+]?\d+)?)[^\S\t]*"
    r"((?:[^\W\d_]|[%°℃℉])[^\s,;|]{0,9}|deg [CFK]|(?<= )1/min)"
)
_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: re.compile(rf"[-+]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][-+]?\d+)?") for mark in _OTHER}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in _OTHER.items()
}


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """Give a cell's value, NaN if it is marked as missing, or None if it is not a number."""
    if len(cell) > _MAX_CHARACTERS:
        return None
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if is_missing(cell):
        return math.nan
    tidy = cell.translate(NARROW).translate(_TIDY)
    tidy = _SIGN_APART.sub(r"\1", tidy)
    if negative := _LEDGER_NEGATIVE.fullmatch(tidy):
        tidy = "-" + (negative[1] or negative[2])
    if grouped := _GROUPED[decimal].fullmatch(tidy):
        tidy = tidy.replace(grouped[1], "")
    return float(tidy.replace(",", ".")) if _PLAIN[decimal].fullmatch(tidy) else _WORDS.get(cell.lower())


def is_number(cell: str) -> bool:
    """Say whether a cell is a number with either decimal mark."""
    return not is_missing(cell) and any(to_number(cell, mark) is not None for mark in _OTHER)


def split_quantity(cell: str) -> tuple[str, str] | None:
    """Part a cell such as "2.5 mA" into its number and its unit."""
    found = _QUANTITY.fullmatch(cell) if len(cell) <= _MAX_CHARACTERS else None
    return (found[1], found[2]) if found and is_number(found[1]) and not is_number(cell) else None


def find_decimal(cells: Iterable[str], delimiter: str) -> str | None:
    """Give the decimal mark that the cells show, or None if they are all whole numbers."""
    proofs = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    for cell in cells:
        point, comma = to_number(cell, "."), to_number(cell, ",")
        if (point is None) != (comma is None):
            proofs["." if comma is None else ","] += 1
        elif point is not None and point != comma and not math.isnan(point):
            doubtful["," if "," in cell else "."] = cell
    if any(proofs.values()):
        return max(proofs, key=proofs.__getitem__)
    usual = "," if delimiter == ";" else "."  # semicolons are what a decimal comma brings with it
    if odd := doubtful.get(_OTHER[usual]):
        raise SourceError(f"the mark in '{odd}' may set off decimals or thousands; set `decimal`", "decimal")
    return usual if doubtful else None
