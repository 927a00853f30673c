"""What a subscriber is told after the link, the store or the clock has failed."""

import contextlib
import itertools
import resource
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from benchmarks.processes import wait_for
from edge.config.tables import History
from edge.storage.blocks import utc_s
from edge.storage.history import HistoryReader
from edge.storage.store import Store
from tests.support.processes import QUICK_RIG, free_port
from tests.support.stores import DAY_S, locked

READINGS = "indicators/level"
STORE = Path("data/store.sqlite")
REPLAYED = QUICK_RIG.replace('"simulated"', '"replay"\npath = "levels.csv"').replace("level.rms", "level.mean")


def stored(prefix):
    with contextlib.closing(HistoryReader(STORE)) as history:
        return list(history.between(prefix, None, None))


@pytest.mark.parametrize(("levels", "last"), [([2, 0, 2], "alarm"), ([2, 0, 2, 0], "normal")])
def test_an_old_state_is_never_left_as_an_alarms_last_message(scada, link, start_node, caplog, levels, last):
    steps = np.repeat([*levels, *levels[-1:] * 300], 200)
    np.savetxt("levels.csv", steps + np.sin(np.arange(len(steps))) / 10, "%.3f", header="ia", comments="")
    link.cut()
    start_node(link.port, "backlog_per_s = 10", REPLAYED)
    wait_for(lambda: len(stored("alarms/high")) == len(levels) and len(stored(READINGS)) > 15)
    link.mend()
    scada.wait_for_whole_sequence()
    assert [event["seq"] for event in scada.on("alarms/high") if event["historical"]] == [
        event["seq"] for event in stored("alarms/high")[:-1]
    ]
    # The backlog goes a message at a time here, and the truth follows each old event before the next of the backlog.
    told = [m for m in scada.messages if m.topic == "alarms/high" or m.fields.get("historical")]
    for old, (topic, fields, _) in itertools.pairwise(told):
        if old.topic == "alarms/high" and old.fields["historical"]:
            assert (topic, fields["level"], fields["historical"]) == ("alarms/high", last, False)


def test_what_a_lock_sent_to_memory_returns_to_the_disk_and_arrives_as_backlog(scada, link, start_node, subscribe):
    node = start_node(link.port)
    scada.next(READINGS)
    link.cut()
    with locked(STORE):
        node.healthz(503, "the store cannot be written")
        wait_for(lambda: node.metric("alarm_level", alarm="system.store") == 2)
        before = node.metric("outbox_messages")
        wait_for(lambda: node.metric("outbox_messages") > before + 5)
    node.healthz(200)
    made = stored(READINGS)
    assert len({reading["stream"] for reading in made}) == 2
    assert set(np.diff([reading["t"] for reading in made]).round(3)) == {0.1}

    link.mend()
    wait_for(lambda: {r["t"] for r in scada.on(READINGS)} >= {r["t"] for r in made})
    assert all(r["historical"] for r in scada.on(READINGS) if made[-5]["t"] <= r["t"] <= made[-1]["t"])
    assert (scada.reused(), node.metric("outbox_dropped_total")) == (set(), 0)


@pytest.mark.parametrize("fault", ["locked", "full"])
def test_a_start_without_the_disk_runs_on(scada, mosquitto, run_daemon, fault):
    STORE.parent.mkdir()
    Store(STORE, 0, 0, History()).close()
    with locked(STORE) if fault == "locked" else contextlib.nullcontext():
        daemon = psutil.Process(run_daemon(mosquitto.port).process.pid)
        if fault == "full":
            daemon.rlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        assert "cannot be written" in scada.latest("alarms/system.store", lambda e: e["level"] == "alarm")["text"]
        assert scada.next(READINGS)["quality"] == "good"


@pytest.mark.parametrize("error_s", [60 - time.time(), 730 * DAY_S], ids=["1970", "two years ahead"])
def test_a_wrong_clock_deletes_nothing_and_its_stamps_are_marked(scada, link, start_node, monkeypatch, error_s):
    link.cut()
    node = start_node(link.port)
    wait_for(lambda: stored(READINGS))
    node.stop()
    right_s = time.time
    with monkeypatch.context() as clock:
        clock.setattr(time, "time", lambda: right_s() + error_s)
        node = start_node(link.port)
        node.healthz(200, "the PC's clock says")
        wait_for(lambda: stored(READINGS)[-1].get("clock_suspect"))
    wait_for(lambda: node.metric("clock_plausible"))
    link.mend()
    scada.wait_for_whole_sequence()
    assert stored(READINGS)[0]["seq"] == min(reading["seq"] for reading in scada.on(READINGS))
    is_wrong = [abs(utc_s(reading["time"]) - time.time()) > DAY_S for reading in scada.on(READINGS)]
    assert [reading.get("clock_suspect", False) for reading in scada.on(READINGS)] == is_wrong


def test_the_age_limit_drops_aloud(start_node):
    node = start_node(free_port(), "outbox_hours = 0.0001")
    node.healthz(503, "messages are being lost")
    assert node.metric("outbox_dropped_total") > 0
    assert "refused" in node.healthz(503, "readings wait in the outbox")["warnings"][0]


def test_what_is_renamed_is_not_left_retained_as_good(scada, mosquitto, start_node, subscribe):
    node = start_node(mosquitto.port)
    scada.latest("alarms/sensor.stator")
    node.stop()
    start_node(mosquitto.port, "replace_dots = true", QUICK_RIG.replace("level", "rms").replace("high", "over"))
    wait_for(lambda: scada.on("alarms/sensor.stator")[-1] == {} and scada.on("alarms/over"))
    scada.latest("alarms/high", lambda event: event["state"] == "out_of_service")
    newcomer = subscribe(mosquitto.port)
    newcomer.fresh("indicators/rms")
    assert newcomer.latest(READINGS)["quality"] == "bad"
    assert newcomer.latest("alarms/sensor:stator")["alarm"] == "sensor.stator"
    assert [topic for topic, *_ in newcomer.messages if "." in topic] == []
