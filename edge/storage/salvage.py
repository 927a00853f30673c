"""Reading all that can be read of a store with bad pages."""

import contextlib
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from edge.storage.layout import FILE_NAME, FORMAT_VERSION, PAGE_BYTES, SCHEMA, connect_to_read, is_damage

PAGE_ROWS = 200
LAST_ROWID = 2**40
STRIDE = 2000  # rows are tried one by one for this long, and then ever more sparsely
PAGE_COUNT_AT, USER_VERSION_AT = 28, 60  # four bytes each, in SQLite's header


def connect_despite_damage(path: Path, resources: contextlib.ExitStack) -> tuple[sqlite3.Connection, bool]:
    """Open a store to read, and say whether its schema was intact. If it was not, a mended copy is opened."""
    try:
        db = resources.enter_context(contextlib.closing(connect_to_read(path)))
        db.execute("SELECT count(*) FROM sqlite_schema")
    except sqlite3.DatabaseError as error:
        if not is_damage(error):
            raise
        copy = Path(resources.enter_context(tempfile.TemporaryDirectory())) / FILE_NAME
        if not _copy_with_fresh_schema(path, copy):
            raise
        return resources.enter_context(contextlib.closing(sqlite3.connect(copy, check_same_thread=False))), False
    return db, True


def _copy_with_fresh_schema(path: Path, copy: Path) -> bool:
    """Every store of this format has its schema on the same pages, so those of an empty store can stand in."""
    with path.open("rb") as file:
        header = file.read(100)
    if any(header) and int.from_bytes(header[USER_VERSION_AT:][:4]) != FORMAT_VERSION:
        return False
    with contextlib.closing(sqlite3.connect(":memory:")) as empty:
        empty.executescript(f"PRAGMA page_size={PAGE_BYTES}; {SCHEMA}")
        roots = {root for (root,) in empty.execute("SELECT rootpage FROM sqlite_schema")}
        pages = bytearray(empty.serialize())
    pages[PAGE_COUNT_AT : PAGE_COUNT_AT + 4] = bytes(4)  # so that SQLite goes by the size of the file
    shutil.copyfile(path, copy)
    with contextlib.suppress(FileNotFoundError):
        shutil.copyfile(f"{path}-wal", f"{copy}-wal")
    with copy.open("r+b") as file:
        for start in range(0, len(pages), PAGE_BYTES):
            if start // PAGE_BYTES + 1 not in roots:
                file.seek(start)
                file.write(pages[start : start + PAGE_BYTES])
    return True


def readable_rows(
    db: sqlite3.Connection,
    table: str,
    columns: str = "*",
    where: str = "TRUE",
    *parameters: object,
    after: int = 0,
    on_damage: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Any, ...]]:
    """Give rows in order, a page at a time so that a daemon can go on recycling its write-ahead log."""
    query = f"SELECT rowid, {columns} FROM {table} WHERE rowid > ? AND {where} ORDER BY rowid LIMIT ?"
    step = f"SELECT rowid, {where}, {columns} FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT 1"
    singly = failures = 0
    while after < LAST_ROWID:
        try:
            if singly:  # a failed query gives nothing, so creep up to the damage
                rows, singly = db.execute(step, (*parameters, after)).fetchall(), singly - 1
                wanted = [row[2:] for row in rows if row[1]]
            else:
                rows = db.execute(query, (after, *parameters, PAGE_ROWS)).fetchall()
                wanted = [row[1:] for row in rows]
        except sqlite3.DatabaseError as error:
            if not is_damage(error) and "decode" not in str(error):
                raise
            on_damage()
            if singly:
                after, failures = after + 1 + failures // STRIDE * (after // STRIDE + 1), failures + 1
            singly = PAGE_ROWS
            continue
        if not rows:
            return
        yield from wanted
        after, failures = max(after + 1, rows[-1][0]), 0
