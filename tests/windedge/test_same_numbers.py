"""`measure`, `analyze` and the command line are one engine."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest

import windedge as library
from pipelines import PIPELINES
from tests.support.commands import readings

CURRENTS, VOLTAGES = 'currents = ["ia", "ib", "ic"]\n', 'voltages = ["va", "vb", "vc"]\n'
SPEED = 'speed = "speed"\n'

# The simulator's settings, its channels, and the seconds to record.
RIGS = {
    "generator": (
        "rate_hz = 2500\nrotor_asymmetry = [{ at_s = 0, percent = 20 }]",
        "ia ib ic va vb vc speed torque",
        8,
    ),
    "shaft": ('model = "shaft"', "probe1 probe2", 2),
    "resolver": ('model = "resolver"', "excitation sine cosine", 2),
    "gearbox": ('model = "gearbox"\nrate_hz = 12800', "vibration speed", 4),
    "bearing": ('model = "bearing"\nrate_hz = 12800', "vibration speed", 4),
    "inverter": ('model = "inverter"', "lockin", 10),
    "turbine": ('model = "turbine"\ngust_m_s = 2.25\ngust_hz = 0.25', "ia va dc_link iq wind", 16),
}
CASES = {
    "electrical": ("generator", CURRENTS + VOLTAGES),
    "filter_bank": ("generator", 'current = "ia"\nwindow_s = 2'),
    "rotor_asymmetry": ("generator", CURRENTS + VOLTAGES + SPEED + "window_s = 7\nhop_s = 1"),
    "rotor_fusion": ("generator", SPEED + 'signals = { current = "ia", torque = "torque" }\nwindow_s = 4'),
    "controller": ("generator", SPEED + 'd_error = "torque"\nq_error = "speed"\nsupply = "va"\nwindow_s = 4'),
    "stator": ("generator", CURRENTS + VOLTAGES + SPEED + "window_s = 4"),
    "sensorless_speed": ("generator", CURRENTS + "range_rpm = [1510, 1650]\nwindow_s = 4"),
    "tracker": ("generator", SPEED + 'signal = "ia"\nlines = { turn = { shaft = 1 } }\nwindow_s = 4'),
    "tacho": ("shaft", 'pulses = "probe1"\npulses_per_rev = 8'),
    "zebra_torque": (
        "shaft",
        'probes = ["probe1", "probe2"]\npulses_per_rev = 8\nstiffness_nm_per_rad = 160\nzero_rad = 0',
    ),
    "resolver": ("resolver", 'excitation = "excitation"\nsine = "sine"\ncosine = "cosine"'),
    "statistics": ("bearing", 'signal = "vibration"\nbin_by = "speed"\nbin_width = 100'),
    "gear": ("gearbox", SPEED + 'signal = "vibration"\nteeth = 58'),
    "bearing": ("bearing", SPEED + 'signal = "vibration"\norders = { outer = 3.585 }'),
    "vibration_speed": ("gearbox", 'signal = "vibration"\nrange_rpm = [1400, 1700]\norders = [58, 116]'),
    "junction_temperature": ("inverter", 'signal = "lockin"\ncoefficients = [27.47, 273.9, -366.1]'),
    "thermal_model": ("turbine", 'current = "ia"\nvoltage = "va"\ndc_link = "dc_link"\ncoolant = 40\nparallel = 2'),
    "fatigue": ("inverter", 'signal = "lockin"\nslope = 4\nwindow_s = 5'),
    "gust_load": ("turbine", 'iq = "iq"\nwind = "wind"\nwindow_s = 16'),
}
MACHINE = "[machine]\nstator_resistance_ohm = 0.09\n"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return tmp_path_factory.mktemp("recordings")


def with_signals(value, signals):
    if isinstance(value, dict):
        return {key: with_signals(item, signals) for key, item in value.items()}
    if isinstance(value, list):
        return [with_signals(item, signals) for item in value]
    return signals.get(value, value)


@pytest.mark.parametrize("kind", PIPELINES)
def test_every_pipeline_gives_the_same_numbers_all_three_ways(windedge, archive, kind):
    rig, settings = CASES[kind]
    source, channels, duration_s = RIGS[rig]
    channels = "".join(f"channels.{name} = {{}}\n" for name in channels.split())
    config = (
        f'{MACHINE}[sources.s]\ndriver = "simulated"\n{source}\n{channels}[pipelines.p]\nkind = {json.dumps(kind)}\n'
    )
    Path("config.toml").write_text(config + settings)
    if not (recording := archive / f"{rig}.tdms").exists():
        made = windedge("simulate", "--duration", duration_s, "--out", recording)
        assert made.exit_code == 0, made.stderr

    printed = readings(windedge("analyze", recording, "--jsonl"))
    assert any(r["quality"] == "good" and any(r["values"].values()) for r in printed), printed[0]
    analysed = library.analyze("config.toml", [recording])["p"]
    keys = with_signals(tomllib.loads(settings), library.read(recording))
    measured = library.measure(kind, **tomllib.loads(MACHINE), **keys)
    for table in (analysed, measured):
        assert list(table.units) == list(printed[0]["values"])
        for column in ("t", "quality", "reason"):
            assert table[column].tolist() == [reading[column] for reading in printed]
        for name in table.units:
            np.testing.assert_array_equal(table[name], np.array([r["values"][name] for r in printed], float))

    assert list(measured.signals) == list(analysed.signals)
    if measured.signals:
        assert windedge("analyze", recording, "--signals", "signals.tdms").exit_code == 0
        written = library.read("signals.tdms")
        for name, signal in measured.signals.items():
            np.testing.assert_array_equal(signal.samples, analysed.signals[name].samples)
            np.testing.assert_array_equal(signal.samples, written[f"p.{name}"].samples)
