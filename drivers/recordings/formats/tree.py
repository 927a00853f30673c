"""Find the signals in nested variables: dicts, lists, strings and arrays, from MATLAB or numpy."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np

from drivers.base import SourceError
from drivers.recordings import labels
from drivers.recordings.columns import Column, Opening, check_width, date_column

MAX_DEPTH = 32
MAX_NODES = 100_000

Address = tuple[str, ...]


class Unreadable(str):
    """Stands for a variable that may hold a signal but cannot be read. The text says what it is."""


@dataclass(frozen=True)
class Described:
    """An array with what the file says about it."""

    array: Any
    unit: str = ""
    rate_hz: float | None = None
    start: datetime | None = None  # of the value 0, if it holds times
    units: tuple[str, ...] = ()  # where each column of a matrix has its own


def check_nesting(depth: int, nodes: int) -> None:
    if depth > MAX_DEPTH or nodes > MAX_NODES:
        raise SourceError(f"it is past the limit of {MAX_DEPTH} levels of nesting or {MAX_NODES:,} variables")


def tree_columns(variables: dict[str, Any], opening: Opening) -> list[Column]:
    columns: list[Column] = []
    rates: dict[Address, set[float]] = {}
    for address, found, parent in _walk(variables, (), {}):
        about = found if isinstance(found, Described) else Described(found)
        node = about.array
        if isinstance(node, Unreadable):
            opening.warn(f"'{'.'.join(address)}' is left out: it is {node}")
        elif isinstance(node, dict):
            columns += _controldesk_columns(address, node)
        elif (value := _scalar(node)) is not None:
            if rate_hz := about.rate_hz or _declared_rate_hz(address[-1], value, about.unit, parent):
                rates.setdefault(address[:-1], set()).add(float(f"{rate_hz:.7g}"))  # it may be single precision
        elif hasattr(node, "shape"):
            columns += _with_description(_array_columns(address, node, parent, opening), about)
        check_width(len(columns))
    columns = [
        replace(column, rate_hz=column.rate_hz or _nearest_rate_hz(column, rates, opening)) for column in columns
    ]
    for rate_hz in {column.rate_hz for column in columns if column.rate_hz}:
        lengths = [column.rows for column in columns if column.rate_hz == rate_hz]
        if min(lengths) < 0.9 * max(lengths):
            opening.warn(
                f"it declares {rate_hz:g} Hz, but its variables differ in length, so some may have another rate"
            )
    return columns


def _declared_rate_hz(key: str, value: float, unit: str, parent: dict[str, Any]) -> float | None:
    if not labels.declares_rate(key):
        return None
    texts = {name: text for name, text in parent.items() if isinstance(text, str)}
    return labels.rate_among({**texts, key: value}, key, unit)


def _with_description(columns: list[Column], about: Described) -> list[Column]:
    units = about.units if len(about.units) == len(columns) > 1 else [about.unit] * len(columns)
    columns = [replace(c, unit=unit or c.unit, rate_hz=about.rate_hz) for c, unit in zip(columns, units, strict=True)]
    return [replace(column, role="time", start=about.start) for column in columns] if about.start else columns


def _walk(node: Any, address: Address, parent: dict[str, Any]) -> Iterator[tuple[Address, Any, dict[str, Any]]]:
    if isinstance(node, dict) and not _is_controldesk(node):
        for key, child in node.items():
            yield from _walk(child, (*address, key), node)
    elif isinstance(node, list):
        for index, child in enumerate(node):
            yield from _walk(child, (*address, str(index)), {})
    else:
        yield address, node, parent


def _scalar(node: Any) -> float | None:
    if hasattr(node, "shape") and math.prod(node.shape) == 1 and node.dtype.kind in "iuf":
        return float(np.asarray(node).item())
    return None


def _text(struct: dict[str, Any], *keys: str) -> str:
    return next((value for key, value in struct.items() if key.lower() in keys and isinstance(value, str)), "")


def _array_columns(address: Address, array: Any, parent: dict[str, Any], opening: Opening) -> list[Column]:
    """Samples run along the longest axis."""
    name = ".".join(address)
    axes = sorted((axis for axis, size in enumerate(array.shape) if size > 1), key=lambda axis: -array.shape[axis])
    if not axes or 0 in array.shape or array.dtype.kind in "SU":
        return []
    if len(axes) > 2 or array.dtype.kind not in "biufMm":
        opening.warn(f"'{name}' is left out: it is not a vector or matrix of real numbers")
        return []

    def read(index: int, start: int, stop: int) -> Any:
        where = {axes[-1]: index, axes[0]: slice(start, stop)}
        values = array[tuple(where.get(axis, 0) for axis in range(len(array.shape)))]
        return values / np.timedelta64(1, "s") if array.dtype.kind == "m" else values

    rows = array.shape[axes[0]]
    if array.dtype.kind == "M":
        return [date_column(name, rows, partial(read, 0), address[:-1])]
    is_record = address[-1].lower() in ("data", "value", "values")  # with its name and unit beside it
    unit = _text(parent, f"{address[-1].lower()}_unit", *(("unit", "units") if is_record else ()))
    unit = "s" if array.dtype.kind == "m" else unit or labels.split_unit(address[-1])[1]
    if len(axes) == 1:
        label = _text(parent, "name", "label") if is_record else ""
        aliases = (*_tails(address), *filter(None, [label]))
        return [Column(name, rows, partial(read, 0), unit, aliases, scope=address[:-1])]
    check_width(array.shape[axes[1]])
    return [
        Column(
            f"{name}.{index}",
            rows,
            partial(read, index),
            unit,
            _tails((*address, str(index))),
            role="unknown" if index else "unlabelled",
            scope=address,
        )
        for index in range(array.shape[axes[1]])
    ]


def _tails(address: Address) -> tuple[str, ...]:
    """A path may leave out its start, which often changes from file to file."""
    return tuple(".".join(address[start:]) for start in range(1, len(address)) if not address[start].isdigit())


def _nearest_rate_hz(column: Column, rates: dict[Address, set[float]], opening: Opening) -> float | None:
    """Take the rate that is declared closest to a column: beside it, above it, or in a struct of settings."""
    for depth in range(len(column.scope), -1, -1):
        scope = column.scope[:depth]
        found = rates.get(scope) or {r for at, near in rates.items() if at[:depth] == scope for r in near}
        if len(found) > 1:
            opening.warn(f"it declares several rates ({', '.join(f'{r:g}' for r in sorted(found))} Hz); set `rate_hz`")
        if found:
            return min(found) if len(found) == 1 else None
    return None


def _structs(node: Any) -> list[dict[str, Any]]:
    return [item for item in (node if isinstance(node, list) else [node]) if isinstance(item, dict)]


def _is_controldesk(node: dict[str, Any]) -> bool:
    axes, signals = _structs(node.get("X")), _structs(node.get("Y"))
    return bool(axes and signals) and all("Data" in item for item in axes + signals) and "Name" in signals[0]


def _controldesk_columns(address: Address, export: dict[str, Any]) -> list[Column]:
    """dSPACE ControlDesk keeps a time vector for each raster in X, and the signals in Y."""

    def column(item: dict[str, Any], name: str, raster: int) -> Column:
        data = item["Data"]
        shape = getattr(data, "shape", (0,))
        along = int(np.argmax(shape))

        def read(start: int, stop: int) -> Any:
            return data[tuple(slice(start, stop) if axis == along else 0 for axis in range(len(shape)))]

        if math.prod(shape) not in (0, shape[along]):
            raise SourceError(f"the ControlDesk signal '{name}' is a matrix; export its elements singly")
        return Column(name, math.prod(shape), read, _text(item, "unit"), role="signal", scope=(*address, str(raster)))

    columns = []
    for index, item in enumerate(_structs(export["Y"])):
        path, name = (_text(item, key).replace('"', "") for key in ("path", "name"))
        signal = column(item, f"{path}/{name}" if path else name, int(_scalar(item.get("XIndex")) or 1))
        dotted = (*address, "Y", str(index), "Data")
        columns.append(replace(signal, aliases=(*filter(None, [name, path]), ".".join(dotted), *_tails(dotted))))
    for raster, item in enumerate(_structs(export["X"]), start=1):
        axis = column(item, f"X{raster}", raster)
        columns.append(replace(axis, unit=axis.unit or "s", role="time"))
    return columns
