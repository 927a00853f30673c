"""The real daemon through Mosquitto, read by Eclipse Tahu's codec."""

import json
import shutil
import signal
import subprocess
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

from benchmarks.processes import wait_for
from drivers.emulators.lockin import LockInEmulator
from tests.support.instruments import lockin_at
from tests.support.processes import QUICK_RIG

CODEC = Path(__file__).parents[3] / "support" / "sparkplug"
RIG = QUICK_RIG + '[sparkplug]\ngroup = "farm"\n'
REBIRTH = "Node Control/Rebirth"


class Seen(NamedTuple):
    kind: str
    qos: int
    payload: dict
    metrics: dict


class Host:
    def __init__(self, port, codec):
        self._codec, self._raw, self._seen, subscribed = codec, [], [], []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_message = lambda _, __, message: self._raw.append(message)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.connect("127.0.0.1", port)
        self.client.subscribe([(f"spBv1.0/farm/{kind}/rig1", 1) for kind in ("NBIRTH", "NDATA", "NDEATH")])
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def _convert(self, line):
        print(line, file=self._codec.stdin, flush=True)
        return json.loads(self._codec.stdout.readline())

    def seen(self, kind=None):
        for message in self._raw[len(self._seen) :]:
            payload = self._convert(message.payload.hex())
            metrics = {metric["name"]: metric for metric in payload["metrics"]}
            self._seen.append(Seen(message.topic.split("/")[2], message.qos, payload, metrics))
        return [seen for seen in self._seen if kind in (None, seen.kind)]

    def wait(self, kind, count=1):
        return wait_for(lambda: self.seen(kind)[count - 1 :])[0]

    def set_true(self, name):
        command = {"timestamp": 1, "metrics": [{"name": name, "type": "Boolean", "value": True, "timestamp": 1}]}
        self.client.publish("spBv1.0/farm/NCMD/rig1", b"\xffnoise")
        self.client.publish("spBv1.0/farm/NCMD/rig1", bytes.fromhex(self._convert(json.dumps(command))))

    def announce(self, online, timestamp):
        self.client.publish("spBv1.0/STATE/scada", json.dumps({"online": online, "timestamp": timestamp}), 1, True)

    def levels(self):
        return [seen.metrics["level/rms"] for seen in self.seen("NDATA") if "level/rms" in seen.metrics]

    def assert_sequence(self):
        expected = None
        for seen in self.seen():
            expected = {"NBIRTH": 0, "NDEATH": None}[seen.kind] if seen.kind != "NDATA" else (expected + 1) % 256
            assert seen.payload.get("seq") == expected
            assert seen.qos == (seen.kind == "NDEATH")
            assert seen.kind == "NDEATH" or all(m["timestamp"] > 1e12 for m in [seen.payload, *seen.metrics.values()])


@pytest.fixture
def host(mosquitto):
    if not (shutil.which("node") and (CODEC / "node_modules").exists()):
        pytest.skip("the npm package sparkplug-payload is not installed")
    mosquitto.start()
    with subprocess.Popen(
        ["node", CODEC / "codec.js"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as codec:
        host = Host(mosquitto.port, codec)
        yield host
        host.client.disconnect()
        host.client.loop_stop()
        host.client = None


def bd_seq(seen):
    return seen.metrics["bdSeq"]["value"]


def test_birth_data_rebirth_and_death(host, mosquitto, subscribe, run_daemon):
    plain = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port, rig=RIG.replace("window_s = 0.1", "window_s = 0.1\nhop_s = 0.01"))
    birth = host.wait("NBIRTH")
    assert (bd_seq(birth), birth.metrics["bdSeq"]["type"], birth.metrics[REBIRTH]["value"]) == (0, "Int64", False)
    assert birth.metrics["Properties/Simulated"]["value"] is True
    properties = birth.metrics["level/rms"]["properties"]
    assert (properties["engUnit"]["value"], properties["Quality"]["type"]) == ("A", "Int32")

    host.wait("NDATA", 270)  # past the wrap of seq
    host.set_true(REBIRTH)
    again = host.wait("NBIRTH", 2)
    assert (bd_seq(again), host.seen("NDEATH")) == (0, [])
    assert again.metrics["level/rms"]["value"] > 10
    assert again.metrics["alarms/high/level"]["value"] == "alarm"

    assert daemon.stop() == 0
    assert list(host.wait("NDEATH").metrics) == ["bdSeq"]
    plain.latest("status", lambda status: not status["online"])
    host.assert_sequence()
    assert [metric["value"] for metric in host.levels()] == [r["values"]["rms"] for r in plain.on("indicators/level")]
    assert {name for seen in host.seen("NDATA") for name in seen.metrics} <= set(birth.metrics)
    assert {metric["properties"]["Quality"]["value"] for metric in host.levels()} == {192}

    sent = len(host.levels())
    daemon = run_daemon(mosquitto.port, rig=RIG)
    assert bd_seq(host.wait("NBIRTH", 3)) == 1
    wait_for(lambda: len(host.levels()) > sent + 3)
    assert not any(m.get("isHistorical") and m["timestamp"] < again.payload["timestamp"] for m in host.levels()[sent:])
    daemon.stop(signal.SIGKILL)
    assert [bd_seq(host.wait("NDEATH", count)) for count in (1, 2)] == [0, 1]


@pytest.mark.parametrize("is_enabled", [True, False])
def test_a_host_can_acknowledge_once_commands_are_enabled(host, mosquitto, start_node, caplog, is_enabled):
    start_node(mosquitto.port, "replace_dots = true", RIG + f"[commands]\nmqtt = {str(is_enabled).lower()}")
    assert "alarms/sensor:stator/level" in host.wait("NBIRTH").metrics
    assert not any("." in name for name in host.wait("NBIRTH").metrics)
    wait_for(lambda: "alarm 'high' is unacknowledged" in caplog.text)
    host.set_true(name := "alarms/high/acknowledged")
    if is_enabled:
        wait_for(lambda: any(seen.metrics.get(name, {}).get("value") for seen in host.seen("NDATA")))
    else:
        wait_for(lambda: f"ignored a write to {name}" in caplog.text)
    assert ("alarm 'high' is acknowledged" in caplog.text) == is_enabled


@pytest.mark.parametrize("replay_first", ["false", "true"])
def test_the_primary_host_is_awaited_and_misses_nothing(host, mosquitto, subscribe, run_daemon, replay_first):
    plain = subscribe(mosquitto.port)
    run_daemon(mosquitto.port, rig=RIG + f'primary_host = "scada"\nreplay_first = {replay_first}')
    plain.next("indicators/level", lambda reading: reading["t"] > 0.5)
    assert host.seen() == []
    host.announce(True, 2000)
    host.wait("NBIRTH")
    host.announce(False, 1999)  # the will of an earlier session
    host.wait("NDATA", len(host.seen("NDATA")) + 15)
    assert host.seen("NDEATH") == []

    host.announce(False, 2000)
    host.wait("NDEATH")
    missed = [plain.next("indicators/level") for _ in range(5)]
    host.announce(True, 3000)
    assert bd_seq(host.wait("NBIRTH", 2)) == 1
    last = plain.next("indicators/level")
    wanted = {r["values"]["rms"] for r in plain.on("indicators/level") if r["seq"] <= last["seq"]}
    wait_for(lambda: {metric["value"] for metric in host.levels()} >= wanted)
    host.assert_sequence()
    replayed = {m["value"]: m["timestamp"] for m in host.levels() if m.get("isHistorical")}
    assert all(
        replayed[r["values"]["rms"]] == round(1000 * datetime.fromisoformat(r["time"]).timestamp()) for r in missed
    )


@pytest.mark.parametrize(("profile", "bad"), [("specification", 0), ("ignition", 0x80000200 - 2**32)])
def test_a_reading_that_is_not_good_is_null_with_its_reason(host, mosquitto, run_daemon, tmp_path, profile, bad):
    (tmp_path / "flat.csv").write_text("ia\n" + "3\n" * 5000)
    run_daemon(
        mosquitto.port, rig=RIG.replace('"simulated"', '"replay"\npath = "flat.csv"') + f'quality_profile = "{profile}"'
    )
    metrics = wait_for(lambda: [seen.metrics for seen in host.seen("NDATA") if "level/rms" in seen.metrics])[0]
    assert (metrics["level/rms"]["value"], metrics["level/rms"]["properties"]["Quality"]["value"]) == (None, bad)
    assert (metrics["level/quality"]["value"], metrics["level/reason"]["value"]) == ("uncertain", "'ia' is flat at 3")
    level = wait_for(
        lambda: [s.metrics["alarms/high/level"] for s in host.seen("NDATA") if "alarms/high/level" in s.metrics]
    )[0]
    assert level["value"] == "normal"
    assert level["properties"]["Quality"]["value"] not in (192, bad)


def test_an_emulator_that_is_plugged_in_brings_a_birth_that_says_so(host, mosquitto, run_daemon, tmp_path):
    source = f'[sources.l]\ndriver = "lockin"\nport = "{tmp_path}/tty"\nchannels.x = {{}}\n'
    pipeline = '[pipelines.x]\nkind = "statistics"\nsignal = "x"\n'
    daemon = run_daemon(mosquitto.port, rig=source + pipeline + '[sparkplug]\ngroup = "farm"\n')
    assert host.wait("NBIRTH").metrics["Properties/Simulated"]["value"] is False
    with lockin_at(tmp_path / "tty", LockInEmulator(lambda: 0.25)):
        assert host.wait("NBIRTH", 2).metrics["Properties/Simulated"]["value"] is True
    assert "source 'l' gives SIMULATED signals" in daemon.log
