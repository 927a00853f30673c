import pytest
from paho.mqtt.publish import multiple

from benchmarks.fleet import Farm
from tests.support.fleet import encoded


@pytest.fixture
def run_farm(tmp_path_factory):
    farms = []

    def start(port, mqtt="", web=""):
        farms.append(Farm(tmp_path_factory.mktemp("farm"), port, mqtt, web))
        return farms[-1]

    yield start
    assert [farm.stop() for farm in farms] == [0] * len(farms)
    for farm in farms:
        assert "Traceback" not in farm.log


@pytest.fixture
def publish(mosquitto):
    """Send the messages of made-up nodes, by name. All but readings are retained."""

    def send(nodes):
        messages = [
            (f"windedge/north/{name}/{topic}", encoded(payload), 1, not topic.startswith("indicators/"))
            for name, topics in nodes.items()
            for topic, payload in topics.items()
        ]
        multiple(messages, "127.0.0.1", mosquitto.port)

    return send
