import json
import signal
from pathlib import Path

from benchmarks.processes import wait_for
from tests.support.processes import QUICK_RIG

TOPIC = "windedge/lab/rig1/commands"
ENABLED = QUICK_RIG + "[commands]\nmqtt = true\nlongest_shelve_s = 100\n[capture]\nafter_s = 0\non_alarm = false\n"
ACKNOWLEDGE = {"id": "a1", "action": "acknowledge", "alarm": "high", "user": "night shift"}


def send(scada, command):
    seen = len(scada.on("replies"))
    scada.client.publish(TOPIC, command if isinstance(command, bytes) else json.dumps(command), 1)
    return wait_for(lambda: scada.on("replies")[seen:])[0]


def test_commands_are_obeyed_logged_and_remembered(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    scada.client.publish(TOPIC, json.dumps({"id": 0, "action": "shelve", "alarm": "high"}), 1, retain=True)
    daemon = run_daemon(mosquitto.port, rig=ENABLED)
    scada.latest("alarms/high", lambda event: event["state"] == "unacknowledged")
    daemon.wait_for_log("ignored a retained message")

    assert send(scada, ACKNOWLEDGE) == {"id": "a1", "ok": True, "text": "alarm 'high' is acknowledged"}
    assert scada.latest("alarms/high", lambda event: event["acknowledged"])["command"]["user"] == "night shift"
    assert "night shift" in daemon.log
    first, again = (send(scada, {"id": 2, "action": "capture"}) for _ in range(2))
    assert first == again
    wait_for(Path("data/captures", first["text"].split()[-1]).exists)

    daemon.stop(signal.SIGKILL)
    scada.latest("status", lambda status: not status["online"])
    run_daemon(mosquitto.port, rig=ENABLED)
    scada.latest("status", lambda status: status["online"])
    scada.next("indicators/level")
    assert scada.on("alarms/high")[-1]["state"] == "acknowledged"
    send(scada, {"id": 3, "action": "shelve", "alarm": "high", "duration_s": 0.3})
    scada.latest("alarms/high", lambda event: event["state"] == "unacknowledged")
    assert scada.on("alarms/high")[-2]["state"] == "shelved"


def test_bad_commands_are_refused_with_a_reason(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    run_daemon(mosquitto.port, rig=ENABLED)
    scada.latest("alarms/high")
    for command, words in [
        (b"\xff{", "Invalid JSON"),
        (b"[" * 4000, "Invalid JSON"),
        (b" " * 5000, "at most 4096 bytes"),
        ({"action": "capture"}, "id"),
        ({"id": 1, "action": "stop"}, "action"),
        ({"id": 1, "action": "acknowledge", "alarm": "hig"}, "did you mean 'high'"),
        ({"id": 1, "action": "shelve", "alarm": "high", "duration_s": 101}, "at most 100"),
        ({"id": 1, "action": "shelve", "alarm": "high", "duration_s": -1}, "duration_s"),
    ]:
        reply = send(scada, command)
        assert not reply["ok"]
        assert words in reply["text"]
    assert reply["id"] == 1
    assert len(scada.on("alarms/high")) == 1


def test_commands_are_off_until_enabled(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    run_daemon(mosquitto.port)
    scada.latest("alarms/high")
    scada.client.publish(TOPIC, json.dumps(ACKNOWLEDGE), 1)
    wait_for(lambda: scada.on("commands"))
    for _ in range(5):
        scada.next("indicators/level")
    assert (scada.on("replies"), len(scada.on("alarms/high"))) == ([], 1)
