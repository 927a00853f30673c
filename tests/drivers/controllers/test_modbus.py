import contextlib
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import wait_for
from drivers.base import SourceError
from drivers.controllers.modbus import Modbus
from drivers.emulators.controllers import ModbusController
from edge.config.document import Document
from edge.config.loading import load
from edge.engine.live import LiveEngine
from tests.support.instruments import build
from tests.support.processes import free_port

# By IEEE 754, 1.5e6 is 0x49B71B00, and 0x7FC00000 is not a number.
REGISTERS = {0: 0xFFFE, 1: 0x49B7, 2: 0x1B00, 3: 0x49B7, 4: 0x7FC0, 5: 0, 6: 0xFFFF, 7: 0xFFFE, 100: 1500}
POWER = {"address": "holding:1", "type": "float32", "unit": "kW", "scale": 0.001}
SPEED = {"address": "input:100", "type": "uint16", "unit": "rpm"}


@pytest.fixture
def source():
    return {"host": "127.0.0.1", "port": free_port(), "timeout_s": 5}


@pytest.fixture
def server(source):
    with contextlib.closing(ModbusController(source["port"], REGISTERS)) as running:
        yield running


def polled(source, *channels):
    with build(Modbus, **source, channels={f"c{n}": channel for n, channel in enumerate(channels)}) as driver:
        driver.open()
        return driver.poll()


def test_each_type_and_word_order_is_read_and_nothing_is_written(source, server):
    wanted = [(0, "int16", "big"), (0, "uint16", "big"), (1, "float32", "big"), (2, "float32", "little")]
    wanted += [(6, "int32", "big"), (6, "uint32", "big"), (6, "int32", "little")]
    channels = [{"address": f"holding:{at}", "type": kind, "word_order": order} for at, kind, order in wanted]
    block = polled(source, *channels, SPEED)
    assert block.samples[:, 0].tolist() == [-2, 65534, 1.5e6, 1.5e6, -2, 2**32 - 2, -65537, 1500]
    assert server.functions == {3, 4}


def test_a_missing_register_or_a_nan_spoils_no_neighbour(source, server):
    block = polled(source, SPEED, SPEED | {"address": "input:101"}, POWER, POWER | {"address": "holding:4"})
    assert np.array_equal(block.samples[:, 0], [1500, np.nan, 1.5e6, np.nan], equal_nan=True)
    assert "'c1' at input:101: it has no such register" in block.reason
    assert "'c3' at holding:4: it holds nan" in block.reason


def test_a_mute_server_is_lost(source, server):
    with build(Modbus, **source | {"timeout_s": 0.1}, channels={"speed": SPEED}) as driver:
        driver.open()
        server.stall(over := threading.Event())
        try:
            with pytest.raises(SourceError, match=r"no valid reply within 0\.1 s"):
                driver.poll()
        finally:
            over.set()


def test_a_constant_tag_stays_good_and_a_lost_server_is_a_gap_until_it_returns(source):
    tables = {
        "sources": {
            "plc": source | {"driver": "modbus", "rate_hz": 4, "channels": {"power": POWER}},
            "rig": {"driver": "simulated", "model": "bearing", "channels": {"x": {"address": "vibration"}}},
        },
        "pipelines": {
            "load": {"kind": "statistics", "signal": "power", "window_s": 0.1},
            "level": {"kind": "statistics", "signal": "x", "window_s": 0.2, "bin_by": "power", "bin_width": 200},
        },
    }
    latest = {}
    engine = LiveEngine(load(Document("rig", Path(), tables)), lambda r: latest.update({r.pipeline: r}))

    def both(quality):
        latest.clear()
        now = wait_for(
            lambda: engine.tick() or ([r.quality for r in dict(latest).values()] == [quality] * 2 and latest)
        )
        return dict(now)

    engine.start()
    try:
        for _ in range(2):
            assert "source 'plc' is lost" in wait_for(lambda: "lost" in (r := both("bad")["load"].reason or "") and r)
            with contextlib.closing(ModbusController(source["port"], REGISTERS)):
                good = both("good")
            assert (good["load"].values["mean"], good["level"].bin.low) == (1500, 1400)
    finally:
        engine.stop()


def test_check_prints_each_tag_so_that_a_wrong_word_order_shows(source, server, windedge):
    Path("config.toml").write_text(f"""
        [sources.plc]
        driver = "modbus"
        host = "127.0.0.1"
        port = {source["port"]}
        channels.power = {{ address = "holding:1", type = "float32", unit = "kW", scale = 0.001 }}
        channels.swapped = {{ address = "holding:1", type = "float32", word_order = "little" }}
        channels.absent = {{ address = "holding:50", type = "int16" }}
        [pipelines.load]
        kind = "statistics"
        signal = "power"
        [mqtt]
        embedded = true
        port = {free_port()}""")
    result = windedge("check", "--connect")
    assert "power = 1500 kW" in result.stdout
    assert "swapped = 1.06" in result.stdout
    assert (result.exit_code, "'absent' at holding:50" in result.stderr) == (2, True)


@pytest.mark.parametrize("address", [40001, "coil:1", "holding:65535", "holding:-1"])
def test_an_address_that_is_no_register_is_refused(source, address):
    with pytest.raises(ExceptionGroup) as caught:
        build(Modbus, **source, channels={"power": POWER | {"address": address}})
    assert [error.key for error in caught.value.exceptions] == ["channels.power.address"]


def test_a_missing_extra_is_named(source, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymodbus", None)
    with pytest.raises(SourceError, match=r"windedge\[modbus\]"):
        build(Modbus, **source, channels={"power": POWER})
