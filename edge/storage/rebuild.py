"""Making an intact store of today's format from an older or a damaged one.

The new file is built beside the old one and takes its place in one step, so a kill at any moment loses nothing.
"""

import contextlib
import heapq
import itertools
import json
import logging
import math
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from edge.config.tables import History
from edge.storage import layout, ledger
from edge.storage.blocks import Message
from edge.storage.ledger import Ledger, save_value
from edge.storage.log import Log, time_of
from edge.storage.salvage import connect_despite_damage, readable_rows
from edge.storage.store import Store
from edge.storage.upkeep import SUMMARY_MESSAGES

log = logging.getLogger(__name__)

COMPANIONS = ("-wal", "-shm")


def rebuild(path: Path, on_progress: Callable[[], None], *, is_damaged: bool) -> None:
    """Replace a store. A damaged one is kept, under a name that ends in .corrupt."""
    fresh = Path(f"{path}.new")
    try:
        with contextlib.ExitStack() as stack:
            old = stack.enter_context(contextlib.closing(sqlite3.connect(path, 2.0)))
            with _despite_damage():
                old.execute("PRAGMA journal_mode=DELETE")  # so that no write-ahead log outlives its file
            with _despite_damage():
                old, _ = connect_despite_damage(path, stack)
            is_damaged |= not copy(old, fresh, on_progress)
        if is_damaged:
            set_aside(path, ".corrupt")
        fresh.replace(path)
    finally:
        remove(fresh)


def copy(old: sqlite3.Connection, to: Path, on_progress: Callable[[], None] = lambda: None) -> bool:
    """Write all that can be read of a store to a new file, and say whether that was all of it."""
    damaged: set[str] = set()

    def rows(table: str, columns: str = "*") -> Iterator[tuple[Any, ...]]:
        for count, row in enumerate(readable_rows(old, table, columns, on_damage=lambda: damaged.add(table))):
            if count % SUMMARY_MESSAGES == 0:
                on_progress()
            yield row

    remove(to)
    version = 0
    with _despite_damage():
        old.execute("SELECT count(*) FROM sqlite_schema")
        version = layout.version_of(old, None)
    with contextlib.closing(Store(to, math.inf, math.inf, History())) as new:
        new.db.execute("PRAGMA journal_mode=OFF")  # an unfinished file is thrown away
        with new.transaction(is_synced=True):
            if version == 1:
                _from_format_1(rows, new)
            elif version:
                _from_this_format(rows, new)
        new.db.execute("PRAGMA journal_mode=WAL")
    return not damaged


def set_aside(path: Path, suffix: str) -> None:
    """Give a store a second name. It keeps its first until that is replaced, or a kill could leave no store."""
    remove(aside := Path(f"{path}{suffix}"))
    try:
        os.link(path, aside)
    except OSError:  # not every file system has links
        shutil.copyfile(path, aside)
    for ending in COMPANIONS:
        with contextlib.suppress(FileNotFoundError):
            Path(f"{path}{ending}").replace(f"{aside}{ending}")


def remove(path: Path) -> None:
    for ending in ("", *COMPANIONS):
        Path(f"{path}{ending}").unlink(missing_ok=True)


@contextlib.contextmanager
def _despite_damage() -> Iterator[None]:
    try:
        yield
    except sqlite3.DatabaseError as error:
        if not layout.is_damage(error):
            raise


def _from_this_format(rows: Callable[..., Iterator[tuple[Any, ...]]], new: Store) -> None:
    for table in layout.TABLES:
        for row in rows(table):
            if table not in ("saved", "standing", "events") or _is_json(row[-1]):
                new.db.execute(f"INSERT OR IGNORE INTO {table} VALUES (?{', ?' * (len(row) - 1)})", row)
    last_id = Log(new.db).last_id
    # Without the ledger, sending everything again is safer than sending nothing.
    book = Ledger.load(new.db) or Ledger(merged_id=last_id, summarised_id=last_id)
    book.await_ids(book.last_id + 1, last_id)
    book.last_id = max(book.last_id, last_id)
    new.ledger = book
    new.begin_stream()


def _from_format_1(rows: Callable[..., Iterator[tuple[Any, ...]]], new: Store) -> None:
    """That format kept a row of JSON for each message. All begin to age now: their stamps prove nothing."""
    book, topics = new.ledger, set()
    for (seq,) in rows("outbox", "seq"):
        book.await_ids(seq, seq)
    both = heapq.merge(rows("outbox", "seq, 0, topic, payload"), rows("history", "seq, 0, topic, payload"))
    readable = (Message(*row) for row in both if _is_json(row[-1]))
    messages = (next(copies) for _, copies in itertools.groupby(readable, lambda message: message.id))
    while batch := list(itertools.islice(messages, SUMMARY_MESSAGES)):
        new.log.add(batch)
        book.merged_id = book.last_id = batch[-1].id
        new.upkeep.summarise()
        for message in batch:
            if message.topic.startswith("alarms/"):
                new.add_event(message.topic, time_of(message), message.payload)
            else:
                topics.add(message.topic)

    for stream, last_seq, book.dropped, book.set_aside in rows("state", "stream, last_seq, dropped, set_aside"):
        book.identity = book.stream = stream
        book.last_id = book.last_seq = last_seq
    new.db.executemany("INSERT INTO set_aside VALUES (?, ?, ?)", rows("set_aside", "seq, topic, payload"))
    save_value(new.db, "topics", sorted(topics))
    for key, text in rows("saved"):
        if key == ledger.KEY or not _is_json(text):
            continue
        if key.startswith("alarms/"):
            event = json.loads(text)
            row = (key, event["seq"] if event["stream"] == book.stream else 0, layout.encode(event))
            new.db.execute("INSERT INTO standing VALUES (?, ?, ?)", row)
        else:
            save_value(new.db, key, json.loads(text))


def _is_json(text: Any) -> bool:
    try:
        json.loads(text)
    except (ValueError, TypeError):
        return False
    return True
