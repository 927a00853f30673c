import json
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from nptdms import TdmsFile

from benchmarks.processes import wait_for
from benchmarks.rig import configure
from edge.engine import Engine
from edge.engine.clock import RunClock
from edge.storage.captures import Captures
from tests.support.processes import free_port
from tests.support.signals import times

RIG = """
[sources.stator]
driver = "simulated"
rate_hz = 1500
channels.ia = { unit = "A", scale = 2 }
channels.va = { unit = "V" }

[sources.slow]
driver = "simulated"
rate_hz = 333
channels.torque = { unit = "Nm" }

[pipelines.grid]
kind = "electrical"
currents = ["ia"]
voltages = ["va"]
window_s = 0.3
hop_s = 0.13

[pipelines.power]
kind = "statistics"
signal = "grid.power"
window_s = 0.37

[pipelines.shaft]
kind = "statistics"
signal = "torque"
window_s = 0.21

[alarms.high]
indicator = "grid.current_rms"
alarm = 1
on_delay_s = 2

[capture]
before_s = 1.234
after_s = 1
"""


def test_an_alarms_capture_gives_the_readings_that_were_published(mosquitto, subscribe, run_daemon, windedge):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    run_daemon(mosquitto.port, rig=RIG)
    alarm = scada.latest("alarms/high", lambda event: event["level"] == "alarm")
    (path,) = wait_for(lambda: list(Path("data/captures").glob("*.tdms")))
    scada.next("indicators/power")

    file = TdmsFile.read(path)
    assert alarm["text"] in file.properties["cause"]
    assert file.properties["trigger_time"] == alarm["time"]
    assert [c.properties["unit_string"] for group in file.groups() for c in group.channels()] == ["A", "V", "Nm"]
    assert len(file["stator"]["ia"]) == round(2.234 * 1500)

    analysed = [json.loads(line) for line in windedge("analyze", path, "--jsonl").stdout.splitlines()]
    assert {reading["pipeline"] for reading in analysed} == {"grid", "power", "shaft"}
    for reading in analysed:
        moment = datetime.fromisoformat(reading["time"])
        (published,) = [
            other
            for other in scada.on(f"indicators/{reading['pipeline']}")
            if abs((datetime.fromisoformat(other["time"]) - moment).total_seconds()) < 0.01
        ]
        assert reading["values"] == pytest.approx(published["values"], rel=1e-5, abs=1e-5)  # float32 samples


def test_scheduled_and_continuous_files(run_daemon):
    daemon = run_daemon(free_port(), rig=RIG + "on_alarm = false\nevery_s = 2\ncontinuous_s = 1")
    wait_for(lambda: list(Path("data/captures").glob("*-schedule.tdms")))
    assert daemon.stop() == 0
    assert {path.name.partition("-")[2] for path in Path("data/captures").iterdir()} == {
        "schedule.tdms",
        "continuous.tdms",
    }
    pieces = [
        TdmsFile.read(path)["stator"]["va"][:] for path in sorted(Path("data/captures").glob("*-continuous.tdms"))
    ]
    assert [len(piece) for piece in pieces[:3]] == [1500] * 3
    assert np.abs(np.diff(np.concatenate(pieces), 2)).max() < 30  # one sample lost or doubled would show as 60 V


@pytest.fixture
def captures(tmp_path):
    def make(**settings):
        tables = {"node": {"data_dir": str(tmp_path)}, "capture": {"before_s": 1, "after_s": 1} | settings}
        config = configure({"x": [0]}, {"p": {"kind": "statistics", "signal": "x"}}, **tables)
        engine = Engine(config)
        engine.feeds["source0"].append(times(10)[None])
        made = Captures(engine, RunClock())
        made.start()
        return made

    return make


def test_a_file_appears_only_when_complete_and_holds_as_much_as_exists(captures, tmp_path):
    made = captures(before_s=20)
    name = made.trigger("x", "test", 9.5)
    wait_for(lambda: list((tmp_path / "captures").iterdir()))
    assert made.listing() == []
    made.stop()
    assert np.array_equal(TdmsFile.read(tmp_path / "captures" / name)["source0"]["x"][:], times(10).astype(np.float32))


def test_a_capture_that_begins_too_late_keeps_what_the_ring_still_holds(captures, tmp_path, caplog):
    made = captures(before_s=4)  # the ring then holds the last 9 of the 10 s
    name = made.trigger("x", "test", 4)
    made.stop()
    x = TdmsFile.read(tmp_path / "captures" / name)["source0"]["x"][:]
    assert np.isnan(x[:5000]).all()
    assert np.array_equal(x[5000:], times(5)[5000:].astype(np.float32))
    assert "has a gap before its trigger" in caplog.text


def test_a_capture_whose_trigger_is_gone_is_counted_as_failed(captures):
    made = captures()
    made.trigger("x", "test", 2)
    made.stop()
    assert (made.health()["failed"], made.listing()) == (1, [])


def test_the_quota_deletes_our_oldest_files_and_nothing_else(captures, tmp_path):
    made = captures(quota_mb=0.125)  # each is 40 kB
    (tmp_path / "captures" / "0-mine.tdms").write_text("precious")
    names = []
    for at_s in range(5, 10):
        names.append(made.trigger("x", "test", at_s))
        wait_for(lambda: made.health()["written"] == len(names))
    made.stop()
    assert sorted(path.name for path in (tmp_path / "captures").iterdir()) == ["0-mine.tdms", *names[-3:]]


def test_a_capture_past_the_quota_is_counted(captures):
    made = captures(quota_mb=0.01)
    made.trigger("x", "test", 5)
    made.stop()
    assert made.health()["failed"] == 1
    assert "quota_mb" in made.health()["problem"]
