"""Parse a chunk of well-formed rows at the speed of compiled code: pyarrow's where it is installed, or else numpy's."""

import copy
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.base import Samples
from drivers.recordings.text.cells import SPACES, split
from drivers.recordings.text.decimals import parse_decimals
from drivers.recordings.text.fields import VALUE_KINDS, Field
from drivers.recordings.text.stamps import StampReader

ARROW_FROM_CHARACTERS = 2**23  # a smaller file is read before pyarrow would be imported
_LONE_POINT = re.compile(r"(?<![\d.:])\d*\.\d*(?![\d.])")  # in a number, not in a date or a time
_STAMP_SLACK = 12  # characters that a stamp may have beyond the first


class QuickParser:
    """Gives a row for each column that is not text, or None for a chunk with anything out of the ordinary in it."""

    def __init__(self, fields: list[Field], delimiter: str, stamps: dict[int, StampReader], size_bytes: int) -> None:
        self._fields, self._delimiter, self._stamps = fields, delimiter, stamps
        self._places = [place for place, field in enumerate(fields) if field.kind != "text"]
        self._filled_width = max(place for place, field in enumerate(fields) if field.kind in VALUE_KINDS) + 1
        self._is_plain = not any(field.kind == "quantity" or field.unit_follows for field in fields)
        self._size_bytes, self._characters = size_bytes, 0  # a packed file shows only as it is read how large it is
        self._may_use_arrow = delimiter != SPACES
        self._are_decimals = not stamps
        self._has_blanks = False  # among its numbers, which numpy needs filled in

    def parse(self, text: str, decimal: str | None) -> Samples | None:
        """Take whole lines, each with its line end."""
        self._characters += len(text)
        width = len(split(text[: text.find("\n")], self._delimiter))
        if not self._filled_width <= width <= len(self._fields) or not self._is_plain:
            return None
        if decimal == ",":
            if self._delimiter == "," or ("." in text and _LONE_POINT.search(text)):
                return None
            text = text.replace(",", ".")
        try:
            columns = self._by_arrow(text, width) or self._as_decimals(text, width) or self._by_numpy(text, width)
            stamps = copy.deepcopy(self._stamps)  # they keep state, which a failed attempt must not advance
            block = np.empty((len(self._places), len(next(iter(columns.values())))))
            for row, place in zip(block, self._places, strict=True):
                row[:] = stamps[place].all_seconds(columns[place]) if place in stamps else columns.get(place, np.nan)
        except ValueError:
            return None
        if np.isnan(block[0]).any() and np.isnan(block).all(axis=0).any():
            return None
        self._stamps.update(stamps)
        return block

    def _by_arrow(self, text: str, width: int) -> dict[int, NDArray[Any]] | None:
        if not self._may_use_arrow or max(self._size_bytes, self._characters) < ARROW_FROM_CHARACTERS:
            return None
        try:
            import pyarrow as pa
            from pyarrow import csv
        except ImportError:
            self._may_use_arrow = False
            return None
        types = {str(p): pa.string() if p in self._stamps else pa.float64() for p in self._places if p < width}
        data = text.encode()
        try:
            table = csv.read_csv(
                pa.py_buffer(data),
                csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False, block_size=len(data) + 1),
                csv.ParseOptions(delimiter=self._delimiter, ignore_empty_lines=False),
                csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[""]),
            )
        except pa.ArrowInvalid:
            return None
        if '"' in text and table.num_rows != text.count("\n"):
            return None
        return {int(name): _from_arrow(table[name].combine_chunks(), int(name) in self._stamps) for name in types}

    def _as_decimals(self, text: str, width: int) -> dict[int, NDArray[Any]] | None:
        if self._are_decimals and (table := parse_decimals(text.encode(), self._delimiter, width)) is not None:
            return dict(enumerate(table.T))
        self._are_decimals = False  # a file keeps its style, so another try would only cost time
        return None

    def _by_numpy(self, text: str, width: int) -> dict[int, NDArray[Any]]:
        if not self._has_blanks:
            try:
                return self._loaded(text, width)
            except ValueError:
                if self._delimiter == SPACES or (filled := self._filled(text)) == text:
                    raise
                self._has_blanks = True
                return self._loaded(filled, width)
        return self._loaded(self._filled(text), width)

    def _filled(self, text: str) -> str:
        mark, text = self._delimiter, "\n" + text
        for left, right in ((mark, mark), (mark, mark), ("\n", mark), (mark, "\n")):
            text = text.replace(left + right, f"{left}nan{right}")
        return text[1:]

    def _loaded(self, text: str, width: int) -> dict[int, NDArray[Any]]:
        lines = text.split("\n")
        lines.pop()
        if not lines[0].strip():
            raise ValueError("a blank line")
        table = np.loadtxt(
            lines,
            np.dtype([(str(place), self._type_of(field)) for place, field in enumerate(self._fields[:width])]),
            comments=None,
            delimiter=None if self._delimiter == SPACES else self._delimiter,
            quotechar='"' if '"' in text else None,
            ndmin=1,
        )
        if len(table) != len(lines):
            raise ValueError("a blank line")
        columns = {place: table[str(place)] for place in self._places if place < width}
        for place, cells in list(columns.items()):
            if place in self._stamps:
                if np.strings.str_len(cells).max() == cells.itemsize // 4:
                    raise ValueError("a stamp may be cut")
                columns[place] = np.strings.strip(cells)
            elif cells.dtype.kind == "U" and (columns.pop(place) != "").any():
                raise ValueError("a column that was empty has values")
        return columns

    def _type_of(self, field: Field) -> str:
        if field.kind == "stamp":
            return f"U{len(field.example) + _STAMP_SLACK}"
        return "U1" if field.kind == "text" or (field.kind == "empty" and not self._has_blanks) else "f8"


def _from_arrow(array: Any, is_text: bool) -> NDArray[Any]:
    """Go by the buffers, since pyarrow's own conversion imports pandas."""
    if is_text:
        ends = np.frombuffer(array.buffers()[1], np.int32, len(array) + 1)
        if len(sizes := np.unique(np.diff(ends))) == 1 and sizes[0]:
            codes = np.frombuffer(array.buffers()[2], np.uint8, ends[-1])
            if codes.max() < 128:
                return np.strings.strip(codes.astype(np.uint32).view(f"U{sizes[0]}"))
        return np.strings.strip(np.array(array.to_pylist(), str))
    validity, data = array.buffers()
    values = np.frombuffer(data, np.float64, len(array))
    if not array.null_count:
        return values
    return np.where(
        np.unpackbits(np.frombuffer(validity, np.uint8), count=len(array), bitorder="little"), values, np.nan
    )
