"""MATLAB files of versions 5 to 7, which have to be loaded whole."""

import io
import math
import struct
import warnings
import zlib
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from drivers.base import SourceError
from drivers.recordings.columns import MAX_LOADED_BYTES, Column, Opening, check_loaded_size
from drivers.recordings.formats.matlab_tables import unread_object, with_tables
from drivers.recordings.formats.tree import Unreadable, check_nesting, tree_columns

ADVICE = "save it with -v7.3, which has no limit"
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800


def read(opening: Opening) -> list[Column]:
    variables: dict[str, Any] = {}
    earlier: dict[str, Any] = {}
    repeats: Counter[str] = Counter()
    for name, value in _variables(opening):
        if name in variables:  # MATLAB loads the last, so that one keeps the name
            repeats[name] += 1
            earlier[f"{name}#{repeats[name]}"] = variables[name]
        variables[name] = value
    if repeats:
        opening.warn(f"{', '.join(repeats)}: stored more than once; the last keeps the name, earlier ones are numbered")
    return tree_columns(with_tables(variables, opening, lambda: _check_objects(opening)) | earlier, opening)


def _variables(opening: Opening) -> Iterator[tuple[str, Any]]:
    """Load one variable at a time, so that a damaged one does not take the others with it."""
    file = opening.binary()
    check_loaded_size(opening.path.stat().st_size, ADVICE)
    header = file.read(_HEADER_BYTES)
    order = "<" if header.endswith(b"IM") else ">"
    loaded_bytes = 0
    while tag := file.read(8):
        kind, size = struct.unpack(order + "II", tag.ljust(8, b"\xff"))
        position = file.tell() - len(tag)
        element = tag + file.read(min(size, MAX_LOADED_BYTES))
        if len(element) < size + 8 or size == 0:
            opening.warn(f"it is cut short; the variables from byte {position} on are lost")
            return
        try:
            if kind == _COMPRESSED:
                inflater = zlib.decompressobj()
                element = inflater.decompress(memoryview(element)[8:], MAX_LOADED_BYTES + 1 - loaded_bytes)
            loaded_bytes += len(element)
            check_loaded_size(loaded_bytes, ADVICE)
            _check_elements(memoryview(element), order)
            with warnings.catch_warnings(action="ignore"):
                loaded = loadmat(io.BytesIO(header + element))
        except SourceError:
            raise
        except (ValueError, TypeError, OSError, IndexError, struct.error, zlib.error):
            opening.warn(f"the variable at byte {position} is damaged and is left out")
            continue
        for name, value in loaded.items():
            if name == "None" and isinstance(value, MatlabOpaque):  # some versions of scipy lose an object's name
                yield _text(value[0][0]), plain(value)
            elif not name.startswith("__"):
                yield name, plain(value)


def _check_objects(opening: Opening) -> None:
    """The data of all objects lie in one array of bytes, which holds elements as a file does."""
    with opening.path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        order = "<" if header.endswith(b"IM") else ">"
        file.seek(*struct.unpack(order + "Q", header[116:124]))
        kind, size = struct.unpack(order + "II", tag := file.read(8))
        element = tag + file.read(min(size, MAX_LOADED_BYTES))
    if kind == _COMPRESSED:
        element = zlib.decompressobj().decompress(memoryview(element)[8:], MAX_LOADED_BYTES)
    parts = _check_elements(_check_elements(memoryview(element), order)[0][1], order)
    _check_elements(parts[-1][1][8:], order)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _check_elements(data: memoryview, order: str, depth: int = 0) -> list[tuple[int, memoryview]]:
    """Check types, sizes and nesting first: scipy trusts them, and a wrong one can crash the interpreter."""
    elements = []
    position = 0
    while position < len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        start, end = position + 8, position + 8 + size + -size % 8
        if kind >> 16:  # a small element shares its eight bytes with its tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, position + 4, position + 8
        if start + size > min(end, len(data)) or kind not in (*_PLAIN_TYPES, _MATRIX):
            raise ValueError("bad element")
        elements.append((kind, data[start : start + size]))
        check_nesting(depth, len(elements))
        if kind == _MATRIX and size:
            _check_matrix(_check_elements(elements[-1][1], order, depth + 1), order)
        position = end
    return elements


def _check_matrix(parts: list[tuple[int, memoryview]], order: str) -> None:
    (flags,) = struct.unpack_from(order + "I", parts[0][1])
    matrix_class, children = flags & 0xFF, sum(kind == _MATRIX for kind, _ in parts)
    if matrix_class in (_FUNCTION, _OPAQUE):
        return
    size = math.prod(np.frombuffer(parts[1][1], order + "i4").tolist())
    if matrix_class in (_CELL, _STRUCT, _OBJECT):
        is_valid = 0 <= size <= max(children, 1)
    else:
        is_valid = not children and len(parts) == (6 if matrix_class == _SPARSE else 4) + bool(flags & _COMPLEX)
    if not is_valid:
        raise ValueError("bad matrix")


def plain(value: Any) -> Any:
    """Turn what scipy gives into dicts, lists, strings and arrays."""
    if isinstance(value, MatlabOpaque):
        return unread_object(_text(value.ravel()[0][-2]))
    if not isinstance(value, np.ndarray):
        return None if value is None else Unreadable("a sparse matrix")
    if value.dtype.names:
        items = [{name: plain(item[name]) for name in value.dtype.names} for item in value.ravel("F")]
        return items[0] if len(items) == 1 else items
    if value.dtype == object:
        return [plain(item) for item in value.ravel("F")]
    return " ".join(value.ravel()) if value.dtype.kind == "U" else value
