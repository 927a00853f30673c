import contextlib
import os
import re
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from benchmarks.processes import wait_for
from tests.support.processes import QUICK_RIG, free_port


@pytest.fixture
def daemon(run_daemon, monkeypatch):
    """Its broker is down, and its page has a password that the watcher lacks."""
    monkeypatch.setenv("PAGE_PASSWORD", "secret")
    daemon = run_daemon(free_port(), web=f'port = {free_port()}\npassword_env = "PAGE_PASSWORD"')
    monkeypatch.delenv("PAGE_PASSWORD")
    daemon.wait_for_log("alarm 'high'")
    return daemon


def test_without_a_daemon_it_says_so_and_leaves_nothing(windedge):
    Path("config.toml").write_text(QUICK_RIG)
    result = windedge("watch")
    assert (result.exit_code, "no daemon is running" in result.stderr) == (2, True)
    assert not Path("data").exists()


def test_into_a_pipe_it_prints_one_plain_table_and_never_an_old_value(windedge, daemon, monkeypatch):
    shown = wait_for(lambda: "unacknowledged" in (text := windedge("watch").stdout) and text)
    assert re.search(r"^level\.rms +[\d.]+ +A +good", shown, re.MULTILINE)
    assert re.search(r"^high +alarm +unacknowledged +level\.rms at", shown, re.MULTILINE)
    assert (shown.count("SIMULATED"), "\x1b" in shown) == (1, False)
    assert "did you mean 'level'" in windedge("watch", "--pipeline", "levl").stderr

    Path("config.toml").write_text(QUICK_RIG.replace("statistics", "half edited"))
    result = windedge("watch", "--duration", 0.01)
    assert ("level.rms  " in result.stdout, "units are not shown" in result.stderr) == (True, True)

    with monkeypatch.context() as later:
        now_s = time.time()
        later.setattr(time, "time", lambda: now_s + 600)
        assert re.search(r"^level +- +stale", windedge("watch", "--duration", 0.01).stdout, re.MULTILINE)
    daemon.stop(signal.SIGKILL)
    assert "no daemon is running" in windedge("watch").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_on_a_small_terminal_it_follows_the_daemon_until_ctrl_c(daemon):
    ours, theirs = os.openpty()
    screen = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 65536))
        return text in screen

    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120", "LINES": "10"}
    with contextlib.ExitStack() as stack:
        for end in (ours, theirs):
            stack.callback(os.close, end)
        watch = subprocess.Popen([sys.executable, "-m", "edge", "watch"], stdout=theirs, env=environment)
        stack.enter_context(watch)
        stack.callback(watch.kill)
        wait_for(lambda: shows(b"rms="))
        daemon.stop()
        wait_for(lambda: shows(b"the daemon is not running"))
        watch.send_signal(signal.SIGINT)
        assert watch.wait(30) == 0
