"""Find the names and the units of a table's columns in the rows above it."""

import re
from dataclasses import dataclass, field

from drivers.base import SourceError
from drivers.recordings import labels
from drivers.recordings.text import settings
from drivers.recordings.text.extent import Margin, Shape, heads_table
from drivers.recordings.text.fields import Cells, at, is_text
from drivers.recordings.text.numbers import is_number
from drivers.units import base_unit, canonical

NO_UNIT = ("", "-", "1")


@dataclass
class Naming:
    """By the place of the column."""

    names: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    paths: dict[int, str] = field(default_factory=dict)


def find_naming(above: list[Cells], margins: list[Margin], shape: Shape) -> Naming:
    names = _keyed_names(above, shape)
    names, units = (names, []) if names else _names_and_units(above, shape)
    others = [row for row in above if row is not names]
    if not units or settings.UNIT.fullmatch(labels.key_of(units[0])):
        units = _keyed_units(others, names, shape)
    paths = settings.keyed([row for row in others if shape.is_wide(row)], settings.PATH)
    naming = Naming(*(dict(enumerate(row)) for row in (names, units, paths if len(others) > 2 else [])))
    if shape.values[0] == 0 or len(shape.values) > sum(bool(at(names, place)) for place in shape.values):
        # A unit right over the column is the column's. One among the settings may be the screen's.
        own = at(above[-1], shape.values[0]) if above else ""
        unit = own if base_unit(own) == "s" else at(settings.keyed(others, settings.AXIS_UNIT), 1)
        _name_axis(naming, shape.values, unit)
    for margin, later in zip(margins, [*margins[1:], None], strict=False):
        served = [p for p in shape.values if p > margin.places[0] and (not later or p < later.places[0])]
        _name_from_margin(naming, served or shape.values, margin.rows)
    return naming


def bare(unit: str) -> str:
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit
    return "" if unit in NO_UNIT else unit


def _keyed_names(above: list[Cells], shape: Shape) -> Cells:
    """Among rows that each start with a key, the names are where the key says, unless a plain header ends them."""
    wide = [row for row in above if len(row) >= shape.values[-1] + 1]
    if len(wide) < 3 or any(heads_table(row) and not settings.is_key(row[0]) for row in wide[-2:]):
        return []
    signals = shape.values[1:] or shape.values
    full = [row for row in wide if 2 * sum(shape.is_word(row, place) for place in signals) > len(signals)]
    if not (names := settings.keyed(full, settings.NAME)):
        return [""] * len(shape.kinds) if settings.keyed(full, settings.PATH) else []
    last = wide[-1]
    ends_plainly = shape.values[0] == 0 and shape.is_words(last) and len(set(last)) == len(last)
    return [] if ends_plainly and not _gives_units(last, shape) and not settings.is_key(last[0]) else names


def _keyed_units(above: list[Cells], names: Cells, shape: Shape) -> Cells:
    units = [re.sub(r"^\w+:", "", unit) for unit in settings.keyed(above, settings.UNIT)]
    if units and (shape.values == [0] or not any(at(units, place) for place in shape.values)):
        return [""] * shape.values[-1] + units[1:2] if len(shape.values) == 1 else []
    # "Unit,V" may be a setting of any channel, or the name of a turbine.
    fits = shape.is_wide(units) and (len(shape.values) > 2 or _gives_units(units, shape) or not at(names, 0))
    return units if fits else []


def _names_and_units(above: list[Cells], shape: Shape) -> tuple[Cells, Cells]:
    if len(above) >= 4 and above[-4][0] == "TOA5":  # Campbell loggers: station, names, units, processing
        return above[-3], above[-2]
    named = [index for index, row in enumerate(above) if _names_columns(row, shape)]
    if named and not any(above[named[-1]][len(shape.kinds) :]):  # then much wider rows head another table
        named = [
            index for index in named if sum(map(bool, above[index][len(shape.kinds) :])) < 2 or index + 2 > named[-1]
        ]
    if not any(heads_table(above[index]) for index in named[-2:]) and len(named) > 3:
        # Each column has its settings under its name and unit.
        for index in named[:-1]:
            if (
                index + 1 in named
                and _gives_units(above[index + 1], shape)
                and not settings.is_key(above[index + 1][0])
            ):
                return above[index], above[index + 1]
    for index in reversed(named[-3:]):
        if units := next((row for row in above[index + 1 : index + 3] if _gives_units(row, shape)), None):
            return above[index], units
        if heads_table(above[index]) and not (index - 1 in named and _gives_units(above[index], shape)):
            return above[index], []
    if named:
        return above[next((index for index in reversed(named) if heads_table(above[index])), named[-1])], []
    return [], above[-1] if above and shape.is_wide(above[-1]) and _gives_units(above[-1], shape) else []


def _names_columns(row: Cells, shape: Shape) -> bool:
    if not any(row[1:]) and re.search(r"[:=] |=", row[0]):  # "Operator: Ann" above a single column
        return False
    if (entry := re.match(r"([^:=]+)[:=] *\d", row[0])) and labels.declares_rate(entry[1]):
        return False
    named, columns = sum(shape.is_word(row, place) for place in shape.values), len(shape.values)
    blank_corner = not row[0] and named >= max(1, columns - 1)
    counted = is_text(row[0]) and row[1:] in ([str(n + first) for n in range(len(row) - 1)] for first in (0, 1))
    return shape.is_wide(row) and (named > columns / 2 or blank_corner or counted)


def _gives_units(row: Cells, shape: Shape) -> bool:
    cells = [cell for place in shape.values if (cell := at(row, place)) not in NO_UNIT]
    if any(map(is_number, cells)) or (heads_table(row) and {"a", "v", "w"} & set(cells)):
        return False
    if cells and canonical(bare(cells[0])) in ("s", "ms", "µs") and not heads_table(row):
        return True
    known = sum(
        bool(base_unit(bare(cell))) or cell[0] in "[(" or ("/" in cell[:4] and not cell[0].isdigit()) for cell in cells
    )
    return bool(cells) and 2 * known >= len(cells)


def _name_from_margin(naming: Naming, places: list[int], rows: list[Cells]) -> None:
    """A margin describes one trace: a column, perhaps after its times."""
    name, unit, axis_unit = (
        at(settings.keyed(rows, key), 1) for key in (settings.NAME, settings.UNIT, settings.AXIS_UNIT)
    )
    if len(places) <= 2:
        naming.names[places[-1]] = naming.names.get(places[-1]) or name
        naming.units[places[-1]] = naming.units.get(places[-1]) or unit
    has_interval = any(labels.declares_rate(row[0]) and at(row, 2) == "s" for row in rows)
    _name_axis(naming, places, axis_unit or "s" * has_interval)


def _name_axis(naming: Naming, places: list[int], unit: str) -> None:
    if base_unit(unit) == "Hz":
        raise SourceError(f"its horizontal axis is in {unit}, so it is a spectrum; export the waveform")
    name = naming.names.get(places[0], "")
    if base_unit(unit) == "s" and len(places) > 1 and (not name or labels.is_time(name)):
        naming.names[places[0]], naming.units[places[0]] = name or "Time", naming.units.get(places[0]) or unit
