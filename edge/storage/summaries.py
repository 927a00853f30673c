"""The least, mean and greatest of every indicator, in intervals of three lengths and in each operating bin."""

import functools
import json
import sqlite3
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from edge.storage.blocks import Message, utc_s

SPANS_S = (600, 7200, 86400)
COLUMNS = "first_id, time_s, good, uncertain, bad, names, figures"
_FIGURES = struct.Struct("<4d")


class Key(NamedTuple):
    start_s: float
    pipeline: str
    low: float | None  # the edges of the bin, if the pipeline has bins
    high: float | None


class Figures(NamedTuple):
    """Of the values that good readings gave."""

    values: float  # how many
    least: float
    mean: float
    greatest: float

    def joined(self, other: "Figures | None") -> "Figures":
        if other is None:
            return self
        values = self.values + other.values
        mean = other.mean + (self.mean - other.mean) * self.values / values
        return Figures(values, min(self.least, other.least), mean, max(self.greatest, other.greatest))


@dataclass
class Summary:
    first_id: int
    time_s: float = 0.0  # the mean time of its readings
    good: int = 0
    uncertain: int = 0
    bad: int = 0
    figures: dict[str, Figures] = field(default_factory=dict)

    @classmethod
    def of_reading(cls, id_: int, reading: Mapping[str, Any], only: str | None = None) -> Self:
        quality = reading["quality"]
        summary = cls(id_, utc_s(reading["time"]), quality == "good", quality == "uncertain", quality == "bad")
        if summary.good:
            values = reading["values"] if only is None else {only: reading["values"].get(only)}
            summary.figures = {name: Figures(1, v, v, v) for name, v in values.items() if v is not None}
        return summary

    @classmethod
    def of_row(cls, row: tuple[Any, ...], only: str | None = None) -> Self:
        """Take the `COLUMNS`, and all indicators or only one."""
        summary = cls(*row[:5])
        for name, offset in _offsets(row[5], only):
            summary.figures[name] = Figures(*_FIGURES.unpack_from(row[6], offset))
        return summary

    def row(self) -> tuple[Any, ...]:
        figures = b"".join(_FIGURES.pack(*figures) for figures in self.figures.values())
        names = json.dumps(list(self.figures), separators=(",", ":"))
        return self.first_id, self.time_s, self.good, self.uncertain, self.bad, names, figures

    @property
    def readings(self) -> int:
        return self.good + self.uncertain + self.bad

    def add(self, other: "Summary") -> None:
        self.time_s += (other.time_s - self.time_s) * (other.readings / (self.readings + other.readings))
        self.first_id = min(self.first_id, other.first_id)
        self.good, self.uncertain, self.bad = (
            self.good + other.good,
            self.uncertain + other.uncertain,
            self.bad + other.bad,
        )
        for name, figures in other.figures.items():
            self.figures[name] = figures.joined(self.figures.get(name))


@functools.lru_cache(256)
def _offsets(names: str, only: str | None) -> list[tuple[str, int]]:
    return [(name, index * _FIGURES.size) for index, name in enumerate(json.loads(names)) if only in (None, name)]


def of_readings(messages: Iterable[Message], only: str | None = None) -> Iterator[tuple[Key, Summary]]:
    """Make a summary of each reading, with all indicators or only one."""
    for message in messages:
        if message.topic.startswith("indicators/"):
            reading = json.loads(message.payload)
            summary, edges = Summary.of_reading(message.id, reading, only), reading.get("bin", {})
            yield Key(summary.time_s, reading["pipeline"], edges.get("low"), edges.get("high")), summary


def gathered(
    summaries: Iterable[tuple[Key, Summary]], span_s: float, stored: Iterable[tuple[Key, Summary]] = ()
) -> dict[Key, Summary]:
    """Join those that begin in the same interval, and add them to any that are `stored` for intervals of this span."""
    joined = dict(stored)
    for (start_s, pipeline, low, high), summary in summaries:
        if (key := Key(start_s // span_s * span_s, pipeline, low, high)) not in joined:
            joined[key] = Summary(summary.first_id)
        joined[key].add(summary)
    return joined


def summarise(db: sqlite3.Connection, messages: Iterable[Message], age_s: float) -> None:
    """Add readings to each tier, within the caller's transaction."""
    finest = gathered(of_readings(messages), SPANS_S[0])
    find = (
        f"SELECT id, {COLUMNS} FROM summaries WHERE (span_s, start_s, pipeline) = (?, ?, ?) AND (low, high) IS (?, ?)"
    )
    for span_s in SPANS_S:
        for key, summary in gathered(finest.items(), span_s).items():
            if row := db.execute(find, (span_s, *key)).fetchone():
                summary.add(Summary.of_row(row[1:]))
                update = f"UPDATE summaries SET (age_s, {COLUMNS}) = (?{', ?' * 7}) WHERE id = ?"
                db.execute(update, (age_s, *summary.row(), row[0]))
            else:
                db.execute(f"INSERT INTO summaries VALUES (NULL{', ?' * 13})", (span_s, *key, age_s, *summary.row()))
