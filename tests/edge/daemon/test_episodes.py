"""Which captures the alarms call for, and which of them the quota spares."""

from pathlib import Path

import numpy as np
from nptdms import TdmsFile

from benchmarks.processes import wait_for
from tests.support.daemon import send
from tests.support.processes import free_port

RIG = """
[sources.s]
driver = "replay"
path = "levels.npz"
rate_hz = 20000
channels.x = {}

[pipelines.level]
kind = "statistics"
signal = "x"
window_s = 0.1

[alarms.high]
indicator = "level.mean"
warning = 1
alarm = 3

[commands]
mqtt = true

[capture]
before_s = 0.25
after_s = 0.25
"""


def record(*levels):
    """Each level lasts for a window."""
    steps = np.repeat(levels, 2000)
    np.savez("levels.npz", x=steps + np.sin(np.arange(len(steps))) / 10)


def captures():
    return sorted(Path("data/captures").glob("*.tdms"))


def test_a_warning_that_turns_into_an_alarm_is_one_capture_of_float32(start_node, caplog):
    record(0, 0, 0, 2, 2, 2, 2, *[4] * 300)
    node = start_node(free_port(), rig=RIG)
    wait_for(lambda: "has reached its alarm limit" in caplog.text)
    node.stop()
    (path,) = captures()
    assert TdmsFile.read(path)["s"]["x"].dtype == np.float32


def test_the_first_capture_a_healthy_one_and_a_pinned_one_outlast_chatter(scada, mosquitto, start_node, monkeypatch):
    monkeypatch.setattr("edge.daemon.episodes.REFERENCE_AFTER_S", 0.0)
    monkeypatch.setattr("edge.storage.captures.POLL_S", 0.05)
    record(*[0] * 15, *[4, 0, 0, 0] * 150)
    node = start_node(mosquitto.port, rig=RIG + "quota_mb = 0.125")
    scada.latest("health", lambda health: health["captures"]["deleted"] >= 2)
    node.stop()
    healthy, first, *_ = captures()
    onset = next(event["time"] for event in scada.on("alarms/high") if event["level"] == "alarm")
    assert (healthy.name.endswith("healthy.tdms"), TdmsFile.read(first).properties["trigger_time"]) == (True, onset)

    record(*[4, 0, 0, 0] * 150)
    node = start_node(mosquitto.port, rig=RIG + "quota_mb = 0.19")
    scada.fresh("indicators/level")
    pinned = send(scada, {"id": 1, "action": "capture"})["text"].split()[-1]
    assert send(scada, {"id": 2, "action": "pin", "capture": pinned})["ok"]
    deleted = node.metric("captures_deleted_total")
    wait_for(lambda: node.metric("captures_deleted_total") >= deleted + 3)
    node.stop()
    assert {healthy, first, Path("data/captures", pinned)} <= set(captures())
    assert sum(path.stat().st_size for path in captures()) <= 190_000
