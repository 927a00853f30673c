"""The examples for real rigs, against the emulators and the simulator."""

import contextlib
import re
import subprocess
import sys
import tomllib
from itertools import takewhile
from pathlib import Path

import pytest

from drivers.emulators.controllers import ModbusController, turbine_registers
from edge.condition.monitor import Monitor
from edge.config.document import Document
from edge.config.loading import load
from edge.engine import offline
from tests.support.processes import free_port

EXAMPLES = Path(__file__).parents[2] / "deploy" / "examples"


@pytest.fixture
def run_emulated(tmp_path, mosquitto, subscribe, run_daemon):
    """Run a rig as its heading says, and give its subscriber."""
    with contextlib.ExitStack() as stack:

        def run(rig):
            rig = rig.replace('driver = "nidaq"', f'driver = "nidaq"\ngrpc = "127.0.0.1:{free_port()}"')
            (tmp_path / "rig.toml").write_text(rig, "utf-8")
            command = [sys.executable, "-m", "edge", "emulate", "nidaq", "--config", tmp_path / "rig.toml"]
            emulator = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(emulator.terminate)
            models = emulator.stdout.readline()
            mosquitto.start()
            scada = subscribe(mosquitto.port)
            run_daemon(mosquitto.port, rig=rig)
            return scada, models

        yield run


def good(scada, *pipelines):
    return [scada.latest(f"indicators/{name}", lambda reading: reading["quality"] == "good") for name in pipelines]


def test_the_chassis_rig_runs_on_four_emulated_modules(run_emulated):
    scada, models = run_emulated((EXAMPLES / "chassis-rig.toml").read_text("utf-8"))
    assert re.findall(r"NI-\d+", models) == ["NI-9225", "NI-9215", "NI-9234", "NI-9211"]
    grid, rotor, _, housing = (r["values"] for r in good(scada, "grid", "rotor", "bearing", "housing"))
    # 400 V, 50 A peak and a power factor of 0.88. The voltages' filter would turn that by 28°.
    assert grid["active_power"] == pytest.approx(-(3**0.5) * 400 * 50 / 2**0.5 * 0.88, rel=1e-3)
    assert (rotor["severity"], housing["mean"]) == (pytest.approx(0, abs=0.5), pytest.approx(64, abs=0.5))


def test_the_field_turbine_takes_power_and_wind_from_its_controller(run_emulated):
    rig, port = (EXAMPLES / "field-turbine.toml").read_text("utf-8").partition("[mqtt]")[0], free_port()
    rig = rig.replace('host = "192.168.1.10"', f'host = "127.0.0.1"\nport = {port}').replace("data_dir", "# data_dir")
    with contextlib.closing(ModbusController(port, turbine_registers())):
        scada, _ = run_emulated(rig)
        power, wind, bearing, *_ = good(scada, "power", "wind", "bearing", "pinion", "rotor", "stator", "grid")
    assert (power["values"]["mean"], wind["values"]["mean"], bearing["bin"]["low"]) == (1500, 10.5, 1400)


def test_the_field_turbines_alarms_rise_on_a_simulated_turbine_with_those_faults():
    def levels(generator, gearbox):
        tables = tomllib.loads((EXAMPLES / "field-turbine.toml").read_text("utf-8").partition("[mqtt]")[0])
        turbine = {"driver": "simulated", "rotor": "shorted", "load_percent": 60, "blade_pass_percent": 8}
        stator = {name: {} for name in tables["sources"]["generator"]["channels"]}
        stator["power"] = {"unit": "kW", "scale": 1e-3}
        casing = {"drive_end": {"address": "vibration"}}
        tables["sources"] = {
            "generator": turbine | {"model": "turbine_generator", "rate_hz": 4000, "channels": stator} | generator,
            "vibration": turbine | {"model": "turbine_gearbox", "channels": casing} | gearbox,
        }
        for name in ("wind", "temperature", "pinion"):
            del tables["pipelines"][name]
        del tables["alarms"]["temperature"]
        for alarm in tables["alarms"].values():
            alarm["on_delay_s"] = 10
        config = load(Document("example", Path(), tables))
        monitor = Monitor(config)
        for reading in takewhile(lambda reading: reading.t <= 30, offline.readings(config)):
            monitor.take(reading, 0.0)
        return {name for name, alarm in monitor.alarms.items() if alarm.level != "normal"}

    fault = [{"percent": 20}]
    assert levels({}, {}) == set()
    assert levels({"rotor_asymmetry": fault}, {"inner_race_damage": fault}) >= {"rotor", "inner_race"}
    assert levels({"shorted_turns": [{"percent": 5}]}, {"outer_race_damage": fault}) >= {"stator", "outer_race"}
