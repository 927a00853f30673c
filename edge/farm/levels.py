"""The last few good readings of each pipeline in each operating bin, within a fixed amount of memory.

The turbines of a farm are seldom in one bin at one moment, so a comparison needs a short memory.
"""

import math
import statistics
from array import array
from collections import OrderedDict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from edge.farm.messages import Reading

READINGS = 5  # their median passes over two stray ones
LONGEST_AGE_S = 86400.0
LIMIT_BYTES = 40 * 2**20
CELL_BYTES = 600  # what Python takes for a cell and its key, beside the names and numbers

NodeKey = tuple[str, str]
Edges = tuple[float | None, float | None]


class Level(NamedTuple):
    node: NodeKey
    edges: Edges
    value: float
    age_s: float


class _Cell(NamedTuple):
    names: str  # joined, since a tuple of them would take more room than their values
    rows: "array[float]"  # end to end, with NaN for a value that was withheld
    time_s: float

    @property
    def size_bytes(self) -> int:
        return CELL_BYTES + len(self.names.encode()) + self.rows.itemsize * len(self.rows)


class RecentLevels:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._cells: OrderedDict[tuple[str, NodeKey, Edges], _Cell] = OrderedDict()  # the oldest first
        self._size_bytes = 0

    def add(self, node: NodeKey, pipeline: str, reading: Reading) -> None:
        in_bin, now_s = reading.get("bin"), self._clock()
        values = {name: value for name, value in reading["values"].items() if "\n" not in name}
        if not values:
            return
        key = pipeline, node, (in_bin["low"], in_bin["high"]) if in_bin else (None, None)
        names, rows = "\n".join(values), array("d")
        if old := self._cells.pop(key, None):
            self._size_bytes -= old.size_bytes
            if old.names == names and now_s - old.time_s < LONGEST_AGE_S:
                rows = old.rows[-(READINGS - 1) * len(values) :]
        rows = rows + array("d", [math.nan if value is None else value for value in values.values()])
        cell = self._cells[key] = _Cell(names, rows, now_s)
        self._size_bytes += cell.size_bytes
        while self._size_bytes > LIMIT_BYTES:
            self._size_bytes -= self._cells.popitem(last=False)[1].size_bytes

    def indicators(self) -> list[str]:
        lists = {(pipeline, cell.names) for (pipeline, _, _), cell in self._cells.items()}
        return sorted({f"{pipeline}.{name}" for pipeline, names in lists for name in names.split("\n")})

    def of(self, indicator: str) -> Iterator[Level]:
        wanted, _, name = indicator.partition(".")
        now_s = self._clock()
        for (pipeline, node, edges), cell in self._cells.items():
            if pipeline == wanted and name in (names := cell.names.split("\n")):
                values = [value for value in cell.rows[names.index(name) :: len(names)] if not math.isnan(value)]
                if values and now_s - cell.time_s < LONGEST_AGE_S:
                    yield Level(node, edges, statistics.median(values), now_s - cell.time_s)
