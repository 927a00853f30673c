"""The contract with a format: it turns an `Opening` into a list of `Column`s."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from drivers.base import SourceError
from drivers.recordings.options import ReadOptions

MAX_COLUMNS = 2000
MAX_LOADED_BYTES = 256 * 2**20  # for formats that have to be held in memory whole
MAX_WARNINGS = 50
# Instruments mark an overload with 9.9E37 or infinity, netCDF a gap with 9.97E36, and loggers with the greatest float.
OVERLOAD = 9e36
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

Read = Callable[[int, int], NDArray[Any]]


@dataclass(frozen=True)
class Column:
    """A run of numbers as the file stores it: a signal, or the time of other columns."""

    name: str  # empty where the file gives none
    rows: int
    read: Read  # gives the rows from `start` up to `stop`
    unit: str = ""
    aliases: tuple[str, ...] = ()  # other addresses; the first that is unique replaces a name that is not
    number: int | None = None  # where it is not the place in the list
    # "unlabelled" leads a table without names, and "events" are times that belong to no grid.
    role: Literal["time", "signal", "events", "unlabelled", "unknown"] = "unknown"
    scope: tuple[str, ...] = ()  # a time column serves the columns of its length in and below its scope
    rate_hz: float | None = None  # as a header declares it
    rate_error: float = 0.0  # relative, where the header rounds it
    start: datetime | None = None  # of the first row; for a time column, of the value 0
    delay_s: float = 0.0  # this and the next three are those of `Row`
    clock: str = ""
    uncertainty_s: float = 0.0
    may_rest: bool = False
    first_index: int | None = None  # in the run that a capture was cut from


@dataclass
class Opening:
    """A file that is being opened, and what is learnt about it as a whole."""

    path: Path
    options: ReadOptions
    progress: Callable[[float], None]  # takes the fraction done
    variable_steps: bool = False  # whether the caller can use a time column that follows no grid
    resources: ExitStack = field(default_factory=ExitStack)  # closed with the recording
    warnings: list[str] = field(default_factory=list)
    simulated: bool = False
    is_capture: bool = False
    start: datetime | None = None  # where only a heading or the name of a packed file tells it

    def binary(self) -> BinaryIO:
        """Open the file for as long as the recording lives."""
        return self.resources.enter_context(self.path.open("rb"))

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(sentence)


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        advice = "samples must run down the rows, unless each row starts with a name"
        raise SourceError(f"it has more than the limit of {MAX_COLUMNS} columns; {advice}")


def check_loaded_size(size_bytes: int, advice: str) -> None:
    if size_bytes > MAX_LOADED_BYTES:
        raise SourceError(f"it unpacks to more than this format's limit of {MAX_LOADED_BYTES >> 20} MB; {advice}")


def missing_extra(what: str, extra: str) -> str:
    return f"{what} need the extra `{extra}`: pip install 'windedge[{extra}]'"


def without_overloads(values: NDArray[Any]) -> NDArray[Any]:
    """Make gaps of the marks. A format that scales its numbers does this first, since a scale would hide them."""
    return np.where(np.abs(values) >= np.float64(OVERLOAD), np.nan, values) if values.dtype.kind == "f" else values


def date_column(name: str, rows: int, read: Read, scope: tuple[str, ...]) -> Column:
    """Make a time column of datetime64 values. It counts from the first, which keeps the fractions of a second."""
    first = read(0, 1)[0]
    origin = np.datetime64(0, "us") if np.isnat(first) else first.astype("datetime64[us]")

    def seconds(start: int, stop: int) -> NDArray[np.float64]:
        return np.asarray((read(start, stop) - origin) / np.timedelta64(1, "s"))

    return Column(name, rows, seconds, "s", role="time", scope=scope, start=utc(origin))


def utc(stamp: np.datetime64) -> datetime:
    return EPOCH + timedelta(microseconds=int(stamp.astype("datetime64[us]").astype(np.int64)))
