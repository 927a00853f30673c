"""The table of every numbered message, which is the outbox and the history at once."""

import re
import sqlite3
from collections.abc import Iterator, Sequence

from edge.storage.blocks import Message, pack, unpack, utc_s

BLOCK_MESSAGES = 100  # more would pack a little better, and a bad page would cost more
_TIME = re.compile(r'"time":"([^"]+)"')


def time_of(message: Message) -> float:
    found = _TIME.search(message.payload)
    return utc_s(found[1]) if found else 0.0


def size_bytes(message: Message) -> int:
    return len(message.topic) + len(message.payload)


class Log:
    """Each commit adds a small block, and those are merged later. It works within its caller's transaction."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        last = db.execute("SELECT last_id, end_bytes FROM log ORDER BY last_id DESC LIMIT 1").fetchone()
        self.last_id: int = last[0] if last else 0
        self._end_bytes: int = last[1] if last else 0
        self._unpacked: tuple[object, list[Message]] = (None, [])

    def add(self, messages: Sequence[Message]) -> None:
        self._end_bytes += sum(map(size_bytes, messages))
        self._write(messages, self._end_bytes)
        self.last_id = messages[-1].id if messages else self.last_id

    def read(self, after: int, up_to: int) -> Iterator[Message]:
        while after < up_to and (block := self._block_after(after)):
            yield from (message for message in block[2] if after < message.id <= up_to)
            after = block[0]

    def bytes_after(self, after: int) -> int:
        """Give the unpacked size of all later messages."""
        if (block := self._block_after(after)) is None:
            return 0
        return self._end_bytes - block[1] + sum(size_bytes(message) for message in block[2] if message.id > after)

    def replace(self, after: int, up_to: int, messages: Sequence[Message]) -> None:
        """Put these messages, in full blocks, in place of the blocks that end in a range."""
        where = "FROM log WHERE last_id > ? AND last_id <= ?"
        (end_bytes,) = self._db.execute(f"SELECT max(end_bytes) {where}", (after, up_to)).fetchone()
        self._db.execute(f"DELETE {where}", (after, up_to))
        self._write(messages, end_bytes or 0)

    def _write(self, messages: Sequence[Message], end_bytes: int) -> None:
        end_bytes -= sum(map(size_bytes, messages))
        count = max(1, round(len(messages) / BLOCK_MESSAGES))
        for index in range(count if messages else 0):
            block = messages[index * len(messages) // count : (index + 1) * len(messages) // count]
            times_s, end_bytes = list(map(time_of, block)), end_bytes + sum(map(size_bytes, block))
            row = (block[-1].id, block[0].id, min(times_s), max(times_s), block[-1].age_s, end_bytes, pack(block))
            self._db.execute("INSERT INTO log VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def _block_after(self, after: int) -> tuple[int, int, list[Message]] | None:
        query = "SELECT last_id, end_bytes, data FROM log WHERE last_id > ? ORDER BY last_id LIMIT 1"
        if (row := self._db.execute(query, (after,)).fetchone()) is None:
            return None
        if row[2] != self._unpacked[0]:
            self._unpacked = (row[2], list(unpack(row[2])))
        return row[0], row[1], self._unpacked[1]
