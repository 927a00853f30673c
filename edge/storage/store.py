"""The SQLite file that numbers messages, keeps them until the broker has them, and remembers them as history."""

import json
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from edge.config.tables import History
from edge.engine.reading import envelope
from edge.storage.history import HistoryWriter
from edge.storage.layout import ROW_BYTES, ROW_OVERHEAD_BYTES, SCHEMA, refuse_newer

SET_ASIDE_ROWS = 100


Body = tuple[str, dict[str, Any]]  # a topic, and the fields of a message that has no number yet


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

    def __init__(self, path: Path | None, limit_bytes: float, limit_s: float, history: History) -> None:
        """Without a path the store lives in memory."""
        self.path, self._limit_bytes, self._limit_s = path, limit_bytes, limit_s
        self._db = sqlite3.connect(path or ":memory:", check_same_thread=False)
        self._history = HistoryWriter(self._db, history)
        try:
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def _prepare(self) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        refuse_newer(version, self.path)
        self._db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA journal_size_limit=4194304")
        if version == 0:
            self._db.executescript(SCHEMA)
        state = self._db.execute("SELECT stream, last_seq, dropped, set_aside FROM state").fetchone()
        self.stream, self.last_seq, self.dropped, self.set_aside = state
        self.seq_at_open = self.last_seq
        self.depth, self._bytes = self._db.execute(f"SELECT count(*), total({ROW_BYTES}) FROM outbox").fetchone()
        with self._db:
            self._db.execute("UPDATE state SET last_seq = last_seq")  # proves that it can be written
        self._note_oldest()

    def close(self) -> None:
        self._db.close()

    def append(self, bodies: Sequence[Body], now_s: float, states: Mapping[str, Any]) -> dict[str, Any]:
        """Number and keep messages, with the pipelines' states after them, and drop the oldest that pass a limit.

        Give all that was saved: those states, and each alarm's last event.
        """
        saved = dict(states)
        with self._db:
            for seq, (topic, body) in enumerate(bodies, start=self.last_seq + 1):
                fields = envelope(self.stream, seq, body)
                payload = encode(fields)
                self._db.execute("INSERT INTO outbox VALUES (?, ?, ?, ?)", (seq, topic, payload, now_s))
                self._history.add(seq, topic, fields, payload)
                self.depth += 1
                self._bytes += len(payload) + ROW_OVERHEAD_BYTES
                if topic.startswith("alarms/"):
                    saved[topic] = fields
            self._save(saved)
            self._trim(now_s)
            self._history.prune(now_s)
            self._db.execute("UPDATE state SET last_seq = last_seq + ?, dropped = ?", (len(bodies), self.dropped))
        self.last_seq += len(bodies)
        return saved

    def messages(self, table: Literal["outbox", "history"], after: int, up_to: int, count: int) -> list[Message]:
        query = f"SELECT seq, topic, payload FROM {table} WHERE seq > ? AND seq <= ? ORDER BY seq LIMIT ?"
        return [Message(*row) for row in self._db.execute(query, (after, up_to, count))]

    def remove(self, seqs: Sequence[int]) -> None:
        """Forget exactly the messages that the broker has acknowledged."""
        # This need not wait for the disk, which a new reading needs: a power cut would only have them sent again.
        self._db.execute("PRAGMA synchronous=NORMAL")
        with self._db:
            self._delete(seqs)
        self._db.execute("PRAGMA synchronous=FULL")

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

    def saved(self) -> dict[str, Any]:
        return {key: json.loads(value) for key, value in self._db.execute("SELECT * FROM saved")}

    def save(self, values: Mapping[str, Any]) -> None:
        """Keep values over a restart. None forgets one."""
        with self._db:
            self._save(values)

    def _save(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            if value is None:
                self._db.execute("DELETE FROM saved WHERE key = ?", (key,))
            else:
                self._db.execute("INSERT OR REPLACE INTO saved VALUES (?, ?)", (key, json.dumps(value)))

    def _trim(self, now_s: float) -> None:
        doomed, excess_bytes = [], self._bytes - self._limit_bytes
        rows = self._db.execute(f"SELECT seq, created_s, {ROW_BYTES} FROM outbox ORDER BY seq")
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
            if row := self._db.execute(f"SELECT {ROW_BYTES} FROM outbox WHERE seq = ?", (seq,)).fetchone():
                self._db.execute("DELETE FROM outbox WHERE seq = ?", (seq,))
                self.depth -= 1
                self._bytes -= row[0]
        self._note_oldest()

    def _note_oldest(self) -> None:
        row = self._db.execute("SELECT created_s FROM outbox ORDER BY seq LIMIT 1").fetchone()
        self.oldest_s: float | None = row[0] if row else None
