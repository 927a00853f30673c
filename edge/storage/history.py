"""Reading the past: readings, trends, events, notes and spectra."""

import contextlib
import json
import math
import sqlite3
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from edge.config.errors import InputError
from edge.storage import layout, rebuild, spectra
from edge.storage.blocks import Message, unpack
from edge.storage.ledger import Ledger
from edge.storage.log import time_of
from edge.storage.salvage import connect_despite_damage, readable_rows
from edge.storage.spectra import KeptSpectrum
from edge.storage.summaries import COLUMNS, SPANS_S, Key, Summary, gathered, of_readings

TREND_POINTS = 600
FULL_TREND_S = 3 * 3600  # a longer trend is drawn from the summaries
MOST_INTERVALS = 1500


class HistoryReader:
    """A connection of its own, so that a long query delays no reading. Times are UTC, in seconds since 1970."""

    def __init__(self, path: Path) -> None:
        self._path, self._resources = path, contextlib.ExitStack()
        if not path.exists():
            raise InputError(f"{path}: there is no history, because the daemon has not run with this data folder")
        with contextlib.ExitStack() as stack, self._explained():
            self._db, is_intact = connect_despite_damage(path, stack)
            self.has_met_damage = not is_intact
            if layout.version_of(self._db, path) < layout.FORMAT_VERSION:  # only the daemon changes the file itself
                scratch = Path(stack.enter_context(tempfile.TemporaryDirectory())) / layout.FILE_NAME
                self.has_met_damage = not rebuild.copy(self._db, scratch)
                self._db = stack.enter_context(contextlib.closing(layout.connect_to_read(scratch)))
            self._resources = stack.pop_all()

    @classmethod
    def in_folder(cls, data_dir: Path) -> "HistoryReader":
        return cls(data_dir / layout.FILE_NAME)

    def close(self) -> None:
        self._resources.close()

    def between(self, topic_prefix: str, start: datetime | None, end: datetime | None) -> Iterator[dict[str, Any]]:
        """Give, in the order in which they were stored, `indicators/`, `alarms/`, `diagnoses/` or `notes/`."""
        start_s, end_s = start.timestamp() if start else -math.inf, end.timestamp() if end else math.inf
        with self._explained():
            if topic_prefix.startswith("indicators/"):
                yield from (json.loads(message.payload) for message in self._messages(topic_prefix, start_s, end_s))
                return
            where = ("instr(topic, ?) = 1 AND time_s BETWEEN ? AND ?", topic_prefix, start_s, end_s)
            for (payload,) in readable_rows(self._db, "events", "payload", *where, on_damage=self._note_damage):
                try:
                    yield json.loads(payload)
                except (ValueError, TypeError):
                    self._note_damage()

    def latest_events(self, count: int) -> list[dict[str, Any]]:
        """Give the last alarm events, newest first."""
        query = "SELECT payload FROM events WHERE topic GLOB 'alarms/*' ORDER BY id DESC LIMIT ?"
        return [json.loads(payload) for (payload,) in self._rows(query, count)]

    def notes(self, component: str | None = None) -> list[dict[str, Any]]:
        """Give operators' notes, oldest first: `time`, `component`, `text`, `user`, `route` and `restart_learning`."""
        return [note for note in self.between("notes/", None, None) if component in (None, note["component"])]

    def trend(self, indicator: str, start_s: float, end_s: float, *, may_thin: bool = True) -> list[tuple[Any, ...]]:
        """Give a time and the mean, least and greatest good value for each step of a range, or None if it has none."""
        name = indicator.partition(".")[2]
        steps = self.steps(indicator, start_s, end_s, may_thin=may_thin)
        across_bins = ((Key(key.start_s, "", None, None), summary) for key, summary in steps.items())
        rows = []
        for summary in gathered(across_bins, max(end_s - start_s, 1e-3) / TREND_POINTS / 2).values():
            found = summary.figures.get(name)
            rows.append((summary.time_s, *((found.mean, found.least, found.greatest) if found else [None] * 3)))
        return sorted(rows, key=lambda row: row[0])

    def steps(self, indicator: str, start_s: float, end_s: float, *, may_thin: bool = True) -> dict[Key, Summary]:
        """Summarise an indicator in each operating bin and each of a few hundred steps, as finely as is still kept."""
        pipeline, _, name = indicator.partition(".")
        with self._explained(), self._snapshot():
            book = Ledger.load(self._db) or Ledger()
            span_s = self._finest_span_s(pipeline, start_s, end_s)
            stored = list(self._stored(span_s, start_s, end_s, pipeline, name))
            first_id = min((summary.first_id for _, summary in stored), default=book.summarised_id + 1)
            if not may_thin or (end_s - start_s <= FULL_TREND_S and first_id > book.thinned_id):
                step_s = max(end_s - start_s, 1e-3) / TREND_POINTS
                return gathered(self._fresh(pipeline, name, start_s, end_s, first_id - 1), step_s)
            return gathered(self._fresh(pipeline, name, start_s, end_s, book.summarised_id), span_s, stored)

    def summaries(self, span_s: int, start: datetime | None, end: datetime | None) -> dict[Key, Summary]:
        """Give one tier of the summaries, of every pipeline."""
        start_s, end_s = start.timestamp() if start else -1e18, end.timestamp() if end else 1e18
        with self._explained(), self._snapshot():
            fresh = self._fresh(None, None, start_s, end_s, (Ledger.load(self._db) or Ledger()).summarised_id)
            return gathered(fresh, span_s, self._stored(span_s, start_s, end_s, None, None))

    def spectrum_names(self, pipeline: str) -> list[str]:
        return [name for (name,) in self._rows("SELECT DISTINCT name FROM spectra WHERE pipeline = ?", pipeline)]

    def healthy_spectra(self, pipeline: str, name: str) -> dict[str, KeptSpectrum]:
        """Give the healthy spectrum of each operating bin that has one."""
        query = "SELECT id FROM spectra WHERE (pipeline, name) = (?, ?) AND is_healthy"
        return {kept.bin: kept for kept in self._spectra(self._rows(query, pipeline, name))}

    def spectra(self, pipeline: str, name: str, start_s: float, end_s: float, most: int = 100) -> list[KeptSpectrum]:
        """Give the series within a range, oldest first: the last in each of `most` equal steps."""
        query = """
            SELECT id, time_s FROM spectra WHERE (pipeline, name) = (?, ?) AND NOT is_healthy AND time_s BETWEEN ? AND ?
            ORDER BY time_s"""
        rows = self._rows(query, pipeline, name, start_s, end_s)
        if len(rows) > most:
            step_s = 1.001 * (rows[-1][1] - rows[0][1] + 1) / most
            rows = list({(row[1] - rows[0][1]) // step_s: row for row in rows}.values())
        return list(self._spectra(rows))

    def _spectra(self, ids: Iterable[tuple[Any, ...]]) -> Iterator[KeptSpectrum]:
        query = "SELECT pipeline, name, bin, is_healthy, time_s, data FROM spectra WHERE id = ?"
        for id_, *_ in ids:
            for pipeline, name, bin_, is_healthy, time_s, data in self._rows(query, id_):
                with contextlib.suppress(zlib.error):
                    yield KeptSpectrum(pipeline, name, bin_, bool(is_healthy), time_s, spectra.unpack(data))

    def _messages(self, topic_prefix: str, start_s: float, end_s: float, after: int = 0) -> Iterator[Message]:
        where = ("last_s >= ? AND first_s <= ?", start_s, end_s)
        rows = readable_rows(self._db, "log", "first_s, last_s, data", *where, after=after, on_damage=self._note_damage)
        for first_s, last_s, data in rows:
            is_within = start_s <= first_s and last_s <= end_s
            for message in unpack(data, topic_prefix, self._note_damage):
                # The daemon may have merged blocks since the last page of rows.
                if message.id > after and (is_within or start_s <= time_of(message) <= end_s):
                    after = message.id
                    yield message

    def _fresh(
        self, pipeline: str | None, name: str | None, start_s: float, end_s: float, after: int
    ) -> Iterator[tuple[Key, Summary]]:
        readings = of_readings(self._messages(f"indicators/{pipeline or ''}", start_s, end_s, after), name)
        return (reading for reading in readings if pipeline in (None, reading[0].pipeline))

    def _stored(
        self, span_s: int, start_s: float, end_s: float, pipeline: str | None, name: str | None
    ) -> Iterator[tuple[Key, Summary]]:
        query = f"""
            SELECT start_s, pipeline, low, high, {COLUMNS} FROM summaries
            WHERE span_s = ?1 AND start_s > ?2 - ?1 AND start_s <= ?3 AND (pipeline = ?4 OR ?4 IS NULL)"""
        for row in self._db.execute(query, (span_s, start_s, end_s, pipeline)):
            yield Key(*row[:4]), Summary.of_row(row[4:], name)

    def _finest_span_s(self, pipeline: str, start_s: float, end_s: float) -> int:
        """A finer tier is deleted sooner. It serves if it still counts as many readings as the next coarser."""
        query = """
            SELECT total(good + uncertain + bad) FROM summaries
            WHERE span_s = ? AND start_s >= ? AND start_s < ? AND pipeline = ?"""
        span_s = SPANS_S[-1]
        for finer_s in reversed(SPANS_S[:-1]):
            whole = (start_s // span_s * span_s, (end_s // span_s + 1) * span_s, pipeline)
            if (end_s - start_s) / finer_s > MOST_INTERVALS:
                break
            if self._rows(query, finer_s, *whole) < self._rows(query, span_s, *whole):
                break
            span_s = finer_s
        return span_s

    def _rows(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        with self._explained():
            return self._db.execute(query, parameters).fetchall()

    def _note_damage(self) -> None:
        self.has_met_damage = True

    @contextlib.contextmanager
    def _snapshot(self) -> Iterator[None]:
        """Or a reading could be counted both in the log and in a summary that is made meanwhile."""
        self._db.execute("BEGIN")
        try:
            yield
        finally:
            self._db.rollback()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: no history can be read: {error}") from None
