"""Faults dealt to the real process. The broker's are in tests/edge/mqtt."""

import contextlib
import random
import signal
import socket
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil
import pytest

from benchmarks.processes import wait_for

READINGS = "indicators/level"
RIG = """
[sources.counter]
driver = "counter"
rate_hz = 1000
channels.n = {}

[pipelines.level]
kind = "statistics"
signal = "n"
window_s = 0.1

[capture]
before_s = 0
"""
FRAGILE = '[pipelines.fragile]\nkind = "fragile"\nsignal = "n"\nwindow_s = 0.1\n'


@pytest.fixture
def scada(mosquitto, subscribe, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2] / "support" / "faulty"))
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    yield scada
    for reading in scada.on(READINGS) + scada.on("indicators/fragile"):
        if reading["quality"] == "good":  # a hundred samples in a row, and on the grid
            low = reading["values"]["min"]
            assert (low % 100, reading["values"]["max"], reading["values"]["mean"]) == (0, low + 99, low + 49.5)


def assert_unbroken(scada):
    assert {reading["quality"] for reading in scada.on(READINGS)} == {"good"}
    starts = sorted({reading["values"]["min"] for reading in scada.on(READINGS)})
    assert set(np.diff(starts)) == {100}


def test_kill_9_at_random_moments(scada, mosquitto, run_daemon):
    moments = random.Random(0)
    for _ in range(3):
        daemon = run_daemon(mosquitto.port, rig=RIG)
        daemon.wait_for_log("windedge is running")
        time.sleep(moments.uniform(0, 0.8))
        daemon.stop(signal.SIGKILL)
    run_daemon(mosquitto.port, rig=RIG).wait_for_log("connected")
    scada.wait_for_whole_sequence()
    assert len({reading["stream"] for reading in scada.on(READINGS)}) == 1


def test_a_full_disk(scada, mosquitto, run_daemon):
    daemon = run_daemon(mosquitto.port, rig=RIG)
    stream = scada.next(READINGS)["stream"]
    psutil.Process(daemon.process.pid).rlimit(psutil.RLIMIT_FSIZE, (8000, 8000))
    assert (
        "cannot be written"
        in scada.latest("health", lambda health: not health["outbox"]["durable"])["outbox"]["problem"]
    )
    assert scada.fresh(READINGS)["stream"] != stream
    assert daemon.stop() == 0

    scada.latest("status", lambda status: not status["online"])
    scada.messages[:] = [message for message in scada.messages if message.fields.get("stream") == stream]
    run_daemon(mosquitto.port, rig=RIG)
    scada.wait_for_whole_sequence()
    assert {reading["stream"] for reading in scada.on(READINGS)} == {stream}


def test_a_corrupt_store(scada, mosquitto, run_daemon):
    daemon = run_daemon(mosquitto.port, rig=RIG)
    stream = scada.next(READINGS)["stream"]
    daemon.stop()
    with Path("data/store.sqlite").open("r+b") as store:
        store.seek(4096)
        store.write(b"\xff" * 40_000)
    run_daemon(mosquitto.port, rig=RIG)
    scada.latest("health", lambda health: "corrupt" in (health["outbox"]["problem"] or ""))
    assert scada.fresh(READINGS)["stream"] != stream  # what was salvaged keeps its own
    assert Path("data/store.sqlite.corrupt").exists()


def test_the_clock_stepped_an_hour_either_way(scada, mosquitto, run_daemon):
    run_daemon(mosquitto.port, rig=RIG.replace("rate_hz", "fast_ppm = 100\nrate_hz"))
    scada.next(READINGS)
    for steps, offset_s, step_s in ((1, 3600, 3600), (2, 0, -3600)):
        Path("step_s").write_text(str(offset_s))
        health = scada.latest("health", lambda health, steps=steps: health["clock"]["steps"] == steps)
        assert health["clock"]["last_step_s"] == pytest.approx(step_s, abs=1)
        stamped_s = datetime.fromisoformat(scada.next(READINGS)["time"]).timestamp()
        assert stamped_s == pytest.approx(time.time() + offset_s, abs=60)
    assert_unbroken(scada)


def test_a_device_at_the_wrong_rate_is_doubted(scada, mosquitto, run_daemon):
    run_daemon(mosquitto.port, rig=RIG.replace("rate_hz", "fast_ppm = 500000\nrate_hz"))
    assert "Hz, not 1000 Hz" in scada.latest(READINGS, lambda reading: reading["quality"] == "uncertain")["reason"]
    scada.latest("alarms/sensor.counter", lambda event: event["level"] == "warning")


@pytest.mark.parametrize(
    ("fault", "words", "count"),
    [("raise", "drill", "failures"), ("crawl", "", "lost_windows"), ("hang", "stalled", "lag_s")],
)
def test_a_pipeline_that_fails_says_so_alone_and_recovers(scada, mosquitto, run_daemon, fault, words, count):
    daemon = run_daemon(mosquitto.port, rig=RIG + FRAGILE)
    daemon.may_log_traceback = fault == "raise"
    scada.next("indicators/fragile")
    Path(fault).touch()
    assert words in scada.next("indicators/fragile", lambda reading: reading["quality"] == "bad")["reason"]
    scada.latest("health", lambda health: health["pipelines"]["fragile"][count] > 0)
    Path(fault).unlink()
    scada.next("indicators/fragile", lambda reading: reading["quality"] == "good")
    assert_unbroken(scada)


def test_systemd_hears_of_readiness_and_of_progress_only(scada, mosquitto, run_daemon, monkeypatch, tmp_path):
    monkeypatch.setenv("NOTIFY_SOCKET", f"@windedge-{mosquitto.port}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0windedge-{mosquitto.port}")
        systemd.settimeout(60)
        daemon = run_daemon(mosquitto.port, rig=RIG.replace("statistics", "fragile"))
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
        Path("hang").touch()
        scada.latest("health", lambda health: health["pipelines"]["level"]["state"] == "stalled")
        systemd.settimeout(0)
        with contextlib.suppress(BlockingIOError):
            while systemd.recv(99):
                pass
        scada.next("health")
        with pytest.raises(BlockingIOError):
            systemd.recv(99)
        systemd.settimeout(60)
        daemon.stop()
        assert systemd.recv(99) == b"STOPPING=1"


def test_sighup_changes_what_changed_and_nothing_else(scada, mosquitto, run_daemon):
    alarm = '[alarms.old]\nindicator = "level.min"\nalarm = 0\n'
    daemon = run_daemon(mosquitto.port, rig=RIG + alarm)
    scada.latest("alarms/old", lambda event: event["level"] == "alarm")
    original = Path("config.toml").read_text()

    def reload(text, outcome, count):
        Path("config.toml").write_text(text)
        daemon.process.send_signal(signal.SIGHUP)
        return scada.latest("health", lambda health: health["reloads"][outcome] == count)["reloads"]["problem"]

    assert "did you mean 'n'" in reload(original.replace('signal = "n"', 'signal = "nn"'), "refused", 1)
    assert "needs a restart" in reload(original + "keepalive_s = 5", "refused", 2)
    added = """
        [sources.more]
        driver = "simulated"
        channels.ia = {}
        [pipelines.grid]
        kind = "electrical"
        currents = ["ia"]
        window_s = 0.2
        [pipelines.long]
        kind = "statistics"
        signal = "n"
        window_s = 3
        hop_s = 0.5
        [alarms.new]
        indicator = "grid.frequency"
        warning = 40
    """
    assert reload(original.replace(alarm, added + "\n"), "accepted", 1) is None
    assert scada.latest("alarms/old", lambda event: event["state"] == "out_of_service")["level"] == "normal"
    scada.latest("alarms/new", lambda event: event["level"] == "warning")
    assert "grid.frequency" in scada.latest("meta")["indicators"]
    long = wait_for(lambda: scada.on("indicators/long"))[0]["values"]
    assert long["max"] - long["min"] == 2999
    assert {reading["quality"] for reading in scada.on("indicators/grid")} == {"good"}
    scada.wait_for_whole_sequence()
    assert_unbroken(scada)


def test_fatigue_totals_survive_kill_9_without_counting_twice(scada, mosquitto, run_daemon, windedge):
    np.savetxt("load.csv", np.sin(2 * np.pi * 20 * np.arange(60_000) / 1000 + 1), header="n", comments="")
    rig = '[sources.load]\ndriver = "replay"\npath = "load.csv"\nrate_hz = 1000\nchannels.n = {}\n'
    rig += '[pipelines.life]\nkind = "fatigue"\nsignal = "n"\nwindow_s = 0.25\n'
    for _ in range(2):
        daemon = run_daemon(mosquitto.port, rig=rig)
        for _ in range(4):
            scada.fresh("indicators/life")
        daemon.stop(signal.SIGKILL)
    cycles = [float(line.split(",")[5]) for line in windedge("export").stdout.splitlines()[1:]]
    assert windedge("export").stdout.split(",")[5] == "life.cycles"
    assert len(cycles) >= 8
    # Each window holds five cycles, of which the last few are still open.
    assert cycles == pytest.approx(5 * np.arange(1, len(cycles) + 1) - 2, abs=2.5)
