import asyncio
import contextlib
import json
import sqlite3

import pytest

from edge.config.errors import InputError
from edge.config.tables import History, Mqtt
from edge.storage.outbox import Outbox
from edge.storage.store import Store

READING = ("indicators/p", {"time": "2026-01-01T00:00:00Z", "quality": "good", "padding": "x" * 800})


def waiting(store):
    return [message.seq for message in store.messages("outbox", 0, store.last_seq, 10_000)]


def opened(folder, limit_bytes=1e9, limit_s=1e9):
    return contextlib.closing(Store(folder / "store.sqlite", limit_bytes, limit_s, History(days=1e-9)))


def test_numbers_go_on_after_a_full_drain_and_a_restart(tmp_path):
    with opened(tmp_path) as first:
        first.append([READING] * 3, 0, {})
        first.remove([1, 2, 3])
    with opened(tmp_path) as second:
        assert waiting(second) == []
        second.append([READING], 0, {})
        payload = json.loads(second.messages("outbox", 0, 9, 9)[0].payload)
    assert (payload["seq"], payload["stream"]) == (4, first.stream)


def test_exactly_the_acknowledged_rows_go(tmp_path):
    with opened(tmp_path) as store:
        store.append([READING] * 5, 0, {})
        store.remove([2, 4, 4, 9])
        assert (waiting(store), store.depth) == ([1, 3, 5], 3)


def test_the_size_cap_drops_the_oldest_counts_them_and_bounds_the_file(tmp_path):
    with opened(tmp_path, limit_bytes=100_000) as store:
        for minute in range(40):
            store.append([READING] * 50, 2e9 + 60 * minute, {})
    with opened(tmp_path) as store:
        assert 90 < store.depth < 100
        assert waiting(store) == list(range(store.dropped + 1, 2001))
    assert (tmp_path / "store.sqlite").stat().st_size < 400_000


def test_the_age_cap_drops_and_counts(tmp_path):
    with opened(tmp_path, limit_s=100) as store:
        for now_s in (0, 50, 120):
            store.append([READING], now_s, {})
        assert (waiting(store), store.dropped, store.oldest_s) == ([2, 3], 1, 50)


def test_a_newer_format_is_refused_untouched(tmp_path):
    path = tmp_path / "store.sqlite"
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer"):
        Outbox(tmp_path, Mqtt(), History())
    assert path.read_bytes() == before


def test_a_corrupt_store_is_moved_aside(tmp_path):
    (tmp_path / "store.sqlite").write_bytes(b"rubbish" * 1000)
    with contextlib.closing(Outbox(tmp_path, Mqtt(), History())) as outbox:
        asyncio.run(outbox.append([READING], {}))
        assert "corrupt" in outbox.health()["problem"]
        assert waiting(outbox.store) == [1]
    assert (tmp_path / "store.sqlite.corrupt").read_bytes() == b"rubbish" * 1000


def test_a_full_disk_starts_a_stream_in_memory_and_the_disks_stream_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr("edge.storage.outbox.RETRY_DISK_S", 0)

    async def scenario(outbox):
        await outbox.append([READING], {})
        disk = outbox.store
        disk._db.execute("PRAGMA max_page_count = 1")  # SQLite's own way to fill a disk
        await outbox.append([READING] * 20, {})
        assert (outbox.health()["durable"], outbox.store.depth) == (False, 20)
        assert outbox.store.stream != disk.stream
        assert "full" in outbox.health()["problem"]

        await outbox.on(outbox.store, outbox.store.remove, waiting(outbox.store))
        await outbox.append([READING], {})
        assert (outbox.store.stream, waiting(outbox.store), outbox.health()["problem"]) == (disk.stream, [1, 2], None)

    with contextlib.closing(Outbox(tmp_path, Mqtt(), History())) as outbox:
        asyncio.run(scenario(outbox))
