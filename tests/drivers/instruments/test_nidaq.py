import contextlib
import ctypes.util
import threading
from pathlib import Path

import numpy as np
import pytest
from nidaqmx.constants import AcquisitionType, TerminalConfiguration

from benchmarks.nidaq import acquire
from benchmarks.processes import wait_for
from drivers.base import SourceError
from drivers.emulators.nidaq import Device, DeviceServer
from drivers.nidaq.driver import NiDaq
from edge.config.document import Document
from edge.config.loading import load
from edge.engine.live import LiveEngine
from tests.support.instruments import build, in_background, take
from tests.support.processes import free_port

THREE = {"a": {"address": "ai0"}, "b": {"address": "Dev1/ai3"}, "c": {"address": 5}}


@pytest.fixture
def server():
    with contextlib.closing(DeviceServer({"Dev1": Device()})) as running:
        yield running


@pytest.fixture
def device(server):
    return server.devices["Dev1"]


@pytest.fixture
def daq(server):
    usual = {"device": "Dev1", "rate_hz": 5000, "grpc": f"127.0.0.1:{server.port}", "channels": THREE}
    with contextlib.ExitStack() as stack:
        yield lambda **table: stack.enter_context(build(NiDaq, **usual | table))


def reading(driver):
    def keep_reading(should_stop):
        while not should_stop():
            driver.read()

    driver.open()
    return in_background(keep_reading)


def assert_ramps(samples):
    assert np.array_equal(samples, np.arange(samples.shape[1]) + np.array([[0], [0.03], [0.05]]))


def test_both_devices_at_full_rate_lose_nothing():
    assert [str(figure) for figure in acquire(1.5) if not figure.is_met] == []


def test_the_task_is_continuous_with_a_long_buffer_and_never_restarts_itself(daq, server):
    daq(channels={"a": {"address": "ai0"}, "b": {"address": "ai1", "range_v": 0.2, "terminal": "RSE"}}).open()
    first, second, timing, auto_start = server.requests
    assert (first.min_val, first.max_val, first.terminal_config_raw) == (-10, 10, TerminalConfiguration.DIFF.value)
    assert (second.min_val, second.max_val, second.terminal_config_raw) == (-0.2, 0.2, TerminalConfiguration.RSE.value)
    assert timing.sample_mode_raw == AcquisitionType.CONTINUOUS.value
    assert (auto_start.attribute_raw, auto_start.value) == (0x1826, False)
    assert [task.buffer_samples for task in server.tasks.values()] == [50_000]


def test_an_iepe_channel_gets_its_current_and_sensitivity(daq, server, device):
    driver = daq(channels={"a": {"address": "ai0", "iepe_mv_per_g": 100, "iepe_ma": 2}})
    with pytest.raises(SourceError, match="no IEPE supply"):
        driver.open()
    driver.close()
    device.has_iepe = True
    driver.open()
    request = server.requests[0]
    assert (request.sensitivity, request.current_excit_val, request.max_val) == (100, 0.002, 50)


def test_the_rate_is_the_one_that_the_device_reports(daq):
    assert daq(rate_hz=7000).open().rate_hz == 20e6 / 2857


@pytest.mark.parametrize(
    ("rate_hz", "is_multiplexed", "delay_s"), [(125e3, True, 4e-6), (5e3, True, 14e-6), (2e5, False, 0)]
)
def test_the_multiplexers_delay_is_handed_on(daq, device, rate_hz, is_multiplexed, delay_s):
    device.is_multiplexed = is_multiplexed
    layout = daq(rate_hz=rate_hz, channels={"ai0": {}, "ai1": {}}).open()
    assert [row.delay_s for row in layout.rows] == pytest.approx([0, delay_s])


def test_torque_and_power_are_free_of_that_delay(server):
    def probes(terminal, indices, times_s):  # 1,700 rpm and no load
        return np.tanh(3 * np.sin(2 * np.pi * 8 * 1700 / 60 * times_s))

    def phase(terminal, indices, times_s):  # a pure reactance
        return np.sin(2 * np.pi * 50 * times_s + terminal * np.pi / 2)

    server.devices |= {"Dev1": Device(probes), "Dev2": Device(phase)}
    source = {"driver": "nidaq", "grpc": f"127.0.0.1:{server.port}"}
    tables = {
        "sources": {
            "probes": source | {"device": "Dev1", "rate_hz": 125e3, "channels": {"ai0": {}, "ai1": {}}},
            "stator": source
            | {"device": "Dev2", "rate_hz": 5e3, "channels": {"i": {"address": 0}, "v": {"address": 1}}},
        },
        "pipelines": {
            "shaft": {"kind": "zebra_torque", "probes": ["ai0", "ai1"], "pulses_per_rev": 8, "window_s": 0.25}
            | {"stiffness_nm_per_rad": 159.523, "zero_rad": 0},
            "grid": {"kind": "electrical", "currents": ["i"], "voltages": ["v"], "window_s": 0.25},
        },
    }
    values = {}
    engine = LiveEngine(load(Document("rig", Path(), tables)), lambda reading: values.update(reading.values))
    engine.start()
    try:
        wait_for(lambda: {"torque", "active_power"} <= values.keys())
    finally:
        engine.stop()
    assert values["torque"] == pytest.approx(0, abs=0.005)  # 4 µs would be 0.114 Nm
    assert values["active_power"] == pytest.approx(0, abs=1e-4)  # 14 µs would be 22e-4 W


def test_short_reads_keep_their_samples_and_channels_apart(daq, device):
    driver = daq()
    driver.open()
    device.mishaps.extend([("cut", 7), ("cut", 0), ("", 0), ("cut", 249)])
    assert_ramps(take(driver, 700)[0])
    assert (driver.counters["short_reads"], driver.counters["timeouts"]) == (2, 3)


def test_reads_that_keep_timing_out_end_the_task(daq, device, monkeypatch):
    monkeypatch.setattr("drivers.nidaq.session.SILENCE_S", 0.1)
    driver = daq()
    driver.open()
    device.mishaps.extend([("cut", 0)] * 10_000)
    with pytest.raises(SourceError, match="reads time out"):
        take(driver, 1)


@pytest.mark.parametrize(
    ("code", "words", "counter"),
    [
        (-200279, "buffer overflowed", "overflows"),
        (-200361, "memory overflowed", "overflows"),
        (-88709, "unplugged", "unplugged"),
        (-50405, "USB transfer failed", "unplugged"),
        (-200088, "task was lost", "lost_tasks"),
        (-200019, "rate_hz is too high", "refusals"),
        (200011, "rate_hz is too high", "refusals"),
        (-12345, "-12345", "other_errors"),
    ],
)
def test_each_error_is_named_and_a_new_task_works(daq, server, device, code, words, counter):
    driver = daq()
    driver.open()
    device.mishaps.append(("status", code))
    with pytest.raises(SourceError, match=f"Dev1.*{words}"):
        driver.read()
    driver.close()
    assert (server.tasks, driver.counters[counter]) == ({}, 1)
    driver.open()
    assert_ramps(driver.read().samples)


def test_samples_that_vanish_without_an_error_are_noticed(daq, device, monkeypatch):
    monkeypatch.setattr("drivers.nidaq.session.AUDIT_S", 0)
    driver = daq()
    driver.open()
    driver.read()
    device.mishaps.append(("skip", 3))
    with pytest.raises(SourceError, match="handed out 503 samples, but 500 came"):
        driver.read()


def test_a_replugged_device_is_used_though_its_properties_fail_and_a_swap_is_counted(daq, device):
    driver = daq()
    for answers, number in ((True, 1), (False, 1), (True, 2)):
        device.answers_queries, device.serial_number = answers, number
        driver.open()
        assert_ramps(driver.read().samples)
        driver.close()
    assert driver.counters["replacements"] == 1


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"device": "Dev7", "channels": {"ai0": {}}}, "no device 'Dev7'; it has Dev1"),
        ({"channels": {"ai99": {}}}, "no such input"),
        ({"channels": {"ai0": {"range_v": 42}}}, "check rate_hz, range_v"),
        ({"rate_hz": 125_000}, "3 channels at 125000 Hz are more than its 250000"),
    ],
)
def test_what_the_device_cannot_do_is_named(daq, table, words):
    with pytest.raises(SourceError, match=words):
        daq(**table).open()


def test_no_device_no_server_and_a_busy_device_each_have_their_message(daq, server, device):
    with reading(daq()), pytest.raises(SourceError, match="reserved by another program"):
        daq().open()
    server.tasks.clear()
    device.is_plugged_in = False
    with pytest.raises(SourceError, match=r"no devices at all.*nilsdev"):
        daq().open()
    with pytest.raises(SourceError, match=r"server at 127.0.0.1:.* cannot be reached"):
        daq(grpc=f"127.0.0.1:{free_port()}").open()


@pytest.mark.skipif(bool(ctypes.util.find_library("nidaqmx")), reason="NI-DAQmx is installed")
def test_no_driver_has_its_message(daq):
    with pytest.raises(SourceError, match="NI-DAQmx driver is not installed"):
        daq(grpc=None).open()


def test_a_stalled_server_times_out_and_our_old_task_is_cleared_afterwards(daq, server, monkeypatch):
    driver = daq()
    driver.open()
    server.is_responsive.clear()
    with monkeypatch.context() as patch:
        patch.setattr("drivers.nidaq.remote.DEADLINE_S", 0.2)
        with pytest.raises(SourceError, match="does not answer"):
            driver.read()
        driver.close()
    (old,) = server.tasks.values()
    threading.Event().wait(0.1)  # for the server to notice that the calls were given up
    server.is_responsive.set()
    driver.open()
    assert [task is old for task in server.tasks.values()] == [False]
    assert_ramps(driver.read().samples)


def test_a_block_may_exceed_grpcs_usual_limit(daq, device):
    device.is_multiplexed, device.most_hz = False, 4e6
    driver = daq(rate_hz=4e6)
    driver.open()
    assert driver.read().samples.nbytes > 4 * 2**20


@pytest.mark.parametrize("address", ["ai0:3", "Dev2/ai1", "ao0", "ai0"])
def test_an_address_is_one_input_of_this_device_and_is_used_once(daq, address):
    with pytest.raises(ExceptionGroup) as caught:
        daq(channels={"ai0": {}, "b": {"address": address}})
    assert [error.key for error in caught.value.exceptions] == ["channels.b.address"]
