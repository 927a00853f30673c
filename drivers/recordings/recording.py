"""An open recording and its channels, the same for every format."""

import re
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self

import numpy as np

from drivers.base import Samples, SourceError
from drivers.recordings.axes import same_rate, time_signals
from drivers.recordings.columns import OVERLOAD, Column, Opening, check_width, without_overloads
from drivers.recordings.labels import tidy
from drivers.recordings.name_times import time_in_name
from drivers.recordings.stamp_parts import with_stamps_joined
from drivers.recordings.timeline import Timeline
from drivers.units import canonical

_BLOCK_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class Trace:
    """One channel of a recording, on an even grid of samples."""

    name: str  # unique in the recording
    column: Column
    timeline: Timeline
    path: Path

    @property
    def unit(self) -> str:
        return canonical(tidy(self.column.unit))

    @property
    def rate_hz(self) -> float | None:
        """None when neither the file nor the options tell."""
        return self.timeline.rate_hz

    @property
    def samples(self) -> int:
        """The length, gaps included."""
        return self.timeline.samples(self.column.rows)

    def read(self, start: int = 0, stop: int | None = None) -> Samples:
        """Give the samples from `start` up to `stop`, with NaN in gaps and beyond either end."""
        samples = np.empty(max(0, (self.samples if stop is None else stop) - start))
        self.read_into(samples, start)
        return samples

    def read_into(self, out: Samples, start: int) -> bool:
        """Fill an array with the samples from `start` on, and say whether it has no gap."""
        stop = start + len(out)
        if len(self.timeline.run_rows) == 1 and 0 <= start < stop <= self.column.rows:
            return self._copy_rows(out, start)
        rows = self.timeline.rows_of(np.arange(start, stop), self.column.rows)
        out[:] = np.nan
        if len(held := rows[rows >= 0]):
            stored = np.empty(held[-1] + 1 - held[0])
            self._copy_rows(stored, int(held[0]))
            out[rows >= 0] = stored[held - held[0]]
        return not np.isnan(out).any()

    def _copy_rows(self, out: Samples, start: int) -> bool:
        with blaming(self.path):
            values = np.asarray(self.column.read(start, start + len(out)))
            if values.shape != out.shape:
                raise SourceError(f"'{self.name}' holds fewer samples than the file announced")
            out[:] = values
            # One quick pass over the numbers as they are stored clears nearly every block.
            if values.dtype.kind in "biu" or float(np.dot(values, values)) < OVERLOAD**2:
                return True
            out[:] = without_overloads(out)
            return not np.isnan(out).any()


class Recording:
    """The channels of one file. It holds the file open until it is closed."""

    def __init__(self, columns: list[Column], opening: Opening, events: Sequence[str | int] = ()) -> None:
        check_width(len(columns))
        columns = [_tidied(column, place) for place, column in enumerate(columns) if column.rows]
        columns = [
            replace(column, role="events") if any(_is_at(column, str(address)) for address in events) else column
            for column in columns
        ]
        if opening.options.time_column is None:
            columns = with_stamps_joined(columns)
        signals = time_signals(columns, opening)
        if not signals:
            raise SourceError("; ".join(["it holds no signals", *opening.warnings[:3]]))
        names = _distinct_names([column for column, _ in signals])
        timelines = _with_stated_rate([timeline for _, timeline in signals], opening.options.rate_hz)
        self.path = opening.path
        self.channels = tuple(
            Trace(name, column, timeline, opening.path)
            for name, (column, _), timeline in zip(names, signals, timelines, strict=True)
        )
        self.named_start = time_in_name(opening.path.name, opening.options.date_order)
        self._stated_start = opening.start
        self.warnings = opening.warnings
        self.simulated = opening.simulated
        self.is_capture = opening.is_capture  # written by `CaptureWriter`, so already scaled
        # Few enough that a read stays small even where a format has to read every channel to give one.
        self.block_samples = min(65_536, _BLOCK_VALUES // len(columns))
        self._release = weakref.finalize(self, opening.resources.pop_all().close)

    @property
    def start(self) -> datetime | None:
        """When it began, by its contents or else by its name."""
        starts = (trace.timeline.start for trace in self.channels if trace.timeline.start)
        return min(starts, default=self._stated_start or self.named_start)

    def find(self, address: str | int) -> Trace | None:
        """Give the one channel with this name, path, pattern or column number."""
        found = self.matches(address)
        return found[0] if len(found) == 1 else None

    def matches(self, address: str | int) -> list[Trace]:
        """Give every channel that an address could mean."""
        if isinstance(address, str):
            wanted = tidy(address)
            found = [c for c in self.channels if c.name == wanted] or [
                c for c in self.channels if wanted and wanted in (c.column.name, *c.column.aliases)
            ]
            if found or not wanted.isdecimal():
                return (
                    found
                    or [c for c in self.channels if c.name.casefold() == wanted.casefold()]
                    or [c for c in self.channels if _fits(c.name, wanted)]
                    or [c for c in self.channels if _is_at(c.column, wanted)]
                )
        return [c for c in self.channels if c.column.number == int(address)]

    def close(self) -> None:
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn any failure into a `SourceError` that starts with the file's name."""
    try:
        with np.errstate(all="ignore"):  # damaged bytes make every kind of float
            yield
    except SourceError as error:
        raise SourceError(f"{path.name or path}: {error}", error.key or "path") from None
    except FileNotFoundError:
        raise SourceError(f"{path.name}: there is no such file in {path.absolute().parent}", "path") from None
    except Exception as error:  # given a damaged file, the format libraries raise anything at all
        cause = getattr(error, "strerror", None) or f"it is damaged or of an unknown kind ({tidy(str(error))[:200]})"
        raise SourceError(f"{path.name}: cannot be read: {cause}", "path") from error


def _fits(name: str, pattern: str) -> bool:
    """Square brackets may be a set of characters, or a unit's own."""
    is_pattern = "*" in pattern or "?" in pattern or re.search(r"\[\w-\w\]", pattern)
    return bool(is_pattern) and (fnmatchcase(name, pattern) or fnmatchcase(name, pattern.replace("[", "[[]")))


def _is_at(column: Column, address: str) -> bool:
    names = filter(None, (column.name, *column.aliases))
    return address == str(column.number) or any(name == address or _fits(name, address) for name in names)


def _tidied(column: Column, place: int) -> Column:
    number = place if column.number is None else column.number
    return replace(column, name=tidy(column.name), aliases=tuple(map(tidy, column.aliases)), number=number)


def _distinct_names(columns: list[Column]) -> list[str]:
    choices = [(column.name or str(column.number), *column.aliases) for column in columns]
    first_choices = Counter(choice[0] for choice in choices)
    uses = Counter(name for choice in choices for name in set(choice))
    seen: Counter[str] = Counter()
    names = []
    for own, *aliases in choices:
        name = own if first_choices[own] == 1 else next((alias for alias in aliases if uses[alias] == 1), "")
        while not name or (name != own and name in first_choices):
            seen[own] += 1
            name = f"{own}#{seen[own]}"
        names.append(name)
    return names


def _with_stated_rate(timelines: list[Timeline], stated_hz: float | None) -> list[Timeline]:
    """Use the stated rate where the file tells none, or none as exact. It has to suit at least one channel."""
    if stated_hz is None:
        return timelines
    told = [t for t in timelines if t.rate_hz]
    if len(told) == len(timelines) and not any(same_rate(t.rate_hz or 0, stated_hz, t.rate_error) for t in told):
        rates = " and ".join(sorted({f"{t.rate_hz:g}" for t in told}))
        advice = "remove `rate_hz` or, if a time column is not in seconds, set `time_unit`"
        raise SourceError(f"`rate_hz` is {stated_hz:g} but the file gives {rates} Hz; {advice}", "rate_hz")
    return [
        replace(t, rate_hz=stated_hz)
        if not t.fault and (t.rate_hz is None or abs(t.rate_hz / stated_hz - 1) <= t.rate_error)
        else t
        for t in timelines
    ]
