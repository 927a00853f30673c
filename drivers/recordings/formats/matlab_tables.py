"""MATLAB's `table` and `timetable`, which are objects that only the optional package mat-io can read."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from drivers.recordings.columns import Opening, check_width, missing_extra
from drivers.recordings.formats.tree import Unreadable


class UnreadTable(Unreadable):
    """Holds the place of a table among the variables."""


def unread_object(matlab_class: str) -> Unreadable:
    if matlab_class in ("table", "timetable"):
        return UnreadTable(f"a MATLAB {matlab_class}")
    return Unreadable(f"a MATLAB object ({matlab_class}); save its data as plain arrays or as a timetable")


def with_tables(variables: dict[str, Any], opening: Opening, check: Callable[[], None]) -> dict[str, Any]:
    """Put each table in its place, as a struct of its columns. `check` refuses a file that is unsafe to load."""
    if not (names := [name for name, value in variables.items() if _holds_table(value)]):
        return variables
    try:
        from matio import load_from_mat
    except ImportError:
        opening.warnings.insert(0, missing_extra("MATLAB tables and timetables", "matlab"))
        return variables
    check()
    try:
        with warnings.catch_warnings(action="ignore"):  # about display formats and time zones; the values are UTC
            loaded = load_from_mat(str(opening.path), variable_names=names, add_table_attrs=True)
    except Exception as error:  # noqa: BLE001 (it raises anything at all)
        opening.warn(f"its tables are damaged or of an unknown kind ({str(error)[:200]})")
        return variables
    return variables | {name: _filled(variables[name], loaded[name]) for name in names if name in loaded}


def _holds_table(node: Any) -> bool:
    if isinstance(node, dict | list):
        return any(map(_holds_table, node.values() if isinstance(node, dict) else node))
    return isinstance(node, UnreadTable)


def _filled(node: Any, loaded: Any) -> Any:
    """Walk our tree and mat-io's, which keeps structs and cells as arrays, side by side."""
    if not _holds_table(node):
        return node
    if isinstance(node, UnreadTable):
        return _struct_of(loaded) if hasattr(loaded, "columns") else node
    items = loaded.ravel("F")
    if isinstance(node, dict):
        return {key: _filled(child, items[0][key]) for key, child in node.items()}
    if loaded.dtype.names:
        return [_filled(child, items[index : index + 1]) for index, child in enumerate(node)]
    return [_filled(child, item) for child, item in zip(node, items, strict=True)]


def _struct_of(table: Any) -> dict[str, Any]:
    check_width(len(table.columns))
    struct = {"Time": table.index.to_numpy()} if table.index.dtype.kind in "mM" else {}
    units = table.attrs.get("varUnits") or table.attrs.get("VariableUnits") or []
    variables = list(table.columns)
    if len(units) != len(variables):  # a matrix has come apart into numbered columns
        variables = [re.sub(r"_\d+$", "", name) for name in variables]
    distinct = list(dict.fromkeys(variables))
    unit_of = dict(zip(distinct, units, strict=True)) if len(distinct) == len(units) else {}
    for name, variable in zip(table.columns, variables, strict=True):
        if table[name].dtype.kind in "biufcmM":
            key = f"{name}#2" if name in struct else name
            struct[key] = table[name].to_numpy()
            struct[f"{key}_unit"] = unit_of.get(variable, "")
    return struct
