"""Reading all that can be read of a table with bad pages."""

import sqlite3
from collections.abc import Callable, Iterator
from typing import Any

from edge.storage.layout import is_damage

PAGE_ROWS = 200
LAST_ROWID = 2**40
STRIDE = 2000  # rows are tried one by one for this long, and then ever more sparsely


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
