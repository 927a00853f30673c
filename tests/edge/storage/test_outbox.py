import asyncio
import contextlib
import json
import math
import random
import resource
import shutil
import sqlite3

import pytest

from edge.config.errors import InputError
from edge.config.tables import History, Mqtt
from edge.storage.outbox import Outbox
from edge.storage.store import RECENT
from tests.support.stores import event, locked, pages_of, reading, zero_page

READING = reading(0, padding="x" * 800)


def waiting(store):
    return [message.id for message in store.waiting(0, store.last_id, 10_000)]


def numbers(outbox):
    messages = [json.loads(message.payload) for message in outbox.store.waiting(0, outbox.store.last_id, 10_000)]
    return [(message["stream"], message["seq"]) for message in messages]


def run(folder, bodies=(READING,), states=None):
    """Start, store something and stop. Give the numbers that wait."""
    with contextlib.closing(Outbox(folder, Mqtt(), History())) as outbox:
        asyncio.run(outbox.append(list(bodies), states or {}))
        return numbers(outbox)


def kill(outbox):
    outbox._thread.shutdown()
    outbox.store.db.close()


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("edge.storage.outbox.LOCK_PATIENCE_S", 0.01)


def test_numbers_go_on_after_a_full_drain_and_a_restart(open_store):
    first = open_store(math.inf)
    first.append([READING] * 3, 0, {})
    first.remove([1, 2, 3])
    second = open_store(math.inf)
    assert waiting(second) == []
    second.append([READING], 0, {})
    payload = json.loads(second.waiting(0, 9, 9)[0].payload)
    assert (payload["seq"], payload["stream"]) == (4, first.stream)


def test_exactly_the_acknowledged_messages_go(open_store):
    store = open_store(math.inf)
    store.append([READING] * 5, 0, {})
    store.remove([2, 4, 4, 9])
    assert (waiting(store), store.depth) == ([1, 3, 5], 3)


def test_the_size_cap_drops_the_oldest_and_counts_them(open_store):
    store = open_store(100_000)
    for minute in range(40):
        store.append([READING] * 50, 60 * minute, {})
    store = open_store(100_000)
    assert 95 < store.depth < 105  # of about 1 kB
    assert waiting(store) == list(range(store.ledger.dropped + 1, 2001))


def test_the_age_cap_drops_and_counts(open_store):
    store = open_store(math.inf, 100)
    for now_s in (0, 50, 120):
        store.append([READING], now_s, {})
    assert (waiting(store), store.ledger.dropped, store.oldest_s) == ([2, 3], 1, 50)


def test_a_newer_format_is_refused_untouched(folder):
    path = folder / "store.sqlite"
    with contextlib.closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    with pytest.raises(InputError, match="newer"):
        Outbox(folder, Mqtt(), History())
    assert path.read_bytes() == before


def test_rubbish_is_moved_aside(folder):
    (folder / "store.sqlite").write_bytes(b"rubbish" * 1000)
    assert [seq for _, seq in run(folder)] == [1]
    assert (folder / "store.sqlite.corrupt").read_bytes() == b"rubbish" * 1000


@pytest.mark.parametrize(("kind", "place"), [("leaf", 5), ("leaf", -1), ("overflow", 5)])
def test_a_bad_page_costs_only_its_own_messages_which_are_counted(folder, kind, place):
    noise = random.Random(0)
    bodies = [reading(t, values={name: noise.random() for name in "vwx"}) for t in range(3000)]
    before = run(folder, [*bodies, event(0)], {"pipelines/life": {"cycles": 7}})
    zero_page(folder / "store.sqlite", pages_of(folder / "store.sqlite", "log", kind)[place])
    with contextlib.closing(Outbox(folder, Mqtt(), History())) as outbox:
        asyncio.run(outbox.on(outbox.store, waiting, outbox.store))  # as the publisher would meet it
        after = numbers(outbox)
        assert set(after) < set(before)
        assert len(before) - len(after) == outbox.health()["dropped"] <= 200
        assert (outbox.saved["pipelines/life"], list(outbox.alarm_events)) == ({"cycles": 7}, ["a"])


@pytest.mark.parametrize("kind", ["internal", "leaf"])
def test_a_bad_page_of_the_header_or_the_schema_costs_nothing(folder, windedge, kind):
    before = run(folder, [READING, event(0)], {"total": 1})
    exported = windedge("export").stdout
    zero_page(folder / "store.sqlite", pages_of(folder / "store.sqlite", "sqlite_schema", kind)[0])
    assert windedge("export").stdout == exported
    with contextlib.closing(Outbox(folder, Mqtt(), History())) as outbox:
        assert (numbers(outbox), outbox.saved) == (before, {"total": 1})


@pytest.mark.parametrize("fault", ["full", "locked"])
def test_what_waited_in_memory_joins_the_disk_whose_stream_resumes(folder, history, fault):
    outbox = Outbox(folder, Mqtt(), History())
    asyncio.run(outbox.append([READING], {"total": 1}))
    stream = outbox.store.stream
    with locked(folder / "store.sqlite") if fault == "locked" else contextlib.nullcontext():
        if fault == "full":
            outbox.store.db.execute("PRAGMA max_page_count = 1")  # SQLite's own way to fill a disk
        asyncio.run(outbox.append([*(reading(t, 1 / (t + 3)) for t in range(300)), event(0)], {"total": 2}))
    assert (outbox.health()["durable"], outbox.health()["depth"]) == (False, 302)
    assert fault in outbox.health()["problem"]
    interim = outbox.store.stream
    outbox.store.remove([1])

    outbox._look_at_disk()
    asyncio.run(outbox.append([READING], {}))
    assert (outbox.health()["durable"], outbox.health()["problem"]) == (True, None)
    kill(outbox)
    with contextlib.closing(Outbox(folder, Mqtt(), History())) as outbox:
        assert numbers(outbox) == [(stream, 1), *((interim, seq) for seq in range(2, 302)), (stream, 2)]
        assert (outbox.saved["total"], outbox.alarm_events["a"]["seq"], outbox.health()["dropped"]) == (2, 301, 0)
    assert len(list(history().between("indicators/", None, None))) == 302
    assert len(history().latest_events(9)) == 1


def test_a_start_on_a_locked_store_has_its_totals_and_a_kill_is_counted(folder):
    run(folder, [event(0)], {"total": 1})
    with locked(folder / "store.sqlite"):
        outbox = Outbox(folder, Mqtt(), History())
        assert (outbox.saved, list(outbox.alarm_events)) == ({"total": 1}, ["a"])
        asyncio.run(outbox.append([READING] * 7, {}))
        kill(outbox)
    for _ in range(2):
        with contextlib.closing(Outbox(folder, Mqtt(), History())) as outbox:
            assert outbox.health()["dropped"] == 7


def test_a_start_on_a_full_disk_after_a_crash_has_its_totals(folder, tmp_path):
    with contextlib.closing(Outbox(folder, Mqtt(), History())) as outbox:
        asyncio.run(outbox.append([event(0)], {"total": 1}))
        crashed = shutil.copytree(folder, tmp_path / "crashed", ignore=shutil.ignore_patterns("*-shm"))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        outbox = Outbox(crashed, Mqtt(), History())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with contextlib.closing(outbox):
        assert (outbox.health()["durable"], outbox.saved, list(outbox.alarm_events)) == (False, {"total": 1}, ["a"])
        outbox._look_at_disk()
        assert outbox.health()["durable"]
    assert len(run(crashed, [])) == 1


def test_a_crash_does_not_repeat_what_was_acknowledged(folder):
    outbox = Outbox(folder, Mqtt(), History())
    asyncio.run(outbox.append([READING] * 3, {}))
    outbox.store.remove([1, 2])
    asyncio.run(outbox.append([READING], {}))
    kill(outbox)
    assert [seq for _, seq in run(folder, [])] == [3, 4]


@pytest.mark.parametrize("has_rebooted", [False, True])
def test_a_crash_keeps_the_stream_and_a_power_cut_does_not(folder, monkeypatch, has_rebooted):
    outbox = Outbox(folder, Mqtt(), History())
    asyncio.run(outbox.append([READING] * 2, {}))
    kill(outbox)
    if has_rebooted:
        monkeypatch.setattr("edge.storage.mark.boot_id", lambda: "another")
    *before, last = run(folder)
    assert before == [(outbox.store.stream, 1), (outbox.store.stream, 2)]
    assert (last == (outbox.store.stream, 3)) != has_rebooted
    monkeypatch.setattr("edge.storage.mark.boot_id", lambda: "after an orderly stop")
    assert run(folder)[-1] == (last[0], last[1] + 1)


@pytest.mark.parametrize("way", ["file", "file into a new folder", "folder", "restore", "restore into a new folder"])
def test_no_number_serves_twice_after_a_copy_is_put_back(folder, tmp_path, windedge, way):
    kept = run(folder, [READING] * 2)
    shutil.copytree(folder, tmp_path / "copy")
    with contextlib.closing(Outbox(folder, Mqtt(), History())):
        assert windedge("backup", "--out", "backup.sqlite").exit_code == 0
    used = set(run(folder))
    assert {stream for stream, _ in used} == {kept[0][0]}  # a plain restart keeps its stream

    for _ in range(2):
        if way.endswith("folder"):
            shutil.rmtree(folder)
        if way.startswith("restore"):
            assert windedge("restore", "backup.sqlite").exit_code == 0
        elif way == "folder":
            shutil.copytree(tmp_path / "copy", folder)
        else:
            folder.mkdir(exist_ok=True)
            shutil.copy2(tmp_path / "copy" / "store.sqlite", folder)
        *backlog, new = run(folder)
        assert backlog == kept
        assert new not in used
        used.add(new)
    assert (folder / "store.sqlite.old-2").exists() == (way == "restore")


@pytest.mark.parametrize(("content", "words"), [(None, "no such file"), (b"", "not a store"), (b"x" * 999, "database")])
def test_restore_refuses_what_is_no_store_and_loses_nothing(folder, tmp_path, windedge, content, words):
    before = run(folder)
    if content is not None:
        (tmp_path / "wrong").write_bytes(content)
    result = windedge("restore", "wrong")
    assert (result.exit_code, words in result.stderr) == (2, True)
    assert "would be overwritten" in windedge("backup", "--out", folder / "store.sqlite").stderr
    assert run(folder, []) == before


def test_the_recent_messages_are_the_newest_that_wait(open_store):
    store = open_store(100_000)
    for _ in range(3):
        store.append([READING] * 20, 0, {})
    assert store.recent == store.waiting(60 - RECENT, 60, RECENT)
    small = open_store(5_000)
    small.append([READING] * 20, 0, {})
    assert [message.id for message in small.recent] == waiting(small)
