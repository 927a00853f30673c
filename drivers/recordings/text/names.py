"""Find the names and the units of a table's columns in the rows above it."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from drivers.base import SourceError
from drivers.recordings import labels
from drivers.recordings.text import settings
from drivers.recordings.text.extent import Margin, Shape, heads_table
from drivers.recordings.text.fields import Cells, at, is_text
from drivers.recordings.text.numbers import is_number, to_number
from drivers.units import base_unit, canonical

NO_UNIT = ("", "-", "1", "n/a", "N/A")


@dataclass
class Naming:
    """By the place of the column."""

    names: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    paths: dict[int, str] = field(default_factory=dict)


def find_naming(above: list[Cells], margins: list[Margin], shape: Shape, sample: list[Cells]) -> Naming:
    above = [_without_repeated_key(row, shape) for row in above]
    if naming := _naming_after_keys(above, shape):
        return naming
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
        _name_axis(naming, shape.values[_has_count_before_times(sample, shape) :], unit)
    _add_indented(naming, others, shape)
    for margin, later in zip(margins, [*margins[1:], None], strict=False):
        served = [p for p in shape.values if p > margin.places[0] and (not later or p < later.places[0])]
        _name_from_margin(naming, served or shape.values, margin.rows)
    return naming


def bare(unit: str) -> str:
    unit = unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit
    return "" if unit in NO_UNIT else unit


def _without_repeated_key(row: Cells, shape: Shape) -> Cells:
    """Bring "Unit,A,,Unit,V" into line with the columns."""
    if len(row) <= len(shape.kinds) or row.count(row[0]) < 2 or not settings.is_key(row[0]):
        return row
    values = [value for key, value in pairwise(row) if key == row[0]]
    return [row[0], *values] if len(values) + 1 == len(shape.values) else row


def _naming_after_keys(above: list[Cells], shape: Shape) -> Naming | None:
    """Where rows of settings start with a key and the samples do not, their cells stand a column too far right."""
    count = shape.values[-1] + 1
    shifted = [row for row in above if at(row, count) and not any(row[count + 1 :]) and all(row[1 : count + 1])]
    if shape.values[0] or not shifted or (above[-1] not in shifted and shape.is_words(above[-1])):
        return None
    rows = [row for row in shifted if len(row) > len(shape.kinds) or row not in above[-2:]]
    if not all(map(is_text, names := settings.keyed(rows, settings.NAME)[1 : count + 1])) or len(names) < 2:
        return None
    units = settings.keyed(shifted, settings.UNIT)[1:]
    return Naming(dict(enumerate(names)), dict(enumerate(units)))


def _add_indented(naming: Naming, above: list[Cells], shape: Shape) -> None:
    """Where the time takes several columns, the keys may stand over the last of them."""
    unnamed = [place for place in shape.values if not naming.names.get(place)]
    if not unnamed or unnamed[0] < 2:
        return
    key_place = unnamed[0] - 1
    rows = [row[key_place:] for row in above if at(row, key_place) and not any(row[:key_place])]
    for found, key in ((naming.names, settings.NAME), (naming.units, settings.UNIT)):
        found.update((place, cell) for place, cell in enumerate(settings.keyed(rows, key), key_place) if cell)


def _has_count_before_times(sample: list[Cells], shape: Shape) -> bool:
    if len(shape.values) < 3:
        return False
    counts, times = (
        np.diff([to_number(at(row, place).replace(",", "."), ".") or 0 for row in sample[:20]])
        for place in shape.values[:2]
    )
    return bool(len(counts) > 1 and (counts == 1).all() and np.ptp(times) < times.mean() / 10)


def _keyed_names(above: list[Cells], shape: Shape) -> Cells:
    """Among rows that each start with a key, the names are where the key says, unless a plain header ends them."""
    wide = [row for row in above if len(row) >= shape.values[-1] + 1]
    if len(wide) < 3 or any(_is_plain_header(row, shape) for row in wide[-2:]):
        return []
    signals = shape.values[1:] or shape.values
    full = [row for row in wide if 2 * sum(shape.is_word(row, place) for place in signals) > len(signals)]
    if not (names := settings.keyed(full, settings.NAME)):
        return [""] * len(shape.kinds) if settings.keyed(full, settings.PATH) else []
    if not any(at(names, place) for place in shape.values):  # the key is the name of the only column
        return []
    last = wide[-1]
    ends_plainly = shape.values[0] == 0 and shape.is_words(last) and len(set(last)) == len(last)
    return [] if ends_plainly and not _gives_units(last, shape) and not settings.is_key(last[0]) else names


def _is_plain_header(row: Cells, shape: Shape) -> bool:
    if heads_table(row):
        return not settings.is_key(row[0])
    is_axis = not row[0] or labels.is_time(labels.split_unit(row[0])[0], loosely=True) or labels.is_index(row[0])
    is_named = all(shape.is_word(row, place) for place in shape.values[1:])
    return is_axis and is_named and shape.values[0] == 0 and not base_unit(row[0]) and not settings.is_key(row[0])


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
    if sum(above[index][0].endswith(":") for index in named) > 2:  # each is the key of a setting
        named = [index for index in named if not above[index][0].endswith(":")]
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
    name, unit = naming.names.get(places[0], ""), "s" if unit == "S" else unit
    if base_unit(unit) == "s" and len(places) > 1 and (not name or labels.is_time(name)):
        naming.names[places[0]], naming.units[places[0]] = name or "Time", naming.units.get(places[0]) or unit
