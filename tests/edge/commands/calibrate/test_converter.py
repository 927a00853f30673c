import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.gust_load import EXACT, errors_percent, ideal_gusts

EXAMPLE = Path(__file__).parents[4] / "deploy" / "examples" / "converter-rig.toml"
BENCH = """
[sources.bench]
driver = "simulated"
model = "inverter"
wind_m_s = {wind_m_s}
channels.lockin = {{ unit = "V" }}

[pipelines.chip]
kind = "junction_temperature"
signal = "lockin"
{curve}

"""


def calibrate(windedge, kind, *arguments):
    result = windedge("calibrate", kind, *arguments, "--out", "out.json")
    return json.loads(Path("out.json").read_text()) if result.exit_code == 0 else result.stderr


@pytest.mark.parametrize(
    ("header", "row"),
    [("", "{v},{c}"), ("camera [K],lock-in [mV]\n", "{k},{mv}"), ("temperature;volts\n", "{c};{v}")],
)
def test_a_table_of_readings_gives_its_parabola(windedge, header, row):
    points = [(v, 21 + 240 * v - 150 * v**2) for v in (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)]
    Path("t.csv").write_text(header + "\n".join(row.format(v=v, c=c, mv=1000 * v, k=c + 273.15) for v, c in points))
    saved = calibrate(windedge, "temperature", "t.csv")
    assert [*saved["coefficients"], *saved["range_v"], saved["r_squared"]] == pytest.approx(
        [21, 240, -150, 0.05, 0.3, 1]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,c\n0.1,30\n0.2,40\n0.35,48\n", "need 4 different voltages"),
        ("u,c\n0.1,30\n0.2,30\n0.35,30\n0.4,30\n", "every reference reading is 30"),
        ("u,c\n0.1,30\n0.2,40\n0.35,41\n0.4,30\n", "turns back"),
        ("u,c,d\n0.1,30,4\n0.2,40,2\n0.35,48,7\n", "--channel and --reference"),
    ],
)
def test_readings_that_make_no_curve(windedge, text, message):
    Path("t.csv").write_text(text)
    assert message in calibrate(windedge, "temperature", "t.csv")


def test_a_calibration_on_the_bench_reads_an_unseen_load(windedge):
    for wind_m_s in (8, 9, 10):
        Path("config.toml").write_text(BENCH.format(wind_m_s=wind_m_s, curve="coefficients = [0, 1, 0]"))
        windedge("simulate", "--duration", 1, "--out", f"{wind_m_s}.tdms")
    assert calibrate(windedge, "temperature", "8.tdms", "10.tdms")["simulated"]
    Path("config.toml").write_text(BENCH.format(wind_m_s=9, curve='calibration = "out.json"'))
    values = json.loads(windedge("analyze", "9.tdms", "--jsonl").stdout.splitlines()[0])["values"]
    true = json.loads(windedge("inspect", "9.tdms", "--json").stdout)["channels"]
    true = next(channel for channel in true if channel["name"] == "true_temperature")
    expected = {name: true[name] for name in ("mean", "min", "max")} | {"swing": true["max"] - true["min"]}
    assert values == pytest.approx(expected, abs=0.4)


def test_a_table_of_the_published_gusts_gives_the_published_curve(windedge):
    rows = [f"1,3,{point}" for point in ("4.536,353.6365", "6.648,448.8685", "9.84,573.2642", "16.344,786.715")]
    Path("g.csv").write_text("\n".join(["category,gust_hz,iq_amplitude,load_change", *rows, "10,0.29,11.82,98.98"]))
    (curve,) = calibrate(windedge, "gust", "g.csv")["curves"]
    assert (curve["category"], curve["a"], curve["b"]) == pytest.approx((1, 137.7, 0.6238), rel=1e-3)


def test_curves_fitted_to_recordings_read_unseen_gusts_within_two_percent(windedge):
    names = ("iq", "wind", "true_rotor_torque")
    for wind_m_s in (5, 7, 9):
        signals = ideal_gusts(wind_m_s, 2, 1.0, noise=EXACT)
        np.savez(f"{wind_m_s}.npz", **{name: signals[name] for name in names})
    assert "--rate-hz" in calibrate(windedge, "gust", "5.npz")
    assert "no curve" in calibrate(windedge, "gust", "5.npz", "--rate-hz", 100)
    calibrate(windedge, "gust", "5.npz", "7.npz", "9.npz", "--rate-hz", 100)
    errors = [errors_percent(ideal_gusts(wind_m_s, 2, 1.0), "out.json")[0] for wind_m_s in (6.2, 8.2, 10.5)]
    assert errors == pytest.approx([0, 0, np.nan], abs=2, nan_ok=True)


def test_the_example_rig_gives_good_readings_and_finds_its_fault(windedge):
    windedge("simulate", "--config", EXAMPLE, "--duration", 40, "--out", "run.tdms")
    readings = [
        json.loads(line) for line in windedge("analyze", "--config", EXAMPLE, "run.tdms", "--jsonl").stdout.splitlines()
    ]
    readings = [reading for reading in readings if "pipeline" in reading]
    assert {reading["quality"] for reading in readings} == {"good"}
    last = {reading["pipeline"]: reading["values"] for reading in readings}
    assert last["gusts"]["load_change"] > 0
    assert last["diode_life"]["cycles"] > 200
    chip_c = [reading["values"]["max"] for reading in readings if reading["pipeline"] == "chip"]
    assert max(chip_c[:29]) < 56 < 60 < min(chip_c[33:])
