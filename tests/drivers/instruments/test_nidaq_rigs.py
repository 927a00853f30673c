"""Chassis, shared clocks and sensors, through nidaqmx and the emulated server."""

import contextlib
from pathlib import Path

import numpy as np
import pytest
from nidaqmx import constants
from pydantic import ValidationError

from benchmarks.processes import wait_for
from drivers.base import SourceError
from drivers.emulators.nidaq import MODELS, Device, DeviceServer
from drivers.nidaq.driver import NiDaq
from edge.config.document import Document
from edge.config.loading import load
from edge.engine.live import LiveEngine
from tests.support.instruments import build, take

POWER = {"kind": "electrical", "currents": ["i"], "voltages": ["v"], "window_s": 0.2}
SPARE = {"spare": {"address": "ai0"}}


def clock(terminal, indices, times_s):
    return times_s


def steady(value):
    return lambda terminal, indices, times_s: 0 * indices + np.atleast_1d(value)[terminal]


def model(name, signal=clock, **changes):
    return Device(signal, **MODELS[name] | changes)


@pytest.fixture
def server():
    with contextlib.closing(DeviceServer({})) as running:
        yield running


@pytest.fixture
def daq(server):
    with contextlib.ExitStack() as stack:

        def connect(devices, channels, **table):
            server.devices |= devices
            usual = {"device": next(iter(devices)), "rate_hz": 5000, "grpc": f"127.0.0.1:{server.port}"}
            return stack.enter_context(build(NiDaq, channels=channels, **usual | table))

        yield connect


def first_readings(server, sources, pipelines, is_wanted=lambda reading: True):
    usual = {"driver": "nidaq", "rate_hz": 5000, "grpc": f"127.0.0.1:{server.port}"}
    tables = {"sources": {name: usual | source for name, source in sources.items()}, "pipelines": pipelines}
    readings = []
    engine = LiveEngine(load(Document("rig", Path(), tables)), readings.append)
    engine.start()
    try:
        wait_for(lambda: any(map(is_wanted, readings)))
    finally:
        engine.stop()
    return readings, engine.health()


def assert_simultaneous(driver):
    """Each sample is the time at which it was taken."""
    layout = driver.open()
    times_s = take(driver, 600)[0] - [[row.delay_s] for row in layout.rows]
    assert np.ptp(times_s, axis=0).max() < 1e-9
    assert np.diff(times_s) == pytest.approx(1 / layout.rate_hz)
    assert max(abs(row.delay_s) for row in layout.rows) < 1 / layout.rate_hz
    return layout


def test_four_modules_are_one_task_without_their_delays(daq, server):
    modules = {
        "cDAQ1Mod1": model("NI-9205"),
        "cDAQ1Mod2": model("NI-9239"),
        "cDAQ1Mod3": model("NI-9239", filter_delay=(31.4, 3e-6), tells_delay=False),
        "cDAQ1Mod4": model("NI-9205"),
    }
    addresses = ["Mod1/ai0", "cDAQ1Mod2/ai0", "Mod4/ai0", "Mod1/ai1", "Mod3/ai2", "Mod4/ai5", "Mod4/ai6"]
    channels = {f"c{n}": {"address": address} for n, address in enumerate(addresses)}
    delays = {"cDAQ1Mod3": {"samples": 31.4, "seconds": 3e-6}}
    layout = assert_simultaneous(daq(modules, channels, device="cDAQ1", filter_delays=delays, rate_hz=100))
    assert layout.rate_hz == 50e3 / 31  # the lowest that the modules have, for which the buffer must be sized
    assert [task.buffer_samples for task in server.tasks.values()] == [16_130]


@pytest.mark.parametrize("arrangement", ["one task", "unknown delay", "two sources"])
def test_power_across_modules_is_right_or_withheld(server, arrangement):
    def phase(peak):
        return lambda terminal, indices, times_s: peak * np.sin(2 * np.pi * 50 * times_s)

    tells_delay = arrangement != "unknown delay"
    server.devices["cDAQ1Mod1"] = model("NI-9215", phase(2))
    server.devices["cDAQ1Mod2"] = model("NI-9239", phase(3), tells_delay=tells_delay)
    i, v = {"i": {"address": "Mod1/ai0"}}, {"v": {"address": "Mod2/ai0"}}
    parts = [i, v] if arrangement == "two sources" else [i | v]
    sources = {f"s{n}": {"device": "cDAQ1", "channels": channels} for n, channels in enumerate(parts)}
    reading = first_readings(server, sources, {"grid": POWER}, lambda r: r.quality == "good")[0][-1]
    assert reading.values["current_rms"] == pytest.approx(2**0.5, rel=1e-3)
    if arrangement == "one task":  # 8 ms of delay would make it -2.4 W
        assert [reading.values["active_power"], reading.values["reactive_power"]] == pytest.approx([3, 0], abs=1e-3)
    else:
        assert ("one source" if tells_delay else "set filter_delays.cDAQ1Mod2") in reading.missing["active_power"]


PAIR = {"a": {"address": "ai0"}, "b": {"address": "Dev2/ai0"}, "c": {"address": "Dev2/ai1"}}
PINS = {"followers": ["Dev2"], "clock_pin": "PFI4", "trigger_pin": "PFI5"}


@pytest.mark.parametrize("table", [PINS, {"followers": ["Dev2"]}], ids=["wires", "bus"])
def test_a_follower_shares_the_clock_and_both_return_together(daq, table):
    follower = Device(clock, has_timing_bus=table != PINS)
    driver = daq(
        {"Dev1": model("USB-4431"), "Dev2": follower}, PAIR | {"a": {"address": 0, "terminal": "default"}}, **table
    )
    assert_simultaneous(driver)
    follower.is_plugged_in = False
    with pytest.raises(SourceError, match="unplugged"):
        take(driver, 10**6)
    driver.close()
    follower.is_plugged_in = True
    assert_simultaneous(driver)


@pytest.mark.parametrize(
    ("follower", "table", "words"),
    [
        (Device(are_pins_wired=False), PINS, "Dev2: the sample clock or the start trigger of Dev1 does not reach it"),
        (Device(), {"followers": ["Dev2"]}, "set clock_pin and trigger_pin"),
        (model("NI-9239"), PINS, "makes its own clock"),
        (Device(), PINS | {"clock_pin": "PF4"}, "cannot use a terminal"),
        (Device(), {"modules": ["Dev2"]}, "name the others in `followers`"),
    ],
)
def test_a_follower_that_cannot_follow_is_named(daq, follower, table, words, monkeypatch):
    monkeypatch.setattr("drivers.nidaq.session.SILENCE_S", 0.4)
    driver = daq({"Dev1": Device(), "Dev2": follower}, PAIR, **table)
    with pytest.raises(SourceError, match=words):
        assert_simultaneous(driver)


def test_a_fourth_task_is_refused_by_the_chassis_and_explained_by_check(daq, windedge):
    drivers = [daq({f"cDAQ1Mod{n}": model("NI-9215")}, SPARE) for n in range(1, 5)]
    for driver in drivers[:3]:
        driver.open()
    with pytest.raises(SourceError, match="at most three analogue tasks"):
        drivers[3].open()
    source = 's{0} = {{ driver = "nidaq", device = "cDAQ1Mod{0}", rate_hz = 5000, channels.x{0}.address = 0 }}\n'
    sources = "".join(map(source.format, range(1, 5)))
    Path("config.toml").write_text(f'[sources]\n{sources}[pipelines.p]\nkind = "statistics"\nsignal = "x1"')
    result = windedge("check")
    assert result.exit_code == 2
    assert "need 4 analogue tasks on the chassis cDAQ1, but a chassis runs at most 3: put several" in result.stderr


def test_tasks_that_a_crash_left_on_the_server_are_reclaimed(daq, server, monkeypatch):
    monkeypatch.setattr("drivers.nidaq.tasks.IDLE_S", 0.1)
    devices, channels = {"Dev1": Device(clock)}, SPARE | {"f": {"address": "ctr0", "sensor": "frequency"}}
    daq(devices, channels).open()
    left = list(server.tasks.values())
    driver = daq(devices, channels)
    driver.open()
    assert driver.read().samples.shape == (2, 250)
    assert [any(task is old for old in left) for task in server.tasks.values()] == [False, False]


def test_each_sensor_is_set_up_unlike_nis_defaults_and_a_failed_one_is_a_gap(daq, server):
    modules = {
        "cDAQ1Mod1": model("NI-9211", steady([70, 2295])),
        "cDAQ1Mod2": model("NI-9217", steady(55)),
        "cDAQ1Mod3": model("NI-9237", steady(1.5)),
        "cDAQ1Mod4": model("NI-9203", steady([0.008, 0.0])),
        "cDAQ1Mod5": model("NI-9227", steady(3)),
        "cDAQ1Mod6": model("NI-9234", steady(0.5)),
    }
    thermocouple, loop = {"sensor": "thermocouple", "thermocouple": "K"}, {"sensor": "loop", "span": [-10, 30]}
    channels = {
        "oil": {"address": "Mod1/ai0", **thermocouple},
        "open": {"address": "Mod1/ai1", **thermocouple},
        "winding": {"address": "Mod2/ai0", "sensor": "rtd", "wires": 3},
        "strain": {"address": "Mod3/ai0", "sensor": "bridge", "bridge": "half"},
        "pressure": {"address": "Mod4/ai0", **loop},
        "cut": {"address": "Mod4/ai1", **loop},
        "current": {"address": "Mod5/ai0", "sensor": "current", "range_a": 7},
        "sound": {"address": "Mod6/ai0", "range_v": 5, "terminal": "default", "coupling": "ac", "settling_s": 0},
    }
    driver = daq(modules, channels)
    assert [row.name for row in driver.open().rows if not row.may_rest] == ["strain", "current", "sound"]
    samples, reason = take(driver, 10)
    assert samples[:, 5] == pytest.approx([70, np.nan, 55, 1.5, 0, np.nan, 3, 0.5], nan_ok=True)
    assert "'open': it reads outside range_c" in reason
    assert "'cut': its loop is outside 3.6 to 21 mA" in reason
    oil, _, winding, strain, pressure, _, current, _, coupling = list(server.requests)[:9]
    assert oil.thermocouple_type_raw == constants.ThermocoupleType.K.value
    assert oil.cjc_source_raw == constants.CJCSource.BUILT_IN.value
    assert (winding.rtd_type_raw, winding.resistance_config_raw) == (constants.RTDType.PT_3851.value, 3)
    assert winding.current_excit_source_raw == constants.ExcitationSource.INTERNAL.value
    assert strain.units_raw == constants.BridgeUnits.MILLIVOLTS_PER_VOLT.value
    assert (pressure.max_val, current.max_val, coupling.value_raw) == (0.02, 7, constants.Coupling.AC.value)


@pytest.mark.parametrize(
    ("name", "channel", "words"),
    [
        ("NI-9237", {}, 'cannot take sensor = "voltage"; it measures bridge'),
        ("NI-9234", {}, "refuses a setting"),
        ("USB-6211", {"coupling": "ac"}, "refuses a setting"),
        ("USB-6211", {"address": "ai8"}, "refuses a setting"),
        ("USB-6211", {"sensor": "loop", "span": [0, 1]}, 'cannot take sensor = "loop"'),
    ],
)
def test_what_a_module_cannot_measure_is_refused(daq, name, channel, words):
    with pytest.raises(SourceError, match=words):
        daq({"Dev1": model(name)}, {"ai0": channel}).open()


@pytest.mark.parametrize(
    ("channel", "words"),
    [({"thermocouple": "K"}, "means nothing"), ({"sensor": "rtd"}, "needs wires"), ({"sensor": "edge_times"}, "pins")],
)
def test_keys_must_suit_the_sensor(daq, channel, words):
    with pytest.raises(ValidationError, match=words):
        daq({"Dev1": Device()}, {"ai0": channel})


def test_the_iepe_transient_reaches_no_value_and_is_no_sensor_fault(server, monkeypatch):
    monkeypatch.setattr("drivers.nidaq.planning.SETTLING_S", (0.5, 30.0))
    monkeypatch.setattr("drivers.emulators.nidaq.bench.BIAS_DECAY_S", 0.15)
    server.devices["Dev1"] = model("NI-9234", lambda terminal, indices, times_s: np.sin(2 * np.pi * 100 * times_s))
    channels = {"g": {"address": 0, "iepe_mv_per_g": 100}, "v": {"address": 1, "range_v": 5, "terminal": "default"}}
    pipelines = {name: {"kind": "statistics", "signal": name, "window_s": 0.25} for name in channels}
    sources = {"daq": {"device": "Dev1", "rate_hz": 2048, "channels": channels}}
    readings, health = first_readings(server, sources, pipelines, lambda r: (r.pipeline, r.quality) == ("g", "good"))
    assert [r.values["rms"] for r in readings if r.quality == "good"] == pytest.approx(
        [0.5**0.5] * sum(r.quality == "good" for r in readings), rel=0.01
    )
    assert {r.pipeline for r in readings if r.quality == "bad" and "settle" in r.reason} == {"g"}
    assert not any(r.sensor_faults["daq"] for r in readings)
    assert (health["sources"]["daq"]["gaps"], health["sources"]["daq"]["lost_samples"]) == (0, 0)


def test_counters_give_angle_signed_speed_and_frequency(daq):
    pulses_hz = {"ctr0": -1024 * 25, "ctr1": -1024 * 25, "PFI3": 173.0}
    encoder = {"pulses_per_rev": 1024}
    channels = SPARE | {
        "angle": {"address": "ctr0", "sensor": "encoder_angle", **encoder},
        "speed": {"address": "ctr1", "sensor": "encoder_speed", "pins": ["PFI1", "PFI2"], **encoder},
        "teeth": {"address": "ctr2", "sensor": "frequency", "pins": ["PFI3"]},
    }
    driver = daq({"Dev1": model("USB-6351", pulses=lambda name, times_s: pulses_hz[name] * times_s)}, channels)
    driver.open()
    assert driver.read().is_settling
    _, angle, speed, teeth = take(driver, 1500)[0][:, 500:]
    assert np.diff(np.unwrap(angle, period=360)) == pytest.approx(-1.8, abs=360 / 4096)
    assert (speed, teeth) == (pytest.approx(-1500, abs=0.2), pytest.approx(173, rel=0.002))


def test_counters_time_zebra_tapes_far_finer_than_the_samples(server):
    def stripes(pin, times_s):  # 1,700 rpm, and 5 Nm on the paper's shaft
        return 8 * (1700 / 60 * times_s - (pin == "PFI1") * 5 / 159.523 / (2 * np.pi))

    server.devices["Dev1"] = Device(pulses=stripes)
    probes = {f"p{n}": {"address": f"ctr{n}", "sensor": "edge_times", "pins": [f"PFI{n}"]} for n in range(2)}
    shaft = {"kind": "zebra_torque", "probes": list(probes), "pulses_per_rev": 8, "window_s": 0.25}
    shaft |= {"stiffness_nm_per_rad": 159.523, "zero_rad": 0}
    sources = {"daq": {"device": "Dev1", "channels": SPARE | probes}}
    readings, _ = first_readings(server, sources, {"shaft": shaft}, lambda reading: reading.t > 0.6)
    assert {reading.quality for reading in readings} == {"good"}
    assert all(r.values["torque"] == pytest.approx(5, abs=0.001) for r in readings)  # one sample would be 5.7 Nm


def test_an_input_with_one_way_of_wiring_needs_no_terminal_but_refuses_a_wrong_one(daq, server):
    channel = {"address": "ai0", "range_v": 5}
    daq({"cDAQ1Mod1": model("NI-9234")}, {"v": channel}).open()
    assert server.requests[0].terminal_config_raw == constants.TerminalConfiguration.PSEUDO_DIFF.value
    with pytest.raises(SourceError, match="AI_TermCfg"):
        daq({"cDAQ1Mod2": model("NI-9234")}, {"v": channel | {"terminal": "differential"}}).open()


def test_a_backlog_is_worked_off_in_long_reads(daq, server, monkeypatch):
    monkeypatch.setattr("drivers.nidaq.session.AUDIT_S", -1)
    driver = daq({"Dev1": Device()}, SPARE)
    driver.open()
    (task,) = server.tasks.values()
    task.start_s -= 3  # as when a slow network has held up every call
    blocks = [driver.read().samples[0] for _ in range(3)]
    assert [len(block) for block in blocks] == [250, 1250, 1250]
    assert np.array_equal(np.concatenate(blocks), np.arange(2750))
