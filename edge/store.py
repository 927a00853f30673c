"""The SQLite file that numbers messages and keeps them until the broker has them."""

import json
import secrets
import sqlite3
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from edge.engine.reading import envelope
from edge.errors import InputError

FORMAT_VERSION = 1
ROW_OVERHEAD_BYTES = 64
SET_ASIDE_ROWS = 100

_SCHEMA = f"""
BEGIN;
CREATE TABLE state (stream TEXT, last_seq INTEGER, dropped INTEGER, set_aside INTEGER);
CREATE TABLE outbox (seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL, created_s REAL NOT NULL);
CREATE TABLE set_aside (seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL, created_s REAL NOT NULL);
CREATE TABLE alarms (name TEXT PRIMARY KEY, payload TEXT NOT NULL);
INSERT INTO state VALUES ('{{stream}}', 0, 0, 0);
PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
_BYTES = f"length(payload) + {ROW_OVERHEAD_BYTES}"


class Message(NamedTuple):
    seq: int
    topic: str  # below the node's own
    payload: str


def encode(fields: dict[str, Any]) -> str:
    return json.dumps(fields, separators=(",", ":"), allow_nan=False)


class Store:
    """A number is on the disk before its message can leave, so no crash can make it serve twice.

    After a `sqlite3.Error`, close the store and open it again.
    """

    def __init__(self, path: Path | None, limit_bytes: float, limit_s: float) -> None:
        """Without a path the store lives in memory."""
        self.path, self._limit_bytes, self._limit_s = path, limit_bytes, limit_s
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
        try:
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def _prepare(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > FORMAT_VERSION:
            raise InputError(f"{self.path}: a newer windedge wrote this store, in format {version}; it is untouched")
        self._db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit=4194304")
        if version == 0:
            self._db.executescript(_SCHEMA.format(stream=secrets.token_hex(4)))
        self.stream, self.last_seq, self.dropped, self.set_aside = self._db.execute("SELECT * FROM state").fetchone()
        self.seq_at_open = self.last_seq
        self.depth, self._bytes = self._db.execute(f"SELECT count(*), total({_BYTES}) FROM outbox").fetchone()
        with self._db:
            self._db.execute("UPDATE state SET last_seq = last_seq")  # proves that it can be written
        self._note_oldest()

    def close(self) -> None:
        self._db.close()

    def append(self, bodies: Iterable[tuple[str, dict[str, Any]]], now_s: float) -> list[Message]:
        """Number and keep messages, given as topic and fields, then drop the oldest that pass a limit."""
        messages = [
            Message(seq, topic, encode(envelope(self.stream, seq, body)))
            for seq, (topic, body) in enumerate(bodies, start=self.last_seq + 1)
        ]
        with self._db:
            self._db.executemany("INSERT INTO outbox VALUES (?, ?, ?, ?)", [(*message, now_s) for message in messages])
            self._keep_alarms(messages)
            self.depth += len(messages)
            self._bytes += sum(len(message.payload) + ROW_OVERHEAD_BYTES for message in messages)
            self._trim(now_s)
            self._db.execute("UPDATE state SET last_seq = last_seq + ?, dropped = ?", (len(messages), self.dropped))
        self.last_seq += len(messages)
        return messages

    def waiting(self, after: int, up_to: int, count: int) -> list[Message]:
        query = "SELECT seq, topic, payload FROM outbox WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        return [Message(*row) for row in self._db.execute(query, (after, up_to, count))]

    def remove(self, seqs: Sequence[int]) -> None:
        """Forget exactly the messages that the broker has acknowledged."""
        with self._db:
            self._delete(seqs)

    def put_aside(self, seq: int) -> None:
        """Stop sending a message that the broker cannot take. The latest few are kept for a person to look at."""
        with self._db:
            self.set_aside += self._db.execute(
                "INSERT INTO set_aside SELECT * FROM outbox WHERE seq = ?", (seq,)
            ).rowcount
            newest = "SELECT seq FROM set_aside ORDER BY seq DESC LIMIT ?"
            self._db.execute(f"DELETE FROM set_aside WHERE seq NOT IN ({newest})", (SET_ASIDE_ROWS,))
            self._db.execute("UPDATE state SET set_aside = ?", (self.set_aside,))
            self._delete([seq])

    def last_alarm_events(self) -> dict[str, dict[str, Any]]:
        return {name: json.loads(payload) for name, payload in self._db.execute("SELECT * FROM alarms")}

    def replace_alarm_events(self, events: dict[str, dict[str, Any]]) -> None:
        with self._db:
            self._db.execute("DELETE FROM alarms")
            self._db.executemany("INSERT INTO alarms VALUES (?, ?)", [(name, encode(e)) for name, e in events.items()])

    def _keep_alarms(self, messages: list[Message]) -> None:
        events = [(m.topic.removeprefix("alarms/"), m.payload) for m in messages if m.topic.startswith("alarms/")]
        self._db.executemany("INSERT OR REPLACE INTO alarms VALUES (?, ?)", events)

    def _trim(self, now_s: float) -> None:
        doomed, excess_bytes = [], self._bytes - self._limit_bytes
        rows = self._db.execute(f"SELECT seq, created_s, {_BYTES} FROM outbox ORDER BY seq")
        for seq, created_s, size_bytes in rows:
            if excess_bytes <= 0 and now_s - created_s <= self._limit_s:
                break
            doomed.append(seq)
            excess_bytes -= size_bytes
        rows.close()
        self.dropped += len(doomed)
        self._delete(doomed)

    def _delete(self, seqs: Sequence[int]) -> None:
        for seq in seqs:
            if row := self._db.execute(f"SELECT {_BYTES} FROM outbox WHERE seq = ?", (seq,)).fetchone():
                self._db.execute("DELETE FROM outbox WHERE seq = ?", (seq,))
                self.depth -= 1
                self._bytes -= row[0]
        self._note_oldest()

    def _note_oldest(self) -> None:
        row = self._db.execute("SELECT created_s FROM outbox ORDER BY seq LIMIT 1").fetchone()
        self.oldest_s: float | None = row[0] if row else None
