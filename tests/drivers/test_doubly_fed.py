import json

import numpy as np
import pytest

from benchmarks.doubly_fed import step_response
from benchmarks.rig import record

CLEAN = {
    "grid": {"wander_hz": 0, "unbalance_percent": 0, "harmonics_percent": {}},
    "noise": {"current_a": 0},
    "windings": {"highest_space_harmonic": 1},
}


@pytest.mark.parametrize(
    ("step", "time_constant_s", "rig"),
    [
        (("active_power", "w", -3000, -6000), 0.54, {"speed_rpm": 1560}),
        (("reactive_power", "var", 0, 2000), 0.3, {"speed_rpm": 1200}),
        (("active_power", "w", -9000, -3000), 0.3, {"speed_rpm": 1560, "control": {"decoupling": False}}),
    ],
)
def test_a_step_of_power_settles_with_the_designed_time_constant(step, time_constant_s, rig):
    measured_s, left, crossed = step_response(*step, time_constant_s, **rig)
    assert measured_s == pytest.approx(time_constant_s, rel=0.03)
    assert left < 0.01
    assert crossed < 0.03


@pytest.mark.parametrize("rpm", [1350, 1620])
def test_the_steady_state_is_that_of_the_published_equations(rpm):
    s = record("doubly_fed", 1, speed_rpm=rpm, active_power_w=-5000, reactive_power_var=2000, **CLEAN)
    line_v, lm, ls = 230 * 3**0.5, 44.6e-3, 45.511e-3
    assert s["iq"] == pytest.approx(5000 * ls / (line_v * lm), rel=0.01)
    assert s["id"] == pytest.approx((line_v**2 / (100 * np.pi * ls) - 2000) * ls / (line_v * lm), rel=0.01)
    assert np.abs([s["d_error"], s["q_error"]]).max() < 0.01
    # A converter in servo mode puts the rotor current a right angle ahead of the angle that it is given.
    vector = np.exp(2j * np.pi / 3 * np.arange(3)) @ [s["ira"], s["irb"], s["irc"]]
    assert vector / np.abs(vector) == pytest.approx(1j * np.exp(1j * np.radians(s["theta_conv"])), abs=1e-3)


def test_the_published_gains(windedge):
    gains = json.loads(windedge("design", "sfoc", "--line-voltage-v", 207.8, "--json").stdout)
    assert gains["power_integral_a_ws"] == pytest.approx(-0.009, abs=5e-4)
    assert gains["current_integral_v_as"] == pytest.approx(17.3, abs=0.05)
    assert gains["current_proportional_v_a"] == pytest.approx(0.48, abs=0.005)
    result = windedge("design", "sfoc")
    assert "K_ii  17.3 V/(A·s)" in result.stdout
    assert not result.stderr


@pytest.mark.parametrize(
    ("option", "status", "message"),
    [
        (("--time-constant-s", 0.05), 0, "5 times as slow"),
        (("--rotor-resistance-ohm", 1.3), 0, "K_pi is negative"),
        (("--damping", "nan"), 2, "'--damping': is not a number"),
        (("--damping", 1e9), 0, "times as slow"),
        (("--magnetising-h", 0), 2, "--magnetising-h"),
    ],
)
def test_a_doubtful_design_is_said_to_be_so(windedge, option, status, message):
    result = windedge("design", "sfoc", *option)
    assert result.exit_code == status
    assert message in result.stderr
