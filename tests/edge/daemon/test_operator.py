import csv
import json
import signal
from pathlib import Path

from benchmarks.processes import wait_for
from tests.support.daemon import COMMANDS, send
from tests.support.processes import QUICK_RIG

ENABLED = QUICK_RIG + "[commands]\nmqtt = true\nlongest_shelve_s = 100\n[capture]\nafter_s = 0\non_alarm = false\n"
ACKNOWLEDGE = {"id": "a1", "action": "acknowledge", "alarm": "high", "user": "night shift"}


def test_commands_are_obeyed_logged_and_remembered(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    scada.client.publish(COMMANDS, json.dumps({"id": 0, "action": "shelve", "alarm": "high"}), 1, retain=True)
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


def test_a_repeat_is_never_answered_as_done_when_it_was_not(scada, mosquitto, start_node):
    start_node(mosquitto.port, rig=ENABLED)
    scada.latest("alarms/high")
    assert send(scada, ACKNOWLEDGE) == send(scada, ACKNOWLEDGE)
    for number, action in enumerate(["shelve", "unshelve"]):  # which makes it unacknowledged again
        send(scada, {"id": number, "action": action, "alarm": "high"})
    reply = send(scada, ACKNOWLEDGE)
    assert (reply["ok"], "repeat" in reply["text"]) == (False, True)
    scada.latest("alarms/high", lambda event: event["state"] == "unacknowledged")


def test_the_history_tells_who_did_what_and_why_and_keeps_the_onset(scada, mosquitto, start_node, windedge):
    start_node(mosquitto.port, rig=ENABLED)
    onset = scada.latest("alarms/high")["time"]
    send(scada, ACKNOWLEDGE)
    send(scada, {"id": 2, "action": "shelve", "alarm": "high", "user": "Aslak", "reason": "sensor, loose"})
    assert send(scada, {"id": 3, "action": "note", "component": "level", "text": "new clamp"})["ok"]
    assert not send(scada, {"id": 4, "action": "restart_learning", "component": "level"})["ok"]
    wait_for(lambda: "level,new clamp,,MQTT" in windedge("export", "--notes").stdout)
    rows = [row for row in csv.DictReader(windedge("export", "--events").stdout.splitlines()) if row["alarm"] == "high"]
    assert [(row["onset"], row["action"], row["user"], row["reason"]) for row in rows] == [
        (onset, "", "", ""),
        (onset, "acknowledge", "night shift", ""),
        (onset, "shelve", "Aslak", "sensor, loose"),
    ]


def test_commands_are_off_until_enabled(mosquitto, subscribe, run_daemon):
    mosquitto.start()
    scada = subscribe(mosquitto.port)
    run_daemon(mosquitto.port)
    scada.latest("alarms/high")
    scada.client.publish(COMMANDS, json.dumps(ACKNOWLEDGE), 1)
    wait_for(lambda: scada.on("commands"))
    for _ in range(5):
        scada.next("indicators/level")
    assert (scada.on("replies"), len(scada.on("alarms/high"))) == ([], 1)
