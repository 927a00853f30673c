"""Real parts on loopback, for tests too: Mosquitto, a paho subscriber and the daemon, each ended by its process id."""

import atexit
import contextlib
import gc
import getpass
import json
import os
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion

from edge.config.tables import Tls

T = TypeVar("T")
Fields = dict[str, Any]

PATIENCE_S = 45.0  # only ever spent when something is about to fail
MOSQUITTO = shutil.which("mosquitto", path=os.environ["PATH"] + os.pathsep + "/usr/sbin")
SHIPPED = Path(__file__).parents[1] / "deploy" / "mosquitto"

PORT_BLOCKS = range(20000, 32000, 100)  # below the ports that the system hands to clients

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
# Runs the daemon with a PC's clock that is wrong by the seconds in a file.
_WITH_A_WRONG_CLOCK = """
import pathlib, runpy, time
right_s, error_s = time.time, pathlib.Path("clock_error_s")
time.time = lambda: right_s() + float(error_s.read_text())
runpy.run_module("edge", run_name="__main__")
"""


def wait_for(condition: Callable[[], T | None], patience_s: float = PATIENCE_S) -> T:
    """Give the first true result of a function."""
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError("it never happened")
        time.sleep(0.02)
    return result


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _own_ports() -> Generator[int, None, None]:
    """Keep apart from other test processes: a block of ports belongs to whoever holds its first, by UDP."""
    with contextlib.ExitStack() as claims:
        for first in PORT_BLOCKS:
            claim = claims.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            with contextlib.suppress(OSError):
                claim.bind(("127.0.0.1", first))
                yield from range(first + 1, first + PORT_BLOCKS.step)


_PORTS = _own_ports()
atexit.register(_PORTS.close)


def free_port() -> int:
    return next(port for port in _PORTS if not is_listening(port))


class Mosquitto:
    def __init__(self, folder: Path) -> None:
        self.folder, self.port = folder, free_port()
        self.process: subprocess.Popen[bytes] | None = None

    def start(self, *lines: str, anonymous: bool = True) -> None:
        if not MOSQUITTO:
            raise FileNotFoundError("Mosquitto is not installed")
        settings = [
            f"user {getpass.getuser()}",
            "persistence true",
            f"persistence_location {self.folder}/",
            f"allow_anonymous {str(anonymous).lower()}",
            f"listener {self.port} 127.0.0.1",
            *lines,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(settings) + "\n")
        self.process = subprocess.Popen([MOSQUITTO, "-c", self.folder / "mosquitto.conf"], stderr=subprocess.DEVNULL)
        wait_for(lambda: is_listening(self.port))

    def start_as_shipped(self, more_rules: str = "") -> None:
        """Start with a farm's settings, but on loopback. The certificates must be in the folder."""
        (self.folder / "access.acl").write_text((SHIPPED / "access.acl").read_text() + more_rules)
        settings = (SHIPPED / "windedge.conf").read_text().replace("/etc/mosquitto/windedge", str(self.folder))
        self.start(*(line for line in settings.splitlines() if not line.startswith("listener")))

    def identity(self, name: str) -> Tls:
        """Give the files with which a client proves its name."""
        files = {"ca_file": "ca.pem", "cert_file": f"{name}.pem", "key_file": f"{name}.key"}
        return Tls(**{key: self.folder / file for key, file in files.items()})

    def stop(self, how: int = signal.SIGTERM) -> None:
        if self.process:
            self.process.send_signal(how)
            self.process.wait()

    def file(self, option: str, text: str) -> str:
        (self.folder / option).write_text(text)
        return f"{option} {self.folder / option}"


class Received(NamedTuple):
    topic: str  # below the node's own
    fields: Fields
    retain: bool


def _utc_s(fields: Fields) -> float:
    return datetime.fromisoformat(fields["time"]).timestamp()


class Subscriber:
    """Keeps its session, as a historian should."""

    def __init__(
        self, port: int, name: str, login: tuple[str, str] | None = None, tls: ssl.SSLContext | None = None
    ) -> None:
        self.messages: list[Received] = []
        self.arrivals_s: list[float] = []  # of each message, by the monotonic clock
        self.delays_s: list[float] = []  # of each live reading, since the end of its window
        subscribed = []
        self.client = paho.Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        self.client.on_connect = lambda client, *_: client.subscribe("windedge/#", 1)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = lambda _, __, message: self._receive(message)
        self.client.reconnect_delay_set(1, 1)
        if login:
            self.client.username_pw_set(*login)
        if tls:
            self.client.tls_set_context(tls)
        wait_for(lambda: is_listening(port))
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: subscribed)

    def _receive(self, message: paho.MQTTMessage) -> None:
        topic = message.topic.split("/", 3)[3]
        fields = {} if topic == "commands" else json.loads(message.payload or "{}")
        if topic.startswith("indicators/") and fields.get("historical") is False and not message.retain:
            self.delays_s.append(time.time() - _utc_s(fields))
        self.arrivals_s.append(time.monotonic())
        self.messages.append(Received(topic, fields, message.retain))

    def close(self) -> None:
        self.client.disconnect()
        self.client.loop_stop()
        del self.client  # paho closes its wake-up sockets only when it is deleted

    def on(self, topic: str) -> list[Fields]:
        return [message.fields for message in self.messages if message.topic == topic]

    def next(self, topic: str, condition: Callable[[Fields], object] = lambda fields: True) -> Fields:
        """Wait for a message that has not come yet."""
        seen = len(self.on(topic))
        return wait_for(lambda: next(filter(condition, self.on(topic)[seen:]), None))

    def latest(self, topic: str, condition: Callable[[Fields], object] = lambda fields: True) -> Fields:
        """Wait until the last message on a topic is like this."""
        return wait_for(lambda: next(filter(condition, self.on(topic)[-1:]), None))

    def fresh(self, topic: str) -> Fields:
        """Wait for a live reading that is made from now on, and not one that the broker had retained or queued."""
        now_s = time.time()
        return self.next(topic, lambda reading: not reading["historical"] and _utc_s(reading) > now_s)

    def holes(self, last: int) -> set[int]:
        """Give the numbers, up to this one, that have not come."""
        return set(range(1, last + 1)) - {message.fields.get("seq") for message in self.messages}

    def reused(self) -> set[tuple[str, int]]:
        """Give each stream and number that stands for two different messages."""
        contents = defaultdict(set)
        for topic, fields, _ in [message for message in self.messages if "seq" in message.fields]:
            content = topic, json.dumps(fields | {"historical": None}, sort_keys=True)
            contents[fields["stream"], fields["seq"]].add(content)
        return {number for number, seen in contents.items() if len(seen) > 1}

    def longest_stale_s(self) -> float:
        """Give the longest time for which an alarm's last message was older than one that had come before it."""
        newest_seq: dict[tuple[str, str], int] = {}
        stale_since_s: dict[str, float] = {}
        longest_s = 0.0
        for (topic, fields, _), arrival_s in zip(self.messages, self.arrivals_s, strict=False):
            if topic.startswith("alarms/"):
                longest_s = max(longest_s, arrival_s - stale_since_s.get(topic, arrival_s))
                if fields["seq"] < newest_seq.get(key := (topic, fields["stream"]), 0):
                    stale_since_s.setdefault(topic, arrival_s)
                else:
                    newest_seq[key] = fields["seq"]
                    stale_since_s.pop(topic, None)
        return max([longest_s, *(time.monotonic() - since_s for since_s in stale_since_s.values())])

    def wait_for_whole_sequence(self) -> None:
        """Wait until no number is missing up to a new reading, and check that none stands for two messages."""
        last = self.fresh("indicators/level")["seq"]
        wait_for(lambda: not self.holes(last))
        assert not self.reused(), self.reused()


class Daemon:
    may_log_traceback = False

    def __init__(self, folder: Path, config: str) -> None:
        (folder / "config.toml").write_text(config)
        self._log = folder / f"daemon-{len(list(folder.glob('daemon-*')))}.log"
        program = ["-c", _WITH_A_WRONG_CLOCK] if (folder / "clock_error_s").exists() else ["-m", "edge"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen([sys.executable, *program, "run"], cwd=folder, stdout=log, stderr=log)

    @property
    def log(self) -> str:
        return self._log.read_text()

    def wait_for_log(self, text: str) -> None:
        wait_for(lambda: text in self.log or self.process.poll() is not None)
        assert text in self.log, self.log

    def stop(self, how: int = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        return self.process.wait(30)


def set_clock_error(folder: Path, error_s: float) -> None:
    """Step the clock of the folder's daemons. The first call must come before they start."""
    (folder / "next_error_s").write_text(str(error_s))
    (folder / "next_error_s").replace(folder / "clock_error_s")


def connected(rig: str, port: int, mqtt: str = "", web: str = "enabled = false") -> str:
    """Complete a rig's configuration with a broker on loopback."""
    return f"{rig}\n[web]\n{web}\n[mqtt]\nport = {port}\n{mqtt}"


@contextlib.contextmanager
def without_pauses() -> Iterator[None]:
    """Keep Python's collector from walking a subscriber's hoard of messages, which would count as their delay."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


@contextlib.contextmanager
def watched_broker() -> Iterator[tuple[Mosquitto, Subscriber]]:
    """Run Mosquitto in a temporary folder, with a subscriber for which it queues all that it must."""
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        broker = Mosquitto(Path(folder))
        stack.callback(broker.stop)
        broker.start("max_queued_messages 1000000", "set_tcp_nodelay true")  # as in deploy/mosquitto
        yield broker, stack.enter_context(contextlib.closing(Subscriber(broker.port, "scada")))
