"""NI's library in a process of its own. The library that fails is a real shared object, loaded by nidaqmx."""

import contextlib
import subprocess
import sys
from collections import Counter

import numpy as np
import psutil
import pytest

from benchmarks.processes import wait_for
from drivers.base import SourceError
from drivers.emulators.nidaq import Device, DeviceServer
from drivers.isolation import Isolated
from drivers.nidaq.driver import SESSION, NiDaq
from drivers.nidaq.planning import plan
from tests.support.instruments import build, take

SOURCE = {"device": "Dev1", "rate_hz": 5000, "channels": {"ai0": {}}}


@pytest.fixture
def library(tmp_path, monkeypatch):
    def install(body):
        code = f"#include <stdlib.h>\n#include <unistd.h>\n__attribute__((constructor)) void load(void) {{ {body} }}"
        command = ["cc", "-shared", "-fPIC", "-Wl,-soname,libnidaqmx.so", "-o", tmp_path / "libnidaqmx.so", "-xc", "-"]
        subprocess.run(command, input=code, text=True, check=True)
        monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
        monkeypatch.chdir(tmp_path)

    return install


def test_an_abort_is_an_error_of_the_source(library):
    library('write(1, "no kernel module", 16); abort();')
    with build(NiDaq, **SOURCE) as driver, pytest.raises(SourceError, match=r"Dev1: .*\(Aborted\).*restart the PC"):
        driver.open()
    assert driver.counters["crashes"] == 1


def test_a_call_that_never_returns_is_ended(library, monkeypatch):
    library("for (;;) pause();")
    monkeypatch.setattr("drivers.isolation.OPEN_S", 1.5)
    before = psutil.Process().children()
    with build(NiDaq, **SOURCE) as driver, pytest.raises(SourceError, match="did not return"):
        driver.open()
    assert psutil.Process().children() == before


def test_samples_errors_and_counters_come_through_and_the_task_is_closed():
    counters = Counter()
    with contextlib.closing(DeviceServer({"Dev1": (device := Device())})) as server:
        wiring = plan(NiDaq.Settings(**SOURCE, grpc=f"127.0.0.1:{server.port}"))
        with contextlib.closing(Isolated(SESSION, wiring, counters, "Dev1", "")) as session:
            assert session.open()[0].rate_hz == 5000
            assert np.array_equal(take(session, 1000)[0], [np.arange(1000)])
            device.is_plugged_in = False
            with pytest.raises(SourceError, match="unplugged"):
                take(session, 10**6)
        device.is_plugged_in = True
        with contextlib.closing(Isolated(SESSION, wiring, counters, "Dev1", "")) as session:
            session.open()
            session.process.stdin.close()  # as when the daemon is killed
            wait_for(lambda: not server.tasks)
    assert counters["unplugged"] == 1


def test_the_child_needs_neither_pydantic_nor_scipy():
    code = (
        "import sys, drivers.isolation, drivers.nidaq.session; sys.exit(bool({'pydantic', 'scipy'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
