"""Universal File Format: the time records among its data sets 58 and 58b.

pyuff loads a file whole and searches binary samples for the mark that ends a data set, so the sets are walked here.
"""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import BinaryIO

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.columns import Column, Opening, Read, check_width
from drivers.recordings.formats.tree import check_nesting
from drivers.recordings.text.spool import Spool
from drivers.recordings.text.stamps import moment_of
from drivers.recordings.timeline import roundest
from drivers.units import base_unit, conversion

_MARK = b"    -1"
_MAX_LINE_BYTES = 4096
_BLOCK_LINES = 20_000
_GENERAL, _TIME_RESPONSE = 0, 1
_TIME_AXIS, _FREQUENCY_AXIS = 17, 18
_REAL_BYTES = {2: 4, 4: 8}  # by the type of the ordinate
_FUNCTIONS = {2: "an auto spectrum", 3: "a cross spectrum", 4: "a frequency response", 6: "a coherence spectrum"}
_FUNCTIONS |= {7: "a correlation", 8: "a correlation", 9: "a power spectrum", 12: "a spectrum"}
_TOUCHING = re.compile(rb"(?<=\d)-")  # a negative number may fill its field


@dataclass(frozen=True)
class _Function:
    """The eleven lines that head a data set 58."""

    lines: list[str]

    @property
    def _sizes(self) -> list[str]:
        return re.sub(r"(?<=\d)-", " -", self.lines[6].upper().translate(str.maketrans("D,", "E."))).split()

    @property
    def value_bytes(self) -> int | None:
        return _REAL_BYTES.get(int(self._sizes[0]))

    @property
    def rows(self) -> int:
        return int(self._sizes[1])

    @property
    def is_even(self) -> bool:
        return int(self._sizes[2]) == 1

    @property
    def first(self) -> float:
        return float(self._sizes[3])

    @property
    def step(self) -> float:
        return float(self._sizes[4])

    @property
    def unit(self) -> str:
        return _given(self.lines[8][47:])

    @property
    def axis_unit(self) -> str:
        return _given(self.lines[7][47:])

    @property
    def names(self) -> list[str]:
        """Its title, and then where it was measured."""
        entity, node, direction = (_given(self.lines[5][a:b]) for a, b in ((30, 41), (41, 51), (51, 55)))
        axis = dict(enumerate(["X", "Y", "Z", "RX", "RY", "RZ"], start=1)).get(abs(int(direction or 0)), "")
        point = f"{entity or node}:{'-' if direction.startswith('-') else '+'}{axis}" if axis else entity
        return list(filter(None, (_given(self.lines[0]).removesuffix(f" : {self.unit}"), point))) or [""]

    @property
    def objection(self) -> str:
        """What it is, if it is no waveform."""
        kind, axis = int(self.lines[5][:5]), int(self.lines[7][:10].strip() or 0)
        if kind not in (_GENERAL, _TIME_RESPONSE):
            return _FUNCTIONS.get(kind, f"a function of type {kind}, such as a spectrum")
        if axis == _FREQUENCY_AXIS or base_unit(self.axis_unit) == "Hz":
            return "a spectrum, over frequency"
        if axis not in (0, 1, _TIME_AXIS) or (self.axis_unit and base_unit(self.axis_unit) != "s"):
            return f"a function over {self.axis_unit or 'something other than time'}"
        return "" if self.value_bytes else "complex"


def read(opening: Opening) -> list[Column]:
    file = opening.binary()
    spool = opening.resources.enter_context(closing(Spool(1)))
    records: list[tuple[_Function, Column, Read | None]] = []
    for count, title in enumerate(_data_sets(file)):
        check_nesting(0, count)
        if title[:1] not in ([b"58"], [b"58b"]):
            continue
        function = _Function([_decoded(file.readline(_MAX_LINE_BYTES), opening) for _ in range(11)])
        position = file.tell()
        if function.objection:
            opening.warn(f"'{function.names[0]}' is left out: it is {function.objection}, not a waveform")
            file.seek(int(title[4]) if title[0] == b"58b" else 0, 1)
            continue
        rows, values, times = (
            _binary(file, position, title, function, opening) if title[0] == b"58b" else _text(file, spool, function)
        )
        if rows != function.rows:
            opening.warn(f"'{function.names[0]}' announces {function.rows} samples but is cut short at {rows}")
        name, *aliases = function.names
        column = Column(name, rows, values, function.unit, tuple(aliases), role="signal", scope=(str(count),))
        records.append((function, column, times))
        check_width(len(records))
    if not records and not opening.warnings:
        raise SourceError("it is a Universal File with no data set 58; export the time records")
    opening.start = moment_of(records[0][0].lines[2].strip(), opening.options.date_order) if records else None
    start_apart = len({function.first for function, _, _ in records}) > 1
    timed = [column for record in records for column in _timed(*record, start_apart=start_apart)]
    return sorted(timed, key=lambda column: column.role == "time")


def _given(cell: str) -> str:
    return "" if cell.strip().upper() == "NONE" else cell.strip()


def _decoded(line: bytes, opening: Opening) -> str:
    try:
        return line.decode(opening.options.encoding or "utf-8").rstrip()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").rstrip()


def _data_sets(file: BinaryIO) -> Iterator[list[bytes]]:
    """Give the words of each set's first line. The caller reads as much of the set as it likes."""
    is_open = False
    while line := file.readline(_MAX_LINE_BYTES):
        if line.removeprefix(b"\xef\xbb\xbf").strip() != _MARK.strip() and not _ends_binary(line):
            continue
        if is_open := not is_open:
            yield file.readline(_MAX_LINE_BYTES).lower().split()


def _ends_binary(line: bytes) -> bool:
    return line.rstrip().endswith(_MARK) and not line.isascii()


def _binary(
    file: BinaryIO, position: int, title: list[bytes], function: _Function, opening: Opening
) -> tuple[int, Read, Read | None]:
    if title[2] != b"2":
        raise SourceError("its numbers are not in IEEE format; export it as text")
    order = "<" if title[1] == b"1" else ">"
    value = f"{order}f{function.value_bytes}"
    # Writers differ on whether uneven times have the precision of the values, and on the bytes that they announce.
    file.seek(position + 16 * function.rows)
    time = value if file.read(8).lstrip(b"\r\n").startswith(_MARK) else f"{order}f4"
    record = np.dtype([("value", value)] if function.is_even else [("time", time), ("value", value)])
    rows = max(0, min(function.rows, (opening.path.stat().st_size - position) // record.itemsize))
    file.seek(position + rows * record.itemsize)

    def part(name: str, start: int, stop: int) -> Samples:
        file.seek(position + start * record.itemsize)
        return np.frombuffer(file.read((stop - start) * record.itemsize), record)[name]

    return rows, partial(part, "value"), None if function.is_even else partial(part, "time")


def _text(file: BinaryIO, spool: Spool, function: _Function) -> tuple[int, Read, Read | None]:
    first, width = spool.rows, 1 if function.is_even else 2
    while lines := _data_lines(file):
        text = _TOUCHING.sub(b" -", b" ".join(lines).upper().translate(bytes.maketrans(b"D,", b"E.")))
        spool.append(np.array(text.split(), np.float64)[:, np.newaxis])
    rows = min(function.rows, (spool.rows - first) // width)  # some writers fill the last line with zeros

    def part(place: int, start: int, stop: int) -> Samples:
        return spool.read(0, first + start * width, first + stop * width)[place::width]

    return rows, partial(part, width - 1), None if function.is_even else partial(part, 0)


def _data_lines(file: BinaryIO) -> list[bytes]:
    """Read on towards the mark that ends the set, and leave that. A line without its end may be cut."""
    lines: list[bytes] = []
    while len(lines) < _BLOCK_LINES and (line := file.readline(_MAX_LINE_BYTES)):
        if line.rstrip() in (_MARK, _MARK.strip()):
            file.seek(-len(line), 1)
            break
        if line.endswith(b"\n"):
            lines.append(line)
    return lines


def _timed(function: _Function, column: Column, times: Read | None, *, start_apart: bool) -> list[Column]:
    unit = function.axis_unit or "s"
    to_seconds = conversion(unit, "s")
    step = 0.0
    if times is None and to_seconds and function.step > 0:
        error = 0.5 * 10 ** (np.floor(np.log10(function.step)) - 5) / function.step  # it has six digits
        rate_hz = roundest(1 / (function.step * to_seconds.scale), error)
        column, step = replace(column, rate_hz=rate_hz, rate_error=error), 1 / (rate_hz * to_seconds.scale)
    if times is None and not (start_apart and step):
        return [column]
    read = times or (lambda start, stop: function.first + step * np.arange(start, stop))
    return [column, Column("time", column.rows, read, unit, role="time", scope=column.scope)]
