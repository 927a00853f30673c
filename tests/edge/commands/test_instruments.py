import contextlib
import json
import subprocess
import sys
import threading
import tomllib
import urllib.request
from pathlib import Path

import pytest

from benchmarks.processes import wait_for
from drivers.emulators.lockin import LockInEmulator
from drivers.emulators.nidaq import Device, DeviceServer
from drivers.emulators.wires import PseudoTerminal, UdpOutlet
from tests.support.instruments import controller_on, free_udp_endpoint, lockin_at
from tests.support.processes import free_port

EXAMPLES = Path(__file__).parents[3] / "deploy" / "examples"
SOURCES = ("daq", "lockin", "serial", "udp")


def level(name):
    return f'[pipelines.{name}]\nkind = "statistics"\nsignal = "{name}"\nwindow_s = 0.4\nmay_rest = true\n'


class Bench:
    """Every kind of device, which can all be plugged in or pulled out."""

    def __init__(self, folder, server):
        self.folder, self.device, self.udp = folder, server.devices["Dev1"], free_udp_endpoint()
        self.lockin = LockInEmulator(lambda: 0.25, "SR860")
        tables = {
            "daq": (f'driver = "nidaq", device = "Dev1", rate_hz = 1000, grpc = "127.0.0.1:{server.port}"', 0),
            "lockin": (f'driver = "lockin", port = "{folder}/lockin", rate_hz = 10', '"x"'),
            "serial": (f'driver = "dspace", port = "{folder}/serial", rate_hz = 200, signals = 2', 1),
            "udp": (f'driver = "dspace", udp = "{self.udp}", rate_hz = 200, signals = 2', 1),
        }
        lines = [f"{name} = {{ {keys}, channels.{name}.address = {at} }}" for name, (keys, at) in tables.items()]
        self.config = "\n".join(["[sources]", *lines, *map(level, SOURCES)])

    @contextlib.contextmanager
    def plugged_in(self):
        self.device.is_plugged_in = True
        with (
            lockin_at(self.folder / "lockin", self.lockin),
            controller_on(PseudoTerminal(self.folder / "serial")),
            controller_on(UdpOutlet(self.udp)),
        ):
            yield
        self.device.is_plugged_in = False


@pytest.fixture
def bench(tmp_path):
    device = Device(lambda terminal, indices, times_s: 0 * indices + 3, is_plugged_in=False)
    with contextlib.closing(DeviceServer({"Dev1": device})) as server:
        yield Bench(tmp_path, server)


def test_devices_that_are_absent_at_start_or_unplugged_come_back_by_themselves(bench, mosquitto, subscribe, run_daemon):
    def health_once_all_are(state):
        return scada.next("health", lambda h: {s["state"] for s in h["sources"].values()} == {state})["sources"]

    def readings_once_all_are(quality):
        seen = {name: len(scada.on(f"indicators/{name}")) for name in SOURCES}

        def first(name):
            return next((r for r in scada.on(f"indicators/{name}")[seen[name] :] if r["quality"] == quality), None)

        return [wait_for(lambda name=name: first(name)) for name in SOURCES]

    mosquitto.start()
    scada = subscribe(mosquitto.port)
    daemon = run_daemon(mosquitto.port, rig=bench.config)
    for gaps in (1, 2):
        lost = health_once_all_are("lost")
        assert all(lost[name]["reason"] for name in SOURCES)
        for name, reading in zip(SOURCES, readings_once_all_are("bad"), strict=True):
            assert f"source '{name}' is lost" in reading["reason"]
        with bench.plugged_in():
            assert [reading["values"]["mean"] for reading in readings_once_all_are("good")] == [3, 0.25, 7, 7]
            for source in health_once_all_are("running").values():
                assert source["gaps"] >= gaps
                assert source["lost_samples"] > 0
    assert daemon.process.poll() is None


def test_an_emulator_that_the_file_does_not_declare_is_shown_as_simulated(tmp_path, mosquitto, subscribe, run_daemon):
    mosquitto.start()
    scada, port = subscribe(mosquitto.port), free_port()
    source = f'[sources.l]\ndriver = "lockin"\nport = "{tmp_path}/tty"\nchannels.x = {{}}\n'
    run_daemon(mosquitto.port, rig=source + level("x"), web=f"port = {port}")
    scada.latest("meta", lambda meta: meta["simulated"] == [])
    with lockin_at(tmp_path / "tty", LockInEmulator(lambda: 0.25)):
        meta = scada.latest("meta", lambda meta: meta["simulated"] == ["l"])
    assert meta["sources"]["l"]["simulated"]
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
        f"http://127.0.0.1:{port}/api/overview"
    ) as page:
        assert json.load(page)["simulated"] == ["l"]


def test_check_reports_every_device_together(bench, windedge, monkeypatch):
    monkeypatch.setattr("edge.daemon.trial.SETTLING_S", 0.3)
    Path("config.toml").write_text(f"{bench.config}[mqtt]\nembedded = true\nport = {free_port()}")
    with bench.plugged_in():
        result = windedge("check", "--connect")
        assert (result.exit_code, result.stdout.count("samples at")) == (0, 4), result.stderr
        bench.lockin.is_unlocked, bench.device.is_plugged_in = True, False
        result = windedge("check", "--connect")
    assert (result.exit_code, result.stdout.count("samples at")) == (2, 2)
    daq, lockin = result.stderr.splitlines()
    assert "sources.daq: NI-DAQmx finds no devices" in daq
    assert "sources.lockin: gives no valid sample of lockin" in lockin
    assert "unlocked" in lockin


def test_check_gives_up_on_a_device_that_hangs(windedge, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr("edge.daemon.trial.TIME_LIMIT_S", 0.1)
    monkeypatch.setattr("drivers.lockin.driver.LockIn.open", lambda driver: released.wait())
    source = '[sources.l]\ndriver = "lockin"\nport = "none"\nchannels.x = {}\n'
    Path("config.toml").write_text(f"{source}{level('x')}[mqtt]\nembedded = true\nport = {free_port()}")
    result = windedge("check", "--connect")
    released.set()
    assert (result.exit_code, result.stderr) == (2, "error: sources.l: gave no samples within 0.1 s\n")


@pytest.mark.parametrize(
    "arguments",
    [
        ("lockin", "--link", "tty"),
        ("dspace", "--udp", "127.0.0.1:{}"),
        ("nidaq", "--port", "{}"),
        ("modbus", "--port", "{}"),
        ("opcua", "--port", "{}"),
    ],
)
def test_an_emulator_prints_a_table_that_reads_it_as_simulated(windedge, arguments):
    command = [sys.executable, "-m", "edge", "emulate", *(argument.format(free_port()) for argument in arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as emulator:
        try:
            table = ""
            while "channels." not in table:
                table += (line := emulator.stdout.readline())
                assert line
            (source,) = tomllib.loads(table)["sources"].values()
            pipeline = level(next(iter(source["channels"])))
            Path("config.toml").write_text(f"{table}{pipeline}[mqtt]\nembedded = true\nport = {free_port()}")
            result = windedge("check", "--connect")
        finally:
            emulator.terminate()
    assert "gives simulated samples" in result.stdout, result.output
    assert (emulator.returncode, Path("tty").is_symlink()) == (0, False)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("dspace", "--signals", "sped"), "did you mean 'speed'"),
        (("dspace", "--udp", "nowhere"), "host:port"),
        (("dspace", "--rate-hz", 1), "rate_hz"),
        (("nidaq", "--device", "Dev1=USB-6212"), "did you mean 'USB-6211'"),
        (("lockin", "--link", "taken"), "cannot make the link"),
    ],
)
def test_an_emulator_that_cannot_start_says_why(windedge, arguments, words):
    Path("taken").write_text("mine")
    result = windedge("emulate", *arguments, "--duration", 0.1)
    assert (result.exit_code, words in result.stderr, Path("taken").read_text()) == (2, True, "mine")


@pytest.mark.parametrize("name", ["torque-rig", "generator-rig"])
def test_the_example_rigs_are_valid(windedge, name):
    result = windedge("check", "--config", EXAMPLES / f"{name}.toml")
    assert result.exit_code == 0, result.output
