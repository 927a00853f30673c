"""The daemon within the test's process, and what surrounds it."""

import asyncio
import contextlib
import http.client
import json
import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.link import Link
from benchmarks.processes import QUICK_RIG, connected, free_port, wait_for
from edge.config.document import Document
from edge.config.loading import load
from edge.daemon.process import run_loop
from edge.daemon.serving import serve

COMMANDS = "windedge/lab/rig1/commands"
# Only waits are shortened.
HURRIED = {
    "edge.condition.alarms.system.BROKER_DELAY_S": 0.3,
    "edge.daemon.service.HEALTH_TICKS": 1,
    "edge.engine.backoff.FIRST_S": 0.05,
    "edge.engine.backoff.LONGEST_S": 0.2,
    "edge.outputs.mqtt.publisher.RESUBSCRIBE_S": 0.3,
    "edge.outputs.sparkplug.node.RETRY_DENIED_S": 0.3,
    "edge.storage.outbox.LOCK_PATIENCE_S": 0.05,
    "edge.storage.outbox.TEND_S": 0.3,
}


def send(scada, command):
    seen = len(scada.on("replies"))
    scada.client.publish(COMMANDS, command if isinstance(command, bytes) else json.dumps(command), 1)
    return wait_for(lambda: scada.on("replies")[seen:])[0]


class Node:
    """The whole daemon, on a thread of the test's process."""

    def __init__(self, config, thread):
        self._config, self._is_ready = config, threading.Event()
        self._running = thread.submit(run_loop, serve(config, lambda: config, None, lambda _: self._is_ready.set()))

    def wait_until_ready(self):
        wait_for(lambda: self._is_ready.is_set() or self._running.done())
        assert self._is_ready.is_set(), self._running.result()

    def stop(self):
        if not self._running.done():
            self.interrupt()
        self._running.result(60)

    def get(self, path):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self._config.web.port, timeout=60)) as page:
            page.request("GET", path)
            return (response := page.getresponse()).status, response.read().decode()

    def healthz(self, status, words=""):
        """Wait for such an answer, and give its body."""

        def answer():
            found, body = self.get("/healthz")
            return found == status and words in body and json.loads(body)

        return wait_for(answer)

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples if sample.name == f"windedge_{name}")
        return next(sample.value for sample in samples if labels.items() <= sample.labels.items())


@pytest.fixture
def start_node(tmp_path, monkeypatch, caplog):
    """Start a daemon without the cost of a process, and with little patience."""
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO, "edge")
    for name, value in HURRIED.items():
        monkeypatch.setattr(name, value)
    interrupts = []

    @contextlib.contextmanager
    def on_signals(action, *names):
        if "SIGTERM" in names:
            loop = asyncio.get_running_loop()
            interrupts.append(lambda: loop.call_soon_threadsafe(action))
        yield

    monkeypatch.setattr("edge.daemon.serving.on_signals", on_signals)
    with contextlib.ExitStack() as stack:

        def start(port, mqtt="", rig=QUICK_RIG):
            Path("config.toml").write_text(connected(rig, port, mqtt, f"port = {free_port()}"))
            node = Node(load(Document.find(tmp_path / "config.toml")), stack.enter_context(ThreadPoolExecutor(1)))
            node.wait_until_ready()
            node.interrupt = interrupts.pop()
            stack.callback(node.stop)
            return node

        yield start


@pytest.fixture
def scada(mosquitto, subscribe):
    mosquitto.start()
    return subscribe(mosquitto.port)


@pytest.fixture
def link(mosquitto):
    with contextlib.closing(Link(mosquitto.port)) as link:
        yield link
