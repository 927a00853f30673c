"""The shipped settings and access rules, on the real Mosquitto."""

import contextlib
import json
import queue
import shutil
import tomllib
from pathlib import Path

import paho.mqtt.client as paho
import pytest

from benchmarks.processes import QUICK_RIG, wait_for

OWN = [f"windedge/farm/wt01/{topic}" for topic in ("status", "meta", "health", "indicators/x", "alarms/x", "replies")]
OWN += [f"spBv1.0/farm/{kind}/wt01" for kind in ("NBIRTH", "NDATA", "NDEATH")]
COMMANDS = ["windedge/farm/wt01/commands", "spBv1.0/farm/NCMD/wt01"]
STATE = "spBv1.0/STATE/scada"
ELSEWHERE = ["windedge/other/wt01/status", "spBv1.0/other/NDATA/wt01"]
ELSEWHERE += ["windedge/farm/historian/status", "spBv1.0/farm/NDATA/historian"]
EVERYTHING = [*OWN, *COMMANDS, STATE, *ELSEWHERE]


class Client:
    """Speaks MQTT 5, in which the broker says what it denies."""

    def __init__(self, port, tls):
        self.heard, self._answers = [], queue.Queue()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
        client.on_connect = client.on_publish = client.on_subscribe = lambda *given: self._answers.put(given[3])
        client.on_message = lambda _, __, message: self.heard.append(message)
        client.tls_set_context(tls.context())
        client.connect("127.0.0.1", port)
        client.loop_start()
        self._answers.get(timeout=45)
        self.settle()

    def settle(self):
        """Subscribe to everything. The answer comes after all that the broker has sent so far."""
        self._client.subscribe("#", options=paho.SubscribeOptions(retainHandling=1))
        self._answers.get(timeout=45)

    def publish(self, topic, payload="{}", retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain)
        return not self._answers.get(timeout=45).is_failure

    def last(self, topic):
        return wait_for(lambda: [message for message in self.heard if message.topic == topic])[-1].payload

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
        del self._client


@pytest.fixture
def farm(mosquitto, certificates):
    shutil.copytree(certificates, mosquitto.folder, dirs_exist_ok=True)
    return mosquitto.start_as_shipped


@pytest.fixture
def join(mosquitto):
    with contextlib.ExitStack() as stack:
        yield lambda name: stack.enter_context(contextlib.closing(Client(mosquitto.port, mosquitto.identity(name))))


@pytest.fixture
def turbine(checkout, certificates, mosquitto, tmp_path):
    """The field turbine's side of the link, with a simulated source and a broker on loopback."""
    shutil.copytree(certificates, tmp_path, dirs_exist_ok=True)
    example = (checkout / "deploy/examples/field-turbine.toml").read_text()
    node, link = tomllib.loads(example)["node"], example[example.index("[commands]") :]
    rig = f'{QUICK_RIG}[node]\nsite = "{node["site"]}"\nname = "{node["name"]}"\n'
    rig += link[: link.index("[mqtt]")] + link[link.index("[sparkplug]") :]
    mqtt = link[link.index("protocol") : link.index("[sparkplug]")]
    return {"port": mosquitto.port, "rig": rig, "mqtt": mqtt}


def test_who_may_write_and_read_what(farm, join):
    farm()
    clients = {name: join(name) for name in ("wt01", "wt02", "scada", "historian")}
    written = {name: [topic for topic in EVERYTHING if client.publish(topic)] for name, client in clients.items()}
    assert written == {"wt01": OWN, "wt02": [], "scada": [*COMMANDS, STATE], "historian": []}

    for client in clients.values():
        client.settle()
    heard = {name: [message.topic for message in client.heard] for name, client in clients.items()}
    everything = [*OWN, *COMMANDS, STATE]
    echoes = [topic for topic in OWN if topic.split("/")[2] in ("NBIRTH", "NDEATH")]
    assert heard == {"wt01": [*echoes, *COMMANDS, STATE], "wt02": [STATE], "scada": everything, "historian": everything}


def test_a_name_can_be_shut_out(farm, join):
    farm("user wt01\ntopic deny #\n")
    assert not any(map(join("wt01").publish, EVERYTHING))
    assert join("wt02").publish("windedge/farm/wt02/status")


def test_the_field_turbine_reports_and_obeys(farm, join, turbine, run_daemon, windedge):
    farm()
    scada = join("scada")
    assert scada.publish(STATE, '{"online": true, "timestamp": 1}', retain=True)
    daemon = run_daemon(**turbine)
    scada.last("windedge/farm/wt01/alarms/high")
    scada.last("spBv1.0/farm/NDATA/wt01")
    assert scada.publish(COMMANDS[0], '{"id": 1, "action": "acknowledge", "alarm": "high"}')
    assert json.loads(scada.last("windedge/farm/wt01/replies"))["ok"]
    assert "takes our messages" in windedge("check", "--connect").stdout

    assert daemon.stop() == 0
    scada.last("spBv1.0/farm/NDEATH/wt01")
    wait_for(lambda: json.loads(scada.last("windedge/farm/wt01/status")) == {"online": False})
    assert json.loads(scada.last("windedge/farm/wt01/health"))["broker"]["refused"] == 0
    assert {message.topic.replace("/level", "/x").replace("/high", "/x") for message in scada.heard} >= set(OWN)


@pytest.mark.parametrize(
    ("tls", "words"),
    [
        ('cert_file = "wt02.pem", key_file = "wt02.key"', "refuses messages under windedge/farm/wt01"),
        ('cert_file = "foreign/wt01.pem", key_file = "foreign/wt01.key"', "mqtt: broker"),
        ("", "mqtt: broker"),
    ],
    ids=["another node's", "another authority's", "none"],
)
def test_check_finds_the_wrong_certificate(farm, turbine, windedge, tool, checkout, tls, words):
    farm()
    assert tool(checkout / "deploy/mosquitto/certify.sh", "foreign", "wt01").returncode == 0
    files = ", ".join(filter(None, ['ca_file = "ca.pem"', tls]))
    mqtt = f'[mqtt]\nport = {turbine["port"]}\nprotocol = "5"\nkeepalive_s = 5\ntls = {{ {files} }}\n'
    Path("config.toml").write_text(turbine["rig"] + mqtt)
    result = windedge("check", "--connect")
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["wt01"], "exists"), (["ca"], "authority"), (["wt/+"], "a name has"), (["new", "a,b"], "neither")],
)
def test_certify_spoils_nothing(certificates, tool, checkout, arguments, words):
    before = {path: path.read_bytes() for path in certificates.iterdir()}
    result = tool(checkout / "deploy/mosquitto/certify.sh", certificates, *arguments)
    assert result.returncode == 2
    assert words in result.stderr
    assert {path: path.read_bytes() for path in certificates.iterdir()} == before
    assert {path.stat().st_mode & 0o077 for path in certificates.glob("*.key")} == {0}
