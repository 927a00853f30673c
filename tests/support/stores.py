"""Messages for a store, and harm to do to it."""

import contextlib
import sqlite3

from edge.engine.clock import stamp

DAY_S = 86400


def reading(time_s, value=1.0, quality="good", pipeline="p", reason=None, **more):
    fields = {"pipeline": pipeline, "time": stamp(time_s), "quality": quality, "reason": reason, "values": {"v": value}}
    return f"indicators/{pipeline}", fields | more


def event(time_s):
    return "alarms/a", {"alarm": "a", "time": stamp(time_s), "quality": "good", "level": "alarm", "text": "high"}


def tend_fully(store, now_s):
    while store.tend(now_s):
        pass


def pages_of(path, table, kind="leaf"):
    """Give the numbers of a table's pages, as SQLite itself lists them."""
    with contextlib.closing(sqlite3.connect(path)) as db:
        return [
            page for (page,) in db.execute("SELECT pageno FROM dbstat WHERE (name, pagetype) = (?, ?)", (table, kind))
        ]


def zero_page(path, page):
    with path.open("r+b") as file:
        size = int.from_bytes(file.read(18)[16:])
        file.seek((page - 1) * size)
        file.write(bytes(size))


@contextlib.contextmanager
def locked(path):
    with contextlib.closing(sqlite3.connect(path, 30, isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        yield
