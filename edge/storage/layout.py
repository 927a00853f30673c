"""The format of the store."""

from pathlib import Path

from edge.config.errors import InputError

FILE_NAME = "store.sqlite"
FORMAT_VERSION = 1
ROW_OVERHEAD_BYTES = 100  # of a row's other columns and its index entries, for the size caps
ROW_BYTES = f"length(payload) + {ROW_OVERHEAD_BYTES}"  # as SQL

SCHEMA = f"""
BEGIN;
CREATE TABLE state (stream TEXT, last_seq INTEGER, dropped INTEGER, set_aside INTEGER, history_bytes INTEGER);
INSERT INTO state VALUES (lower(hex(randomblob(4))), 0, 0, 0, 0);

-- Messages that the broker has not acknowledged, and those that it cannot take.
CREATE TABLE outbox (seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL, created_s REAL NOT NULL);
CREATE TABLE set_aside (seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, payload TEXT NOT NULL, created_s REAL NOT NULL);

-- JSON that outlives a run, under alarms/<name>, pipelines/<name> and sparkplug.
CREATE TABLE saved (key TEXT PRIMARY KEY, value TEXT NOT NULL);

-- Rows with lasts = 1 survive thinning.
CREATE TABLE history (seq INTEGER PRIMARY KEY, topic TEXT NOT NULL, time_s REAL, lasts INTEGER, payload TEXT NOT NULL);
CREATE INDEX history_by_topic ON history (topic, time_s, lasts);
CREATE INDEX history_by_age ON history (lasts, time_s);
CREATE INDEX history_events ON history (seq) WHERE topic GLOB 'alarms/*';

PRAGMA user_version = {FORMAT_VERSION};
COMMIT;
"""


def refuse_newer(version: int, path: Path | None) -> None:
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: a newer windedge wrote this store, in format {version}; it is untouched")
