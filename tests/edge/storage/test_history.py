import csv
import math
import random
from pathlib import Path

import numpy as np
import pytest

from edge.engine.clock import stamp
from tests.support.stores import DAY_S, event, pages_of, reading, tend_fully, zero_page


def times(reader, prefix="indicators/"):
    return [message["time"] for message in reader.between(prefix, None, None)]


def table(result):
    return list(csv.DictReader(result.stdout.splitlines()))


def test_old_readings_are_thinned_then_deleted_and_events_outlast_thinning(open_store, history):
    store = open_store(full_hours=1, days=1)
    for t in range(0, 1800, 60):
        store.append([reading(t, quality="bad" if t == 660 else "good"), *[event(t)] * (t in (60, 120))], t, {})
    tend_fully(store, 1680 + 3600)
    assert times(history()) == [stamp(t) for t in (0, 600, 660, 1200, 1680, 1740)]
    assert len(times(history(), "alarms/")) == 2
    tend_fully(store, 1000 + DAY_S)
    assert (times(history()), times(history(), "alarms/")) == ([stamp(1200)], [])


def test_stamps_from_a_wrong_clock_age_nothing(open_store, history):
    store = open_store(math.inf, 3600, full_hours=1, days=1)
    for now_s, time_s in enumerate((5, 1.8e9, 1.8e9 + 730 * DAY_S, 1.8e9 + 3)):
        store.append([reading(time_s), reading(time_s), event(time_s)], now_s, {})
        tend_fully(store, now_s)
    assert (store.depth, len(times(history())), len(times(history(), "alarms/"))) == (12, 8, 4)


def test_what_waits_for_the_broker_is_not_thinned(open_store):
    store = open_store(math.inf, full_hours=1, limit_mb=0.001)
    store.append([reading(t) for t in range(500)], 0, {})
    tend_fully(store, DAY_S)
    assert len(store.waiting(0, 500, 500)) == 500


def test_the_size_cap_thins_the_oldest_first(open_store, history, folder):
    store, noise = open_store(limit_mb=0.1), random.Random(0)
    for start in range(0, 20_000, 500):
        store.append([reading(t, noise.random()) for t in range(start, start + 500)], start, {})
        tend_fully(store, start)
    kept = times(history())
    assert 2000 < len(kept) < 8000
    assert kept[:2] + kept[-2:] == [stamp(t) for t in (0, 600, 19_998, 19_999)]
    assert store.db.execute("PRAGMA page_count").fetchone()[0] * 1024 < 125_000


def test_a_trend_keeps_peaks_and_shows_holes(open_store, history):
    bodies = [reading(t, 99 if t == 13 else 1, "bad" if 20 <= t < 30 else "good") for t in range(40)]
    open_store().append(bodies, 0, {})
    rows = history().trend("p.v", 0, 6000, may_thin=False)
    assert rows == [(4.5, 1, 1, 1), pytest.approx((14.5, 10.8, 1, 99)), (24.5, None, None, None), (34.5, 1, 1, 1)]


def test_summaries_keep_peaks_counts_and_bins_when_the_readings_are_gone(open_store, history, windedge):
    noise, moments_s = np.random.default_rng(0), np.arange(0, 60 * DAY_S, 1200)
    values, qualities = noise.normal(size=len(moments_s)), noise.choice(["good", "good", "uncertain", "bad"], 4320)
    values[1001], qualities[1001], lows = 99, "good", noise.choice([0, 500], len(values))
    store = open_store(thinned_s=DAY_S)
    bodies = [
        reading(t, value, quality, bin={"low": low, "high": low + 500})
        for t, value, quality, low in zip(*(a.tolist() for a in (moments_s, values, qualities, lows)), strict=True)
    ]
    for start in range(0, len(bodies), 240):
        store.append(bodies[start : start + 240], int(moments_s[start]), {})
        tend_fully(store, int(moments_s[start]))
    assert len(times(history())) < 500

    peak_s = int(moments_s[1001])  # so old that the finest summaries are gone too
    for start_s, end_s in ((0, 365 * DAY_S), (0, 30 * DAY_S), (peak_s - 600, peak_s + 600)):
        assert max(row[3] or 0 for row in history().trend("p.v", start_s, end_s)) == 99
    assert len(history().trend("p.v", 50 * DAY_S, 51 * DAY_S - 1)) == 72
    steps = history().steps("p.v", 0, 365 * DAY_S)
    assert len(steps) == 120
    for key, summary in steps.items():
        chosen = (moments_s // DAY_S * DAY_S == key.start_s) & (lows == key.low)
        good = values[chosen & (qualities == "good")]
        assert summary.figures["v"] == pytest.approx((len(good), good.min(), good.mean(), good.max()))
        assert (summary.uncertain, summary.bad) == tuple(sum(qualities[chosen] == q) for q in ("uncertain", "bad"))
    rows = table(windedge("export", "--summaries", "day"))
    assert (len(rows), max(float(row["greatest"]) for row in rows)) == (120, 99)


def test_export_writes_a_range(open_store, windedge):
    bodies = [reading(10, 1.5), reading(20, -2.5, pipeline="-q"), event(25), reading(30, None, "bad", reason="=1+1")]
    open_store().append([*bodies, reading(40)], 0, {})
    result = windedge("export", "--from", "1970-01-01T00:00:20", "--to", "1970-01-01T01:00:30+01:00", "--out", "o.csv")
    assert result.exit_code == 0
    assert list(csv.reader(Path("o.csv").read_text().splitlines())) == [
        ["time", "seq", "pipeline", "quality", "reason", "'-q.v", "p.v"],
        [stamp(20), "2", "'-q", "good", "", "-2.5", ""],
        [stamp(30), "4", "p", "bad", "'=1+1", "", ""],
    ]
    assert len(table(windedge("export", "--pipeline", "p"))) == 3
    assert [row["text"] for row in table(windedge("export", "--events"))] == ["high"]
    assert "nothing in that range" in windedge("export", "--from", "2000-01-01").stderr


@pytest.mark.parametrize("kind", ["leaf", "overflow"])
@pytest.mark.parametrize("place", [0, -1])
def test_export_gives_all_but_a_bad_pages_readings(open_store, folder, windedge, kind, place):
    store, noise = open_store(), random.Random(0)
    store.append([reading(t, values={name: noise.random() for name in "vwx"}) for t in range(3000)], 0, {})
    store.close()
    whole = windedge("export").stdout.splitlines()
    zero_page(folder / "store.sqlite", pages_of(folder / "store.sqlite", "log", kind)[place])
    result = windedge("export")
    assert (result.exit_code, "damaged" in result.stderr) == (0, True)
    assert set(result.stdout.splitlines()) < set(whole)
    assert len(result.stdout.splitlines()) >= len(whole) - 200


@pytest.mark.parametrize(
    ("arguments", "words"),
    [((), "no history"), (("--from", "noon"), "is not a time"), (("--events", "--notes"), "only one")],
)
def test_export_refuses_clearly(windedge, arguments, words):
    result = windedge("export", *arguments)
    assert result.exit_code == 2
    assert words in result.stderr
