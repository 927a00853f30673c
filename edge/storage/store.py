"""The SQLite file that numbers messages, keeps them until the broker has them, and remembers them as history."""

import contextlib
import itertools
import json
import math
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from edge.config.tables import History
from edge.engine.reading import envelope
from edge.storage import ledger, spectra
from edge.storage.blocks import Message, utc_s
from edge.storage.layout import PAGE_BYTES, SCHEMA, encode, version_of
from edge.storage.ledger import Ledger, save_value
from edge.storage.log import BLOCK_MESSAGES, Log, size_bytes
from edge.storage.spectra import KeptSpectrum
from edge.storage.upkeep import Upkeep

__all__ = ["Body", "Message", "Store", "encode"]

RECENT = 32  # messages
SET_ASIDE_ROWS = 100
NUMBERED = ("indicators/", "alarms/")  # the rest is only history: subscribers count on these leaving no hole in `seq`

Body = tuple[str, dict[str, Any]]  # a topic, and the fields of a message that has no number yet


class Store:
    """A number is in the file before its message can leave, so no crash can make it serve twice.

    Every `now_s` is running time. After a `sqlite3.Error`, close the store and open it again.
    """

    def __init__(
        self, path: Path | None, limit_bytes: float, limit_s: float, history: History, patience_s: float = 2.0
    ) -> None:
        """Without a path the store lives in memory. `patience_s` is how long to wait for a lock."""
        self.path, self._limit_bytes, self._limit_s, self._history = path, limit_bytes, limit_s, history
        self.db = sqlite3.connect(path or ":memory:", patience_s, isolation_level=None, check_same_thread=False)
        self.syncs_always = False
        try:
            self._prepare()
        except BaseException:
            self.db.close()
            raise

    def _prepare(self) -> None:
        db, version = self.db, version_of(self.db, self.path)
        db.executescript(f"PRAGMA page_size={PAGE_BYTES}; PRAGMA journal_mode=WAL; PRAGMA synchronous=NORMAL")
        db.executescript("PRAGMA secure_delete=OFF; PRAGMA journal_size_limit=4194304")
        db.execute("PRAGMA cache_size=-512")  # KiB. It mostly appends, and the system caches the file anyway.
        if version == 0:
            db.executescript(SCHEMA)
        self.log, self.ledger = Log(db), Ledger.load(db) or Ledger()
        for message in self.log.read(self.ledger.last_id, self.log.last_id):
            self.ledger.age_s, self.ledger.last_seq = message.age_s, json.loads(message.payload)["seq"]
        self.ledger.await_ids(self.ledger.last_id + 1, self.log.last_id)
        self.id_at_open = self.ledger.last_id = max(self.ledger.last_id, self.log.last_id)
        self.standing = standing_in(db)  # replaced whole, for the loop's thread to read
        self.recent: list[Message] = []  # likewise: the newest committed ones, without a gap, if they were not dropped
        self.upkeep = Upkeep(db, self.log, self.ledger, self._history)
        self._measure()

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error):  # without the ledger, a few messages are sent again
            self.db.execute("PRAGMA busy_timeout=0")
            if not self.db.in_transaction:
                self.sync()
        self.db.close()

    @property
    def stream(self) -> str:
        return self.ledger.stream

    @property
    def last_id(self) -> int:
        """The last message that is committed. Any thread may ask."""
        return self._committed_id

    @contextlib.contextmanager
    def transaction(self, *, is_synced: bool = False) -> Iterator[None]:
        """Any commit outlasts a crash. A synced one outlasts a power cut too, and saves the ledger."""
        is_synced |= self.syncs_always
        self.db.execute(f"PRAGMA synchronous={'FULL' if is_synced else 'NORMAL'}")
        self.db.execute("BEGIN IMMEDIATE")
        try:
            yield
            if is_synced:
                self.ledger.save(self.db)
            self.db.execute("COMMIT")
        except BaseException:
            self.db.close()  # which rolls back, and keeps a ledger that has run ahead from being saved
            raise
        self._measure()

    def sync(self) -> None:
        with self.transaction(is_synced=True):
            pass

    def begin_stream(self) -> None:
        self.ledger.stream, self.ledger.last_seq = ledger.new_stream(), 0

    def append(
        self, bodies: Sequence[Body], now_s: float, states: Mapping[str, Any], kept: Iterable[KeptSpectrum] = ()
    ) -> None:
        """Number and keep messages, with the states that go with them, and drop the oldest that pass a limit."""
        book, messages = self.ledger, []
        with self.transaction(is_synced=any(not topic.startswith("indicators/") for topic, _ in bodies)):
            book.age_s = now_s
            for topic, fields in bodies:
                if is_numbered := topic.startswith(NUMBERED):
                    book.last_id, book.last_seq = book.last_id + 1, book.last_seq + 1
                    fields = envelope(book.stream, book.last_seq, fields)
                message = Message(book.last_id, math.ceil(now_s), topic, encode(fields))
                if is_numbered:
                    messages.append(message)
                    self._note_standing(message, stands=topic.startswith("alarms/") or "retired" in fields)
                if not topic.startswith("indicators/"):
                    self.add_event(topic, utc_s(fields["time"]), message.payload)
            self.log.add(messages)
            book.await_ids(book.last_id - len(messages) + 1, book.last_id)
            for key, value in states.items():
                save_value(self.db, key, value)
            for spectrum in kept:
                spectra.keep(self.db, spectrum, now_s, spectra.SHARE * 1e6 * self._history.limit_mb)
            self._trim()
            if self.upkeep.is_packing_due:
                self.upkeep.pack()
                book.save(self.db)
        self.recent = [message for message in self.recent + messages if message.id > book.settled_id][-RECENT:]

    def tend(self, now_s: float) -> bool:
        """Sync, and take a step towards the limits. Say whether another step may be needed."""
        with self.transaction(is_synced=True):
            self.ledger.age_s = now_s
            self._trim()
            return self.upkeep.prune()

    def messages(self, after: int, up_to: int, count: int) -> list[Message]:
        """Give the next messages, delivered or not."""
        return list(itertools.islice(self.log.read(after, up_to), count))

    def waiting(self, after: int, up_to: int, count: int) -> list[Message]:
        """Give the next messages that the broker has not acknowledged."""
        found: list[Message] = []
        while len(found) < count and (ids := self.ledger.next_waiting(after)) and ids[0] <= up_to:
            after, last = ids[0] - 1, min(ids[1], up_to)
            messages = self.messages(after, last, count - len(found))
            for id_ in [message.id for message in messages] or [last + 1]:
                self.ledger.dropped += self.ledger.settle(after + 1, id_ - 1)  # they were in a damaged block
                after = min(id_, last)
            found += messages
            if not messages:
                self._measure()
        return found

    def remove(self, ids: Iterable[int]) -> None:
        """Stop waiting for exactly these. A crash before the next sync only has them sent again."""
        for id_ in ids:
            self.ledger.settle(id_, id_)
        self._measure()

    def put_aside(self, id_: int) -> None:
        """Stop sending a message that the broker cannot take. The latest few are kept for a person to look at."""
        with self.transaction(is_synced=True):
            for message in self.waiting(id_ - 1, id_, 1):
                self.db.execute("INSERT OR REPLACE INTO set_aside VALUES (?, ?, ?)", (id_, *message[2:]))
                self.ledger.set_aside += self.ledger.settle(id_, id_)
            newest = "SELECT id FROM set_aside ORDER BY id DESC LIMIT ?"
            self.db.execute(f"DELETE FROM set_aside WHERE id NOT IN ({newest})", (SET_ASIDE_ROWS,))

    def adopt(self, other: "Store", states: Mapping[str, Any]) -> None:
        """Take over all that a store in memory has gathered. Its messages keep their own stream and numbers."""
        book, shift = self.ledger, self.ledger.last_id
        with self.transaction(is_synced=True):
            book.age_s = max(book.age_s, other.ledger.age_s)
            messages = (message._replace(id=message.id + shift) for message in other.log.read(0, other.last_id))
            while block := list(itertools.islice(messages, BLOCK_MESSAGES)):
                self.log.add(block)
                book.last_id = block[-1].id
                self.upkeep.pack()
            book.last_id = shift + other.last_id
            for first, last in other.ledger.waiting:
                book.await_ids(first + shift, last + shift)
            book.dropped, book.set_aside = book.dropped + other.ledger.dropped, book.set_aside + other.ledger.set_aside
            for message in other.standing.values():
                if message.id:  # or it came from this store
                    self._note_standing(message._replace(id=message.id + shift), stands=True)
            for event in other.db.execute("SELECT topic, time_s, payload FROM events ORDER BY id"):
                self.add_event(*event)
            for *place, data in other.db.execute("SELECT pipeline, name, bin, is_healthy, time_s, data FROM spectra"):
                spectrum = KeptSpectrum._make([*place, spectra.unpack(data)])
                spectra.keep(self.db, spectrum, book.age_s, spectra.SHARE * 1e6 * self._history.limit_mb)
            for key, value in states.items():
                save_value(self.db, key, value)

    def forget_healthy(self, pipeline: str) -> None:
        with self.transaction():
            self.db.execute("DELETE FROM spectra WHERE pipeline = ? AND is_healthy", (pipeline,))

    def add_event(self, topic: str, time_s: float, payload: str) -> None:
        self.db.execute("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", (topic, time_s, self.ledger.age_s, payload))

    def _note_standing(self, message: Message, *, stands: bool) -> None:
        if stands:
            self.standing = self.standing | {message.topic: message}
            row = (message.topic, message.id, message.payload)
            self.db.execute("INSERT OR REPLACE INTO standing VALUES (?, ?, ?)", row)
        elif message.topic in self.standing:
            self.standing = {topic: other for topic, other in self.standing.items() if topic != message.topic}
            self.db.execute("DELETE FROM standing WHERE topic = ?", (message.topic,))

    def _trim(self) -> None:
        book = self.ledger
        excess_bytes, last_id = self.log.bytes_after(book.settled_id) - self._limit_bytes, 0
        for message in self.log.read(book.settled_id, book.last_id):
            if excess_bytes <= 0 and book.age_s - message.age_s <= self._limit_s:
                break
            excess_bytes, last_id = excess_bytes - size_bytes(message), message.id
        book.dropped += book.settle(0, last_id)

    def _measure(self) -> None:
        """Work out what other threads may read."""
        book = self.ledger
        oldest = next(self.log.read(book.settled_id, book.last_id), None)
        self._committed_id, self.depth = book.last_id, book.depth
        self.oldest_s = oldest.age_s if oldest else None
        self.fullness = self.log.bytes_after(book.settled_id) / (self._limit_bytes or 1)


def saved_in(db: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in db.execute("SELECT * FROM saved WHERE key != ?", (ledger.KEY,))}


def standing_in(db: sqlite3.Connection) -> dict[str, Message]:
    return {topic: Message(id_, 0, topic, payload) for topic, id_, payload in db.execute("SELECT * FROM standing")}
