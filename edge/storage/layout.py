"""The format of the store."""

import errno
import json
import sqlite3
import sys
from pathlib import Path
from typing import Any

from edge.config.errors import InputError

FILE_NAME = "store.sqlite"
FORMAT_VERSION = 2
PAGE_BYTES = 1024  # a commit writes whole pages, and most commits hold one message

# `age_s` is running time, by which things grow old. `time_s` and its like are UTC, which may be wrong.
SCHEMA = f"""
BEGIN;
-- Every numbered message, in packed blocks. `end_bytes` sums the unpacked sizes up to the end of the block.
CREATE TABLE log (
    last_id INTEGER PRIMARY KEY, first_id INTEGER, first_s REAL, last_s REAL, age_s REAL, end_bytes INTEGER, data BLOB
);

-- Messages that the broker cannot take, and those that stay true until the next on their topic.
CREATE TABLE set_aside (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL);
CREATE TABLE standing (topic TEXT PRIMARY KEY, id INTEGER, payload TEXT NOT NULL);

-- JSON that outlives a run: the ledger, pipelines' totals, what the diagnosis has learned, and so on.
CREATE TABLE saved (key TEXT PRIMARY KEY, value TEXT NOT NULL);

-- Alarm events, diagnoses and operators' notes, which are never thinned.
CREATE TABLE events (id INTEGER PRIMARY KEY, topic TEXT NOT NULL, time_s REAL, age_s REAL, payload TEXT NOT NULL);

-- One pipeline in one interval and bin. `figures` holds four float64 for each of `names`.
CREATE TABLE summaries (
    id INTEGER PRIMARY KEY, span_s INTEGER, start_s INTEGER, pipeline TEXT, low REAL, high REAL, age_s REAL,
    first_id INTEGER, time_s REAL, good INTEGER, uncertain INTEGER, bad INTEGER, names TEXT, figures BLOB
);
CREATE INDEX summaries_by_time ON summaries (span_s, start_s, pipeline);

CREATE TABLE spectra (
    id INTEGER PRIMARY KEY, pipeline TEXT, name TEXT, bin TEXT, is_healthy INTEGER, time_s REAL, age_s REAL, data BLOB
);

PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""
TABLES = ("log", "set_aside", "standing", "saved", "events", "summaries", "spectra")

_PASSING_CODES = (
    sqlite3.SQLITE_BUSY,
    sqlite3.SQLITE_LOCKED,
    sqlite3.SQLITE_FULL,
    sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_PROTOCOL,
)
_PASSING_NUMBERS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EROFS, errno.EMFILE, errno.ENOMEM)


class UnavailableError(InputError):
    """The configuration is right, and a later attempt may succeed."""


def encode(fields: Any) -> str:
    return json.dumps(fields, separators=(",", ":"), allow_nan=False)


def version_of(db: sqlite3.Connection, path: Path | None) -> int:
    version: int = db.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: a newer windedge wrote this store, in format {version}; it is untouched")
    return version


def connect_to_read(path: Path) -> sqlite3.Connection:
    """Open a store so that a lock, a full disk or a folder that cannot be written is no obstacle."""
    uri = f"{path.resolve().as_uri()}?mode=ro"
    db = sqlite3.connect(uri, uri=True, check_same_thread=False)
    try:
        db.execute("PRAGMA user_version")
    except sqlite3.Error as error:
        db.close()
        if is_damage(error):
            raise
        # SQLite could not write the index of its write-ahead log. Without locks, it keeps that in memory.
        has_log = (log := Path(f"{path}-wal")).exists() and log.stat().st_size > 0
        way = f"vfs={'win32' if sys.platform == 'win32' else 'unix'}-none" if has_log else "immutable=1"
        db = sqlite3.connect(f"{uri}&{way}", uri=True, check_same_thread=False)
        db.execute("PRAGMA locking_mode=EXCLUSIVE")
    return db


def is_damage(error: Exception) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def write_fault(path: Path, error: Exception) -> InputError:
    """Tell a full disk or a lock, which pass, from a wrong path or permission, which need a person."""
    may_pass = _code(error) in _PASSING_CODES or getattr(error, "errno", None) in _PASSING_NUMBERS
    cause = getattr(error, "strerror", None) or error
    return (UnavailableError if may_pass else InputError)(f"node.data_dir: cannot write {path}: {cause}")


def _code(error: Exception) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF
