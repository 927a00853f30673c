"""Fixtures that run the real parts, and end them."""

import contextlib
import itertools
import signal

import pytest
from click.testing import CliRunner

from benchmarks.processes import MOSQUITTO, QUICK_RIG, Daemon, Mosquitto, Subscriber, connected, free_port, is_listening
from edge.commands.cli import main

__all__ = ["QUICK_RIG", "free_port", "is_listening"]


@pytest.fixture
def mosquitto(tmp_path_factory):
    if not MOSQUITTO:
        pytest.skip("Mosquitto is not installed")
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
        daemons.append(Daemon(tmp_path, connected(rig, port, mqtt, web)))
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
    monkeypatch.setattr("edge.commands.cli.log_to_stderr", lambda: None)
    return lambda *arguments: CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)
