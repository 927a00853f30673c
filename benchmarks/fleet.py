"""`windedge farm` with 1,000 nodes that send 2,000 messages a second through Mosquitto.

Every node repeats the messages of one run of the demonstration, and every other one has a finding.
"""

import contextlib
import itertools
import json
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import psutil

from benchmarks.figures import Figure, sized
from benchmarks.processes import Daemon, Fields, Mosquitto, connected, free_port, is_listening, wait_for, watched_broker
from edge.config.files import packaged
from edge.engine.clock import stamp

NODES = 1000
MESSAGES_PER_S = 2000  # of which each node's `health` takes one in every 2 s
DURATION_S = sized(60, quick=4)
BINS = 10
FINDING = {
    "fault": "inner_race",
    "level": "warning",
    "since": "2026-11-30T02:00:00.000Z",
    "evidence": [{"indicator": "bearing.inner_amplitude", "value": 0.31, "healthy": 0.08, "unit": "g"}],
    "advice": "Inspect the bearing and its grease at the next visit, and order a spare.",
    "forecast": {"earliest": "2036-12-24T00:00:00.000Z", "likely": "2037-01-06T00:00:00.000Z", "latest": None},
}


class Farm:
    """The command, in a process of its own."""

    def __init__(self, folder: Path, broker_port: int, mqtt: str = "", web: str = "") -> None:
        port, self._log = free_port(), folder / "farm.log"
        self.url = f"http://127.0.0.1:{port}/"
        (folder / "farm.toml").write_text(f"[mqtt]\nport = {broker_port}\n{mqtt}\n[web]\nport = {port}\n{web}")
        command = [sys.executable, "-m", "edge", "farm", "--config", "farm.toml"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        wait_for(lambda: is_listening(port) or self.process.poll() is not None)

    @property
    def log(self) -> str:
        return self._log.read_text()

    def get(self, path: str) -> Any:
        with urllib.request.urlopen(self.url + path, timeout=30) as response:
            return json.load(response)

    def stop(self) -> int:
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(30)


def measure() -> Iterator[Figure]:
    traffic = _demonstration_traffic()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        broker = Mosquitto(Path(folder))
        stack.callback(broker.stop)
        broker.start()  # with its default queue, which the retained messages of such a fleet overflow
        wire = stack.enter_context(_connection(broker.port))
        for number in range(NODES):
            wire.sendall(b"".join(_packets(number, _retained(traffic, number), is_retained=True)))
        farm = Farm(Path(folder), broker.port)
        stack.callback(farm.stop)
        process, start_s = psutil.Process(farm.process.pid), time.monotonic()
        wait_for(lambda: _count_findings(farm) == NODES // 2)
        yield Figure(f"from the start to every finding of {NODES} nodes", time.monotonic() - start_s, "s")
        wait_for(lambda: _is_quiet(farm))

        cpu_s, start_s, peak_mb = sum(process.cpu_times()[:2]), time.monotonic(), 0.0
        answers_s = []
        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(_send, wire, traffic)
            while not sending.done():
                asked_s = time.perf_counter()
                answer = farm.get("nodes")
                answers_s.append(time.perf_counter() - asked_s)
                peak_mb = max(peak_mb, process.memory_info().rss / 1e6)
                time.sleep(1)
        took_s, cpu_s = time.monotonic() - start_s, sum(process.cpu_times()[:2]) - cpu_s
        wait_for(lambda: _is_quiet(farm))
        lost = DURATION_S * MESSAGES_PER_S - farm.get("nodes")["messages"]["live"]
        indicator = farm.get("indicators")["indicators"][0]
        asked_s = time.perf_counter()
        farm.get(f"compare?indicator={indicator}")
        compared_s = time.perf_counter() - asked_s

    yield Figure("lost", lost, "messages", at_most=0)
    yield Figure("sent", DURATION_S * MESSAGES_PER_S / sending.result(), "messages/s", at_least=0.98 * MESSAGES_PER_S)
    yield Figure("nodes online", sum(node["online"] for node in answer["nodes"]), "", at_least=NODES)
    yield Figure("/nodes, median", sorted(answers_s)[len(answers_s) // 2], "s", at_most=0.2)
    yield Figure("/nodes, slowest", max(answers_s), "s", at_most=0.2)
    yield Figure("/compare", compared_s, "s")
    yield Figure("peak memory", peak_mb, "MB", at_most=200)
    yield Figure(f"CPU at {MESSAGES_PER_S} messages a second", 100 * cpu_s / took_s, "% of a core")


def _demonstration_traffic() -> dict[str, Fields]:
    """Give the last message on each topic."""
    with watched_broker() as (broker, scada):
        daemon = Daemon(broker.folder, connected(packaged("demonstration").partition("\n[mqtt]")[0], broker.port))
        try:
            for name in scada.latest("meta")["pipelines"] if DURATION_S > 10 else ():
                scada.latest(f"indicators/{name}")
            scada.next("health", lambda _: any(topic.startswith("indicators/") for topic, _, _ in scada.messages))
            return {message.topic: message.fields for message in scada.messages[:]}
        finally:
            daemon.stop()


def _retained(traffic: dict[str, Fields], number: int) -> Iterable[tuple[str, Fields]]:
    return (traffic | {"diagnoses/drive_end": {"findings": [] if number % 2 else [FINDING]}}).items()


def _count_findings(farm: Farm) -> int:
    time.sleep(0.2)
    return sum(len(node["findings"]) for node in farm.get("nodes")["nodes"])


def _is_quiet(farm: Farm) -> bool:
    before = farm.get("nodes")["messages"]
    time.sleep(0.3)
    return bool(farm.get("nodes")["messages"] == before)


def _send(wire: socket.socket, traffic: dict[str, Fields]) -> float:
    """Give the time that it took. Each node in turn sends its `health` and three readings, and moves through bins."""
    readings = [(topic, fields) for topic, fields in traffic.items() if topic.startswith("indicators/")]
    binned = [(t, fields | {"bin": {"low": n, "high": n + 1}}) for n in range(BINS) for t, fields in readings]
    turns_per_s, start_s = MESSAGES_PER_S // 4, time.monotonic()
    for turn in range(DURATION_S * turns_per_s):
        time.sleep(max(0.0, start_s + turn / turns_per_s - time.monotonic()))
        first = 3 * (turn // NODES) % len(binned)
        due = itertools.islice(itertools.cycle(binned), first, first + 3)
        health = traffic["health"] | {"time": stamp(time.time())}
        wire.sendall(b"".join(_packets(turn % NODES, [("health", health), *due], is_retained=False)))
    return time.monotonic() - start_s


@contextlib.contextmanager
def _connection(port: int) -> Iterator[socket.socket]:
    """Speak MQTT 3.1.1 by hand, since a client library would take more of the CPU than what is measured."""
    with socket.create_connection(("127.0.0.1", port)) as wire:
        wire.sendall(_packet(0x10, b"\0\4MQTT\4\2\0\0\0\5nodes"))
        assert wire.recv(4) == b"\x20\2\0\0"
        yield wire


def _packets(number: int, messages: Iterable[tuple[str, Fields]], *, is_retained: bool) -> Iterator[bytes]:
    for topic, fields in messages:
        name = f"windedge/farm/wt{number}/{topic}".encode()
        yield _packet(0x30 | is_retained, len(name).to_bytes(2) + name + json.dumps(fields).encode())


def _packet(kind: int, body: bytes) -> bytes:
    head, length = bytearray([kind]), len(body)
    while length > 127:
        head.append(length & 127 | 128)
        length >>= 7
    return bytes([*head, length]) + body
