"""The store's counts and cursors, and which of its messages still wait for the broker."""

import bisect
import json
import secrets
import sqlite3
from dataclasses import dataclass, field
from typing import Self

KEY = "ledger"


def new_stream() -> str:
    return secrets.token_hex(4)


@dataclass
class Ledger:
    """It is saved every few seconds. Whatever the log holds beyond a saved `last_id` is waiting."""

    identity: str = field(default_factory=new_stream)  # of the ids; it outlasts a change of stream
    stream: str = field(default_factory=new_stream)
    last_id: int = 0
    last_seq: int = 0
    age_s: float = 0.0
    waiting: list[list[int]] = field(default_factory=list)  # ranges of ids, each as its first and its last
    dropped: int = 0
    set_aside: int = 0
    merged_id: int = 0
    summarised_id: int = 0
    thinned_id: int = 0
    boot: str | None = None  # of the PC, while a daemon has the store open and may have commits that are not synced
    origin: int | None = None  # see `Mark`

    @classmethod
    def load(cls, db: sqlite3.Connection) -> Self | None:
        row = db.execute("SELECT value FROM saved WHERE key = ?", (KEY,)).fetchone()
        return cls(**json.loads(row[0])) if row else None

    def save(self, db: sqlite3.Connection) -> None:
        save_value(db, KEY, vars(self))

    @property
    def depth(self) -> int:
        return sum(last - first + 1 for first, last in self.waiting)

    @property
    def settled_id(self) -> int:
        """Nothing up to this id is waiting."""
        return self.waiting[0][0] - 1 if self.waiting else self.last_id

    def await_ids(self, first: int, last: int) -> None:
        """Add a range that lies beyond all others."""
        if first > last:
            return
        if self.waiting and self.waiting[-1][1] == first - 1:
            self.waiting[-1][1] = last
        else:
            self.waiting.append([first, last])

    def next_waiting(self, after: int) -> tuple[int, int] | None:
        """Give the first range beyond an id."""
        index = bisect.bisect_right(self.waiting, after, key=lambda ids: ids[1])
        return (max(after + 1, self.waiting[index][0]), self.waiting[index][1]) if index < len(self.waiting) else None

    def settle(self, first: int, last: int) -> int:
        """Stop waiting for a range of ids, and give how many of them were waiting."""
        start = bisect.bisect_left(self.waiting, first, key=lambda ids: ids[1])
        stop = bisect.bisect_right(self.waiting, last, key=lambda ids: ids[0])
        if first > last or not (touched := self.waiting[start:stop]):
            return 0
        ends = ([touched[0][0], first - 1], [last + 1, touched[-1][1]])
        self.waiting[start:stop] = [ids for ids in ends if ids[0] <= ids[1]]
        return sum(min(last, high) - max(first, low) + 1 for low, high in touched)


def save_value(db: sqlite3.Connection, key: str, value: object) -> None:
    """Keep JSON over a restart. None forgets it."""
    if value is None:
        db.execute("DELETE FROM saved WHERE key = ?", (key,))
    else:  # an update in place writes the fewest pages
        query = "INSERT INTO saved VALUES (?, ?) ON CONFLICT (key) DO UPDATE SET value = excluded.value"
        db.execute(query, (key, json.dumps(value, separators=(",", ":"))))
