import contextlib
import csv
from pathlib import Path

import pytest

from edge.config.tables import History
from edge.engine.clock import stamp
from edge.storage.history import HistoryReader
from edge.storage.store import Store

DAY_S = 86400


def reading(time_s, value=1.0, quality="good", pipeline="p", reason=None):
    fields = {"pipeline": pipeline, "time": stamp(time_s), "quality": quality, "reason": reason, "values": {"v": value}}
    return f"indicators/{pipeline}", fields


def event(time_s):
    return "alarms/a", {"alarm": "a", "time": stamp(time_s), "quality": "good", "level": "alarm", "text": "high"}


@pytest.fixture
def fill(tmp_path):
    (folder := tmp_path / "data").mkdir()
    with contextlib.ExitStack() as stack:

        def fill(bodies, now_s=0, **settings):
            store = stack.enter_context(contextlib.closing(Store(folder / "store.sqlite", 0, 0, History(**settings))))
            store.append(bodies, now_s, {})
            return stack.enter_context(contextlib.closing(HistoryReader.in_folder(folder)))

        yield fill


def times(reader, prefix="indicators/"):
    return [message["time"] for message in reader.between(prefix, None, None)]


def test_old_readings_are_thinned_then_deleted_and_events_outlast_thinning(fill):
    bodies = [reading(t, quality="bad" if t == 660 else "good") for t in range(0, 1800, 60)] + [event(70), event(80)]
    reader = fill(bodies, now_s=1680 + 3600, full_hours=1)
    assert times(reader) == [stamp(t) for t in (0, 600, 660, 1200, 1680, 1740)]
    assert len(times(reader, "alarms/")) == 2
    assert times(fill([], now_s=1000 + DAY_S, full_hours=1, days=1), "") == [stamp(1200)]


def test_the_size_cap_thins_the_oldest_first(fill):
    kept = times(fill([reading(t) for t in range(3000)], limit_mb=0.1))
    assert 300 < len(kept) < 500
    assert kept[:2] + kept[-2:] == [stamp(t) for t in (0, 600, 2998, 2999)]


def test_a_trend_keeps_peaks_and_shows_holes(fill):
    bodies = [reading(t, 99 if t == 13 else 1, "bad" if 20 <= t < 30 else "good") for t in range(40)]
    rows = fill(bodies).trend("p.v", 0, 6000, may_thin=False)
    assert rows == [(4.5, 1, 1, 1), (14.5, 10.8, 1, 99), (24.5, None, None, None), (34.5, 1, 1, 1)]


def test_export_writes_a_range(fill, windedge):
    fill(
        [
            reading(10, 1.5),
            reading(20, -2.5, pipeline="-q"),
            event(25),
            reading(30, None, "bad", reason="=1+1"),
            reading(40),
        ]
    )
    assert (
        windedge(
            "export", "--from", "1970-01-01T00:00:20", "--to", "1970-01-01T01:00:30+01:00", "--out", "o.csv"
        ).exit_code
        == 0
    )
    assert list(csv.reader(Path("o.csv").read_text().splitlines())) == [
        ["time", "seq", "pipeline", "quality", "reason", "'-q.v", "p.v"],
        [stamp(20), "2", "'-q", "good", "", "-2.5", ""],
        [stamp(30), "4", "p", "bad", "'=1+1", "", ""],
    ]
    assert len(windedge("export", "--pipeline", "p").stdout.splitlines()) == 4
    assert [row["text"] for row in csv.DictReader(windedge("export", "--events").stdout.splitlines())] == ["high"]
    assert "nothing in that range" in windedge("export", "--from", "2000-01-01").stderr


@pytest.mark.parametrize(("arguments", "words"), [((), "no history"), (("--from", "noon"), "is not a time")])
def test_export_refuses_clearly(windedge, arguments, words):
    result = windedge("export", *arguments)
    assert result.exit_code == 2
    assert words in result.stderr
