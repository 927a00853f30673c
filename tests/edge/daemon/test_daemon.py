import json
import socket
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import wait_for
from edge.config.files import packaged
from tests.support.processes import QUICK_RIG, free_port
from tests.support.signals import noise, sine


def test_the_demonstration_is_good_and_then_alarms(run_daemon, subscribe):
    port = free_port()
    daemon = run_daemon(port, "embedded = true", packaged("demonstration").partition("[mqtt]")[0])
    scada = subscribe(port)
    healthy = scada.next("indicators/rotor")
    assert (healthy["quality"], healthy["t"]) == ("good", 7)
    assert healthy["values"]["severity"] < 1
    assert abs(datetime.fromisoformat(healthy["time"]) - datetime.now(UTC)) < timedelta(minutes=1)

    alarm = scada.next("alarms/rotor", lambda event: event["level"] == "alarm")
    fault = tomllib.loads(packaged("demonstration"))["sources"]["stator"]["rotor_asymmetry"][0]
    assert fault["at_s"] < min(event["t"] for event in scada.on("alarms/rotor") if event["level"] != "normal")
    assert alarm["t"] < fault["at_s"] + 10
    meta = scada.latest("meta")
    assert (meta["simulated"], meta["indicators"]["rotor.severity"]["unit"]) == (list(meta["sources"]), "%")
    assert scada.latest("health")["sources"]["stator"]["lost_samples"] == 0
    assert f"mosquitto_sub -h 127.0.0.1 -p {port}" in daemon.log
    assert "SIMULATED" in daemon.log


def test_run_and_analyze_give_the_same_readings(mosquitto, subscribe, run_daemon, windedge):
    np.savetxt("rig.csv", sine(20, 50.1, 2) + noise(0.1, 2), header="ia", comments="")
    rig = QUICK_RIG.replace('"simulated"\nrate_hz = 1000', '"replay"\npath = "rig.csv"\nrate_hz = 5000')
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    run_daemon(mosquitto.port, rig=rig)
    assert "the recording has ended" in scada.latest("indicators/level", lambda r: r["quality"] == "bad")["reason"]
    analysed = [json.loads(line) for line in windedge("analyze", "--jsonl").stdout.splitlines()]
    assert len(analysed) == 20
    assert [(r["t"], r["values"]) for r in scada.on("indicators/level")[:20]] == [
        (r["t"], r["values"]) for r in analysed
    ]


def test_duration_ends_the_run_even_with_no_broker(windedge):
    Path("config.toml").write_text(f"{QUICK_RIG}[web]\nenabled = false\n[mqtt]\nport = {free_port()}")
    assert windedge("run", "--duration", 0.3).exit_code == 0
    assert Path("data/store.sqlite").exists()


def refusal(result):
    assert result.exit_code == 2
    (line,) = result.stderr.splitlines()
    return line


def test_a_taken_port_is_one_message(windedge):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        Path("config.toml").write_text(f"{QUICK_RIG}[web]\nenabled = false\n[mqtt]\nembedded = true\nport = {port}")
        assert f"127.0.0.1:{port}: Address already in use" in refusal(windedge("run"))


@pytest.mark.parametrize("obstacle", ["data", "data/store.sqlite/file"])
def test_an_unwritable_data_folder_is_one_message(windedge, obstacle):
    Path(obstacle).parent.mkdir(parents=True, exist_ok=True)
    Path(obstacle).touch()
    Path("config.toml").write_text(f"{QUICK_RIG}[web]\nenabled = false\n[mqtt]\nport = {free_port()}")
    assert "node.data_dir: cannot write" in refusal(windedge("run"))


def test_a_second_daemon_on_the_same_folder_is_refused(run_daemon, windedge):
    run_daemon(free_port())
    wait_for(Path("data/store.sqlite").exists)
    assert "another windedge" in refusal(windedge("run"))
