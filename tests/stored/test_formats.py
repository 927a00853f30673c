"""What users stored with an earlier release opens whole, and what a later one stored is refused."""

import contextlib
import csv
import json
import shutil
import sqlite3
from pathlib import Path

import pytest
from nptdms import TdmsFile

from edge.config.tables import History, Mqtt
from edge.storage.outbox import Outbox

SAMPLES = Path(__file__).parent / "format1"
CALIBRATED = """
[sources.more]
driver = "simulated"
model = "turbine"
channels = { iq = {}, wind = {}, a = { address = "va" }, b = { address = "dc_link" } }

[pipelines]
chip = { kind = "junction_temperature", signal = "a", calibration = "temperature.json" }
gusts = { kind = "gust_load", iq = "iq", wind = "wind", curves = "gusts.json" }
shaft = { kind = "zebra_torque", probes = ["a", "b"], pulses_per_rev = 8, calibration = "torque.json" }
"""


@pytest.fixture
def rig(windedge):
    shutil.copytree(SAMPLES, ".", dirs_exist_ok=True)
    Path("data").mkdir()
    shutil.move("store.sqlite", "data")
    return Path("config.toml").read_text()


def test_a_store_carries_on(rig, mosquitto, subscribe, run_daemon, windedge):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    keeping = rig.partition("[web]")[0] + "[history]\nfull_hours = 1e6\ndays = 1e5\n"
    run_daemon(mosquitto.port, "outbox_hours = 1e6", keeping)
    scada.wait_for_whole_sequence()  # the twelve that waited in it, too
    assert {reading["stream"] for reading in scada.on("indicators/level")} == {"ae619341"}
    assert {event["seq"] for event in scada.on("alarms/high")} == {3}
    assert scada.next("indicators/life", lambda reading: reading["seq"] > 12)["values"]["cycles"] > 192
    assert scada.next("indicators/level", lambda reading: reading["seq"] > 12)["bin"]["learned"]
    assert scada.next("indicators/bank", lambda reading: reading["seq"] > 12)["values"]["faulty"] == 0
    assert len(list(csv.DictReader(windedge("export", "--to", "2026-12-20T07:36:49").stdout.splitlines()))) == 10


def test_a_kill_during_the_migration_loses_nothing(rig, windedge):
    """A copy of the folder at any moment is what a kill at that moment would leave."""
    exports = [("export",), ("export", "--events")]
    before, moments = [windedge(*command).stdout for command in exports], []
    with contextlib.closing(sqlite3.connect("data/store.sqlite")) as old:
        waiting = [payload for (payload,) in old.execute("SELECT payload FROM outbox ORDER BY seq")]
        (totals,) = old.execute("SELECT value FROM saved WHERE key = 'pipelines/life'").fetchone()
    Outbox(Path("data"), Mqtt(), History(), lambda: moments.append(shutil.copytree("data", f"{len(moments)}"))).close()
    assert len(moments) > 3
    for moment in moments:
        shutil.rmtree("data")
        shutil.move(moment, "data")
        with contextlib.closing(Outbox(Path("data"), Mqtt(), History())) as outbox:
            assert [message.payload for message in outbox.store.waiting(0, 99, 99)] == waiting
            assert (outbox.store.stream, outbox.saved["pipelines/life"]) == ("ae619341", json.loads(totals))
            assert outbox.alarm_events["high"]["level"] == "alarm"
        assert [windedge(*command).stdout for command in exports] == before


def test_a_capture_gives_the_readings_in_the_store(rig, windedge):
    assert "alarm 'high'" in TdmsFile.read("capture.tdms").properties["cause"]
    analysed = map(json.loads, windedge("analyze", "capture.tdms", "--jsonl").stdout.splitlines())
    stored = [
        float(row["level.rms"]) for row in csv.DictReader(windedge("export", "--pipeline", "level").stdout.split())
    ]
    assert [r["values"]["rms"] for r in analysed if r["pipeline"] == "level"] == pytest.approx(stored[:2])


@pytest.mark.parametrize("name", ["model", "baseline", "torque", "temperature", "gusts"])
def test_a_file_loads_and_a_newer_one_is_refused(rig, windedge, name):
    Path("config.toml").write_text(rig + CALIBRATED)
    assert windedge("check").stderr == ""
    path = Path(f"{name}.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": 2}))
    assert "is in format 2, which needs a newer windedge" in windedge("check").stderr
