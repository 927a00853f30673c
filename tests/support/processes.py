"""Real parts on loopback: Mosquitto, a paho subscriber and the daemon, each ended by its own process id."""

import contextlib
import getpass
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest
from click.testing import CliRunner

from edge.cli import main
from tests.support.waiting import wait_for

# Below the ports that the system hands to clients, and apart for each test worker.
_PORTS = itertools.count(20000 + 500 * int(os.environ.get("PYTEST_XDIST_WORKER", "gw8")[2:]) + os.getpid() % 300)

QUICK_RIG = """
[sources.stator]
driver = "simulated"
rate_hz = 1000
channels.ia = { unit = "A" }

[pipelines.level]
kind = "statistics"
signal = "ia"
window_s = 0.1

[alarms.high]
indicator = "level.rms"
alarm = 1
"""


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def free_port():
    return next(port for port in _PORTS if not is_listening(port))


class Mosquitto:
    def __init__(self, folder):
        self.folder, self.port, self.process = folder, free_port(), None
        self.program = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
        if not self.program:
            pytest.skip("Mosquitto is not installed")

    def start(self, *lines, anonymous=True):
        settings = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            f"allow_anonymous {str(anonymous).lower()}",
            f"listener {self.port} 127.0.0.1",
            *lines,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")
        self.process = subprocess.Popen([self.program, "-c", self.folder / "mosquitto.conf"], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port))

    def stop(self, how=signal.SIGTERM):
        if self.process:
            self.process.send_signal(how)
            self.process.wait()

    def file(self, option, text):
        (self.folder / option).write_text(text)
        return f"{option} {self.folder / option}"


class Received(NamedTuple):
    topic: str
    fields: dict
    retain: bool


class Subscriber:
    """Keeps its session, as a historian should."""

    def __init__(self, port, name, login=None):
        self.messages, subscribed = [], []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        self.client.on_connect = lambda client, *_: client.subscribe("windedge/#", 1)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = lambda _, __, m: self.messages.append(
            Received(m.topic.split("/", 3)[3], {} if m.topic.endswith("/commands") else json.loads(m.payload), m.retain)
        )
        self.client.reconnect_delay_set(1, 1)
        if login:
            self.client.username_pw_set(*login)
        wait_for(lambda: is_listening(port))
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
        self.client = None  # paho closes its wake-up sockets only when it is deleted

    def on(self, topic):
        return [message.fields for message in self.messages if message.topic == topic]

    def next(self, topic, condition=lambda fields: True):
        """Wait for a message that has not come yet."""
        seen = len(self.on(topic))
        return wait_for(lambda: next(filter(condition, self.on(topic)[seen:]), None))

    def latest(self, topic, condition=lambda fields: True):
        """Wait until the last message on a topic is like this."""
        return wait_for(lambda: next(filter(condition, self.on(topic)[-1:]), None))

    def wait_for_whole_sequence(self):
        """Wait until no number is missing up to a new reading, and check that none stands for two messages."""
        last = self.next("indicators/level", lambda fields: not fields["historical"])["seq"]
        wait_for(lambda: {m.fields.get("seq") for m in self.messages} >= set(range(1, last + 1)))
        by_number = {}
        for topic, fields, _ in [message for message in self.messages if "seq" in message.fields]:
            content = topic, fields | {"historical": None}
            assert by_number.setdefault(fields["seq"], content) == content


class Daemon:
    may_log_traceback = False

    def __init__(self, folder, config):
        (folder / "config.toml").write_text(config)
        self._log = folder / f"daemon-{len(list(folder.glob('daemon-*')))}.log"
        with self._log.open("w") as log:
            self.process = subprocess.Popen([sys.executable, "-m", "edge", "run"], cwd=folder, stdout=log, stderr=log)

    @property
    def log(self):
        return self._log.read_text()

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log or self.process.poll() is not None)
        assert text in self.log

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.process.wait(30)


@pytest.fixture
def mosquitto(tmp_path_factory):
    broker = Mosquitto(tmp_path_factory.mktemp("mosquitto"))
    yield broker
    broker.stop(signal.SIGKILL)


@pytest.fixture
def subscribe():
    with contextlib.ExitStack() as stack:
        names = map("subscriber{}".format, itertools.count())
        yield lambda port, login=None: stack.enter_context(contextlib.closing(Subscriber(port, next(names), login)))


@pytest.fixture
def run_daemon(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    daemons = []

    def start(port, mqtt="", rig=QUICK_RIG, web="enabled = false"):
        daemons.append(Daemon(tmp_path, f"{rig}\n[web]\n{web}\n[mqtt]\nport = {port}\n{mqtt}"))
        return daemons[-1]

    yield start
    for daemon in daemons:
        daemon.stop(signal.SIGKILL)
    for daemon in daemons:
        assert daemon.may_log_traceback or "Traceback" not in daemon.log


@pytest.fixture
def windedge(tmp_path, monkeypatch):
    """Run a command in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("edge.cli.log_to_stderr", lambda: None)
    return lambda *arguments: CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
