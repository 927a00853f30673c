"""Brokers that limit, refuse, fill up or hang, and what the daemon says of them."""

import contextlib
import json
import signal
from pathlib import Path

import psutil
import pytest

from benchmarks.link import Link
from benchmarks.processes import MOSQUITTO, Subscriber, wait_for
from tests.support.processes import QUICK_RIG, free_port

READINGS = "indicators/level"
SPARKPLUG = QUICK_RIG + '[sparkplug]\ngroup = "farm"\n'
OWN_TOPICS = "topic readwrite windedge/#\n"


def test_a_brokers_receive_maximum_is_kept(mosquitto, subscribe, start_node):
    mosquitto.start("max_inflight_messages 2")
    scada = subscribe(mosquitto.port)
    with contextlib.closing(Link(mosquitto.port, delay_s=0.005)) as link:
        link.cut()
        node = start_node(link.port, 'protocol = "5"')
        wait_for(lambda: node.metric("outbox_messages") > 15)
        link.mend()
        scada.wait_for_whole_sequence()
    assert link.most_in_flight == 2


def test_a_denied_sparkplug_session_is_reported_until_it_is_allowed(
    mosquitto, subscribe, start_node, windedge, monkeypatch
):
    monkeypatch.setattr("edge.outputs.sparkplug.permission.ECHO_S", 0.5)
    mosquitto.start(mosquitto.file("acl_file", OWN_TOPICS + "topic read spBv1.0/#\n"))
    scada, node = subscribe(mosquitto.port), start_node(mosquitto.port, rig=SPARKPLUG)
    scada.latest("health", lambda health: health["sparkplug"]["state"] == "denied")
    assert "online" not in {health["sparkplug"]["state"] for health in scada.on("health")}
    assert "spBv1.0/farm" in scada.latest("alarms/system.broker", lambda event: event["level"] == "warning")["text"]
    assert "denies this login writing to spBv1.0/farm" in windedge("check", "--connect").stderr

    mosquitto.file("acl_file", OWN_TOPICS + "topic write spBv1.0/#\n")  # which gives no echo either
    mosquitto.process.send_signal(signal.SIGHUP)
    wait_for(lambda: node.metric("sparkplug_online"))
    scada.latest("alarms/system.broker", lambda event: event["level"] == "normal")


def test_check_refuses_a_group_that_the_embedded_broker_cannot_take(windedge):
    Path("config.toml").write_text(SPARKPLUG.replace("farm", "North Farm"))
    assert "sparkplug.group: the embedded broker takes no space" in windedge("check").stderr


def test_a_refused_subscription_to_commands_is_reported(mosquitto, subscribe, start_node, windedge, caplog):
    """Mosquitto refuses a subscription only through its dynamic security."""
    (plugin,) = Path(MOSQUITTO).parents[1].glob("lib*/**/mosquitto_dynamic_security.so")
    rule = {"acltype": "subscribeLiteral", "topic": "windedge/lab/rig1/commands", "allow": False}
    rights = {
        "defaultACLAccess": dict.fromkeys(["publishClientSend", "publishClientReceive", "subscribe"], True),
        "roles": [{"rolename": "deaf", "acls": [rule]}],
        "groups": [{"groupname": "all", "roles": [{"rolename": "deaf"}]}],
        "anonymousGroup": "all",
    }
    mosquitto.start(f"plugin {plugin}", mosquitto.file("plugin_opt_config_file", json.dumps(rights)))
    scada = subscribe(mosquitto.port)
    start_node(mosquitto.port, 'protocol = "5"', QUICK_RIG + "[commands]\nmqtt = true\n")
    scada.latest("health", lambda health: "commands is refused" in (health["broker"]["problem"] or ""))
    assert caplog.text.count("so no command arrives: Not authorized\n") in (1, 2)  # once more as a system alarm
    assert "refuses the subscription" in windedge("check", "--connect").stderr


def test_two_daemons_of_one_name_are_told_from_an_outage(scada, link, mosquitto, start_node, caplog, monkeypatch):
    monkeypatch.setattr("edge.outputs.mqtt.rival.LISTEN_S", 1.0)
    start_node(link.port)
    for _ in range(4):
        scada.fresh(READINGS)
        link.cut()
        scada.latest("status", lambda status: not status["online"])
        link.mend()
    scada.fresh(READINGS)
    assert "node.name" not in caplog.text
    start_node(mosquitto.port, rig=QUICK_RIG + '[node]\ndata_dir = "other"\n')
    wait_for(lambda: "another daemon publishes as windedge/lab/rig1" in caplog.text)
    assert "node.name" in caplog.text


class TestEmbedded:
    @pytest.fixture(autouse=True)
    def small_and_busy(self, monkeypatch):
        settings = {"STORE_BYTES": 2**23, "QUEUED_BYTES": 2**22, "EVERY_S": 0.2, "MOST_ABSENT": 1}
        for name, value in settings.items():
            monkeypatch.setattr(f"edge.outputs.mqtt.housekeeping.{name}", value)

    def test_abandoned_sessions_are_bounded_and_then_forgotten(self, start_node, subscribe, caplog):
        node = start_node(port := free_port(), "embedded = true")
        for name in ("first", "second"):
            Subscriber(port, name).close()
        wait_for(lambda: "has forgotten the absent subscriber" in caplog.text)
        with contextlib.closing(Subscriber(port, "flood")) as flood:
            flood.client.unsubscribe("windedge/#")
            for _ in range(120):  # half as much again as the broker may store
                flood.client.publish("windedge/lab/rig1/commands", bytes(100_000), 1).wait_for_publish(45)
        assert (newcomer := subscribe(port)).fresh(READINGS)["quality"] == "good"
        assert newcomer.latest("alarms/high")["level"] == "alarm"  # which is retained, though not on the disk
        assert not list(Path("data/broker").rglob("$MQTT_rmsgs"))
        node.healthz(200)

    def test_a_subscriber_to_everything_sees_none_of_the_housekeeping(self, start_node, subscribe):
        start_node(port := free_port(), "embedded = true")
        scada, roots = subscribe(port), []
        scada.client.on_message = lambda _, __, message: roots.append(message.topic.partition("/")[0])
        scada.client.subscribe("#")
        wait_for(lambda: len(roots) > 80)
        assert set(roots) == {"windedge"}

    def test_a_hung_broker_fails_the_probe_and_is_replaced(self, start_node, subscribe, monkeypatch):
        monkeypatch.setattr("edge.outputs.mqtt.housekeeping.PATIENCE_S", 0.5)
        before = set(psutil.Process().children(recursive=True))
        node = start_node(port := free_port(), "embedded = true\nkeepalive_s = 1")
        wait_for(lambda: node.metric("broker_connected"))
        (broker,) = [p for p in set(psutil.Process().children(recursive=True)) - before if p.name() == "nats-server"]
        broker.suspend()
        node.healthz(503, f"broker 127.0.0.1:{port}")
        node.healthz(200)
        assert not broker.is_running()
        assert subscribe(port).fresh(READINGS)["quality"] == "good"
