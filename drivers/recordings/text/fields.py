"""The columns of a text table, and the kind of cell that each holds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from drivers.recordings.text.cells import is_value
from drivers.recordings.text.numbers import is_missing, is_number, split_quantity
from drivers.recordings.text.stamps import is_stamp
from drivers.units import base_unit

Kind = Literal["number", "quantity", "stamp", "text", "empty"]  # a quantity is a number with its unit
Cells = list[str]

VALUE_KINDS = ("number", "quantity", "stamp")


@dataclass(frozen=True)
class Field:
    """One column of a text table."""

    kind: Kind
    label: str = ""
    unit: str = ""
    example: str = ""
    aliases: tuple[str, ...] = ()
    rate_hz: float | None = None
    unit_follows: bool = False  # each cell's unit, or a stamp's zone or "PM", is in the next column
    respell: Callable[[str], str] | None = None  # makes a plain stamp or number of a cell


def at(row: Cells, place: int) -> str:
    return row[place] if place < len(row) else ""


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_value(cell)


def holds(kind: Kind, cell: str) -> bool:
    if kind == "stamp":
        return is_stamp(cell)
    return is_number(cell) or (kind == "quantity" and split_quantity(cell) is not None)


def kinds_of(sample: list[Cells]) -> list[Kind]:
    widths = sorted(map(len, sample))
    width = widths[len(widths) // 2] if widths else 0
    return [_kind([cell for row in sample if not is_missing(cell := at(row, place))]) for place in range(width)]


def _kind(cells: Cells) -> Kind:
    if not cells:
        return "empty"
    if all(map(is_stamp, cells)):  # 20240314115948 is a number too
        return "stamp"
    if 2 * sum(map(is_number, cells)) >= len(cells):
        return "number"
    if 2 * sum(map(is_stamp, cells)) >= len(cells):
        return "stamp"
    quantities = [quantity for cell in cells if (quantity := split_quantity(cell))]
    units = {unit for _, unit in quantities}
    is_measured = all(map(base_unit, units)) or (len(units) == 1 and len(set(quantities)) > 1)
    return "quantity" if 2 * len(quantities) > len(cells) and is_measured else "text"
