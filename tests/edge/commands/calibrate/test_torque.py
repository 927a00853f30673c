import json
from pathlib import Path

import numpy as np
import pytest

from pipelines.shaft.calibration import Tolerances, delay_error_s, fit_curve, type_b_nm
from tests.support.signals import times
from tests.support.tapes import STIFFNESS, phases

RATE_HZ = 20_000
T = times(1, RATE_HZ)
RIG = f"""
[sources.rig]
driver = "replay"
path = "check.npz"
rate_hz = {RATE_HZ}
channels = {{ a = {{}}, b = {{}}, meter = {{ unit = "Nm" }} }}

[pipelines.shaft]
kind = "zebra_torque"
probes = ["a", "b"]
pulses_per_rev = 8
window_s = 0.25
calibration = "torque.json"
"""
CALIBRATE = ("calibrate", "torque", "--pipeline", "shaft", "--no-load", "idle.npz", "--out", "torque.json")


def save(name, twist_rad, torque_nm, zero_rad=np.pi / 8):
    """The zero lies half a pitch off, which is the hardest place to find it."""
    a, b = (np.sin(2 * np.pi * p) for p in phases(1700 + 0 * T, twist_rad * STIFFNESS, zero_rad, RATE_HZ))
    np.savez(name, a=a, b=b, meter=torque_nm + 0 * T)


@pytest.fixture
def rig(windedge):
    Path("config.toml").write_text(RIG)
    save("idle", 0, 0)
    return windedge


def analysed_nm(rig):
    return [json.loads(line)["values"]["torque"] for line in rig("analyze", "--jsonl").stdout.splitlines()]


def test_steady_loads_give_a_file_that_the_pipeline_loads(rig):
    for name, torque_nm in (("low", 8), ("high", 16), ("check", -11)):
        save(name, torque_nm / STIFFNESS, torque_nm)
    result = rig(*CALIBRATE, "--load", 8, "low.npz", "--load", 16, "high.npz", "--diameter-mm", 28)
    assert result.exit_code == 0, result.output
    saved = json.loads(Path("torque.json").read_text())
    assert saved["stiffness_nm_per_rad"] == pytest.approx(STIFFNESS, rel=1e-3)
    assert saved["r_squared"] > 0.9999
    assert saved["type_a_percent"] < 0.05
    assert 1.17 < saved["type_b_percent"] < 1.5  # the paper's rig, sampled more slowly
    assert analysed_nm(rig) == pytest.approx([-11] * 4, abs=0.02)

    Path("config.toml").write_text(RIG + 'method = "correlation"')
    assert "was made with method = edges" in rig("check").stderr


def test_a_reference_channel_and_a_stiffening_coupling(rig):
    twist_rad = np.repeat([0.05, 0.1, 0.15, 0.2], RATE_HZ // 4)
    save(
        "sweep",
        np.convolve(np.pad(twist_rad, 100, "edge"), np.ones(201) / 201, "valid"),
        150 * twist_rad + 200 * twist_rad**2,
    )
    save("check", 0.12, 0)
    assert rig(*CALIBRATE, "sweep.npz", "--reference", "meter", "--quadratic").exit_code == 0
    assert analysed_nm(rig) == pytest.approx([150 * 0.12 + 200 * 0.12**2] * 4, abs=0.1)


def test_a_known_stiffness_needs_only_the_no_load_run(rig):
    save("check", 0.1, 0)
    assert rig(*CALIBRATE, "--stiffness-nm-per-rad", 200).exit_code == 0
    assert analysed_nm(rig) == pytest.approx([20] * 4, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "give either runs under load"),
        (("low.npz",), "go together"),
        (("--load", 8, "low.npz", "--quadratic"), "needs runs at 2 or more torques"),
        (("--load", 8, "idle.npz"), "does not follow the torque"),
        (("--load", "nan", "low.npz"), "finite"),
        (("--load", 8, "still.npz"), "still.npz: has no good window: 'a' has no pulses"),
        (("--load", 8, "low.npz", "--pipeline", "shat"), "did you mean 'shaft'"),
        (("low.npz", "--reference", "metre"), "did you mean 'meter'"),
    ],
)
def test_a_calibration_that_cannot_be_made_says_why(rig, arguments, words):
    save("low", 0.05, 8)
    np.savez("still", a=0 * T, b=0 * T)
    result = rig(*CALIBRATE, *arguments)
    assert (result.exit_code, words in result.stderr) == (2, True), result.output
    assert not Path("torque.json").exists()


def test_type_a_is_the_scatter_about_the_line():
    twist_rad = np.repeat(np.linspace(0, 0.1, 500), 2)
    fit = fit_curve(twist_rad, STIFFNESS * twist_rad + np.tile([0.093, -0.093], 500), 1)
    assert 2 * fit.scatter_nm / 62 == pytest.approx(0.0030, rel=0.01)  # the paper's ±0.30 %
    assert fit.r_squared == pytest.approx(1 - 0.093**2 / (STIFFNESS**2 * 0.1**2 / 12), abs=1e-5)


def test_type_b_reproduces_the_papers_tables():
    radius_m = 8 * 0.011 / (2 * np.pi)
    assert delay_error_s(Tolerances(), radius_m, 1700, 125_000, 8) == pytest.approx(1.272e-5, rel=0.02)
    expanded_nm = type_b_nm((159.523, 0.0077), (1700, 0.23), (5.634e-4, 1.272e-5))
    assert 100 * expanded_nm / 62 == pytest.approx(1.17, abs=0.01)
