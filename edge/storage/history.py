"""Past readings and alarm events: a table of the store, thinned as it ages."""

import json
import math
import sqlite3
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

from edge.config.errors import InputError
from edge.config.tables import History
from edge.storage import layout

PRUNE_EVERY_S = 10.0
PRUNE_ROWS = 5000  # at a time, so that pruning never holds up a reading for long
PAGE_ROWS = 2000
TREND_POINTS = 600
FULL_TREND_S = 6 * 3600  # a longer trend is drawn from the thinned rows, which are far fewer


class HistoryWriter:
    """Works within its caller's transaction."""

    def __init__(self, db: sqlite3.Connection, settings: History) -> None:
        self._db, self._settings = db, settings
        self._kept_slots: dict[tuple[str, bool], int] = {}
        self._pruned_s = -math.inf

    def add(self, seq: int, topic: str, fields: dict[str, Any], payload: str) -> None:
        time_s = datetime.fromisoformat(fields["time"]).timestamp()
        # The first good and the first other reading of each interval outlast the rest, so that an outage still shows.
        key, slot = (topic, fields["quality"] == "good"), int(time_s // self._settings.thinned_s)
        lasts = topic.startswith("alarms/") or self._kept_slots.get(key) != slot
        self._kept_slots[key] = slot
        self._db.execute("INSERT INTO history VALUES (?, ?, ?, ?, ?)", (seq, topic, time_s, lasts, payload))
        self._count(len(payload) + layout.ROW_OVERHEAD_BYTES)

    def prune(self, now_s: float) -> None:
        if abs(now_s - self._pruned_s) < PRUNE_EVERY_S:
            return
        self._pruned_s, settings = now_s, self._settings
        self._delete(lasts=False, before_s=now_s - min(3600 * settings.full_hours, 86400 * settings.days))
        self._delete(lasts=True, before_s=now_s - 86400 * settings.days)
        for lasts in (False, True):
            (size_bytes,) = self._db.execute("SELECT history_bytes FROM state").fetchone()
            if self._delete(lasts=lasts, most_bytes=size_bytes - 1e6 * settings.limit_mb) == PRUNE_ROWS:
                break

    def _delete(self, *, lasts: bool, before_s: float = math.inf, most_bytes: float = math.inf) -> int:
        query = f"SELECT seq, {layout.ROW_BYTES} FROM history WHERE lasts = ? AND time_s < ? ORDER BY time_s LIMIT ?"
        doomed, freed_bytes = [], 0
        for seq, size_bytes in (
            self._db.execute(query, (lasts, before_s, PRUNE_ROWS)).fetchall() if most_bytes > 0 else ()
        ):
            if freed_bytes < most_bytes:
                doomed.append((seq,))
                freed_bytes += size_bytes
        self._db.executemany("DELETE FROM history WHERE seq = ?", doomed)
        self._count(-freed_bytes)
        return len(doomed)

    def _count(self, change_bytes: int) -> None:
        self._db.execute("UPDATE state SET history_bytes = history_bytes + ?", (change_bytes,))


class HistoryReader:
    """A connection of its own, so that a long query delays no reading."""

    def __init__(self, path: Path) -> None:
        self._path = path
        if not path.exists():
            raise InputError(f"{path}: there is no history, because the daemon has not run with this data folder")
        try:
            self._db = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, check_same_thread=False)
        except sqlite3.Error as error:
            raise InputError(f"{path}: no history can be read: {error}") from None
        try:
            layout.refuse_newer(self._rows("PRAGMA user_version")[0][0], path)
        except InputError:
            self.close()
            raise

    @classmethod
    def in_folder(cls, data_dir: Path) -> "HistoryReader":
        return cls(data_dir / layout.FILE_NAME)

    def close(self) -> None:
        self._db.close()

    def between(self, topic_prefix: str, start: datetime | None, end: datetime | None) -> Iterator[dict[str, Any]]:
        """Give messages in order of their numbers, a page at a time so that the daemon can go on recycling its log."""
        bounds_s = (start.timestamp() if start else -math.inf, end.timestamp() if end else math.inf)
        ((after, last),) = self._rows(
            "SELECT min(seq) - 1, max(seq) FROM history WHERE time_s BETWEEN ? AND ?", *bounds_s
        )
        query = "SELECT seq, topic, time_s, payload FROM history WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        while rows := self._rows(query, after, last, PAGE_ROWS):
            after = rows[-1][0]
            for _, topic, time_s, payload in rows:
                if topic.startswith(topic_prefix) and bounds_s[0] <= time_s <= bounds_s[1]:
                    yield json.loads(payload)

    def latest_events(self, count: int) -> list[dict[str, Any]]:
        query = "SELECT payload FROM history WHERE topic GLOB 'alarms/*' ORDER BY seq DESC LIMIT ?"
        return [json.loads(payload) for (payload,) in self._rows(query, count)]

    def trend(self, indicator: str, start_s: float, end_s: float, *, may_thin: bool) -> list[tuple[Any, ...]]:
        """Give a time and the mean, lowest and highest good value for each step of a range, or None if it has none."""
        pipeline, _, name = indicator.partition(".")
        query = """
            SELECT avg(time_s), avg(value), min(value), max(value) FROM (
                SELECT time_s,
                    CASE json_extract(payload, '$.quality') WHEN 'good' THEN json_extract(payload, ?) END AS value
                FROM history WHERE topic = ? AND time_s BETWEEN ? AND ? AND lasts >= ?
            ) GROUP BY CAST(time_s / ? AS INTEGER) ORDER BY 1"""
        is_thinned = may_thin and end_s - start_s > FULL_TREND_S
        step_s = max(end_s - start_s, 1e-3) / TREND_POINTS
        return self._rows(query, f'$.values."{name}"', f"indicators/{pipeline}", start_s, end_s, is_thinned, step_s)

    def _rows(self, query: str, *parameters: object) -> list[tuple[Any, ...]]:
        try:
            return self._db.execute(query, parameters).fetchall()
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: no history can be read: {error}") from None
