"""The real daemon, with a plug-in's fault and a built-in one, through restarts and a repair."""

import contextlib
import csv
import json
import signal
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock
from urllib.request import urlopen

import numpy as np
import pytest

from benchmarks.histories import ORDERS, START_S, reading
from benchmarks.processes import wait_for
from benchmarks.rig import configure
from edge.condition.monitor import Monitor
from edge.daemon.diagnostician import Diagnostician
from edge.storage.history import HistoryReader
from pipelines.deferred import Deferred
from pipelines.evidence import Evidence
from tests.support.processes import free_port

PLUG_IN = """
from pipelines.faults import Fault, Symptom
from pipelines.general.statistics import Statistics

class Pump(Statistics):
    faults = (Fault("cavitation", "Check the inlet.", Symptom("rms", floor=0.01), limit_ratio=100),)
"""
RIG = """
[sources.motor]
driver = "simulated"
rate_hz = 1000
channels.ia = {{ unit = "A", scale = {scale} }}

[sources.housing]
driver = "simulated"
model = "bearing"
outer_race_damage = [{{ percent = {damage} }}]
channels.vibration = {{}}
channels.speed = {{}}

[pipelines.pump]
kind = "pump"
component = "Oil pump"
signal = "ia"
window_s = 0.1

[pipelines.bearing]
kind = "bearing"
signal = "vibration"
speed = "speed"
orders = {{ outer = 3.5848 }}
window_s = 0.5

[commands]
mqtt = true
"""


@pytest.fixture
def plug_in(tmp_path, monkeypatch):
    (info := tmp_path / "plug" / "pump-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: pump\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[windedge.pipelines]\npump = pump:Pump\n")
    (info.parent / "pump.py").write_text(PLUG_IN)
    monkeypatch.setenv("PYTHONPATH", str(info.parent))


def test_findings_are_learned_published_kept_and_cleared(plug_in, mosquitto, subscribe, run_daemon, windedge):
    mosquitto.start()
    scada, web_port = subscribe(mosquitto.port), free_port()
    daemon = run_daemon(mosquitto.port, rig=RIG.format(scale=1, damage=0))
    wait_for(lambda: len(scada.on("indicators/bearing")) > 5)
    daemon.stop()
    healthy_a = scada.on("indicators/pump")[-1]["values"]["rms"]
    assert not any(message["findings"] for part in ("Oil pump", "bearing") for message in scada.on(f"diagnoses/{part}"))

    # The pump is faulty from this run's first reading, so only what was learned before can tell.
    faulty = RIG.format(scale=5, damage=30)
    daemon = run_daemon(mosquitto.port, rig=faulty, web=f"port = {web_port}")
    (found,) = scada.latest("diagnoses/Oil pump", lambda message: message["findings"])["findings"]
    assert (found["fault"], found["level"], found["advice"]) == ("cavitation", "warning", "Check the inlet.")
    assert found["evidence"][0]["healthy"] == pytest.approx(healthy_a, rel=0.05)
    assert scada.latest("diagnoses/bearing", lambda m: m["findings"])["findings"][0]["fault"] == "outer_race"
    with urlopen(f"http://127.0.0.1:{web_port}/metrics") as reply:
        assert b'windedge_finding_level{component="Oil pump",fault="cavitation"} 1.0' in reply.read()
    wait_for(lambda: "outer_race" in windedge("export", "--findings").stdout)
    *_, row = csv.DictReader(windedge("export", "--findings").stdout.splitlines())
    assert row["indicator"] == "bearing.outer_amplitude"
    assert float(row["healthy"]) < min(float(row["value"]), float(row["limit"]))
    daemon.stop(signal.SIGKILL)
    scada.latest("status", lambda status: not status["online"])

    with contextlib.closing(HistoryReader.in_folder(Path("data"))) as history:
        for name in history.spectrum_names("bearing") or [None]:
            (healthy,) = history.healthy_spectra("bearing", name).values()
            assert healthy.time_s < history.spectra("bearing", name, 0, 1e10)[-1].time_s

    told = len(scada.on("diagnoses/Oil pump"))
    run_daemon(mosquitto.port, rig=faulty)
    scada.latest("status", lambda status: status["online"])
    scada.fresh("indicators/pump")
    assert {message["findings"][0]["since"] for message in scada.on("diagnoses/Oil pump")[told:]} == {found["since"]}

    command = {"id": 1, "action": "restart_learning", "component": "Oil pump"}
    scada.client.publish("windedge/lab/rig1/commands", json.dumps(command), 1)
    assert scada.latest("diagnoses/Oil pump", lambda message: not message["findings"])["status"] == "learning"
    assert scada.on("diagnoses/bearing")[-1]["findings"]

    def exported():
        rows = csv.DictReader(windedge("export", "--findings").stdout.splitlines())
        return [row["fault"] for row in rows if row["component"] == "Oil pump"]

    wait_for(lambda: exported()[-2:] == ["cavitation", ""])


def watching(window_s):
    table = {"kind": "bearing", "signal": "x", "speed": 1800, "orders": ORDERS, "window_s": window_s}
    config = configure({"x": np.zeros(1)}, {"bearing": table}, 25_600)
    batch = Mock(saved={}, spectra=[])
    batch.keep = batch.saved.update
    diagnostician = Diagnostician(config, Monitor(config, {}, {}), batch, lambda topic, message: None)
    diagnostician.configure(config, START_S)
    return diagnostician, batch


def test_a_window_in_which_a_fault_begins_is_not_kept_as_healthy():
    diagnostician, batch = watching(window_s=2)
    spectra = {"envelope": Evidence("", "Hz", 0, 1, np.ones(4, np.float32), "g")}
    # The speed enters a new bin just as the fault begins.
    for t, (rpm, line) in enumerate([(1800, 0)] * 5 + [(1500, 0), (1500, 30), (1500, 30)]):
        diagnostician.take(replace(reading(outer=line, speed=rpm), t=t, spectra=spectra), START_S + t)
    assert diagnostician.problem is None
    assert [kept.time_s for kept in batch.spectra if kept.is_healthy] == [START_S]


@pytest.mark.parametrize(
    ("origins", "is_kept"), [((True, False), False), ((False, True, False), True), ((True, True), True)]
)
def test_only_what_simulated_signals_have_taught_is_dropped_when_real_ones_come(origins, is_kept):
    diagnostician, _ = watching(window_s=2)
    for t in range(200 * len(origins)):
        is_last = t // 200 == len(origins) - 1
        taken = replace(reading(broad=8 if is_last else 1, speed=1800), t=2 * t, is_simulated=origins[t // 200])
        diagnostician.take(taken, START_S + 2 * t)
    assert (diagnostician.problem, bool(diagnostician.messages["bearing"]["findings"])) == (None, is_kept)


def test_a_spectrum_is_drawn_only_to_be_kept():
    diagnostician, batch = watching(window_s=1)
    draw = Mock(return_value=Evidence("", "Hz", 0, 1, np.ones(4, np.float32), "g"))
    for t in range(20):
        diagnostician.take(replace(reading(outer=0, speed=1800), t=t, spectra=Deferred({"a": draw})), START_S + t)
    assert draw.call_count == len({kept.time_s for kept in batch.spectra}) < 10
