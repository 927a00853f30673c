import numpy as np
import pytest

from benchmarks.rig import analyse, record
from tests.support.signals import noise, sine, times

CONTROLLER = {"kind": "controller", "d_error": "d_error", "q_error": "q_error", "speed": "speed"}


def measure(signals, **settings):
    return analyse(signals, CONTROLLER | settings)[0]


@pytest.mark.parametrize(("rpm", "supply_hz"), [(1620, 50), (1200, 50.08)])
def test_lines_of_known_size_are_followed_in_wind_with_no_voltage(rpm, supply_hz):
    t = times(7)
    rotor_rad = 4 * np.pi / 60 * (rpm * t - 15 * np.cos(t))
    common = sine(3, 2 * supply_hz, 7) + sine(1, 6 * supply_hz, 7) + 0.3 * t + noise(0.05, 7)
    lines = np.cos([2 * (2 * np.pi * supply_hz * t - rotor_rad), 6 * rotor_rad, 12 * rotor_rad])
    signals = {"d_error": [0.2, 0.5, 0.1] @ lines + common, "q_error": [0.3, 0.8, 0.4] @ lines - common}
    values = measure(signals | {"speed": rpm + 15 * np.sin(t)}).values
    assert values.pop("slip") == pytest.approx(1 - rpm / 1500, abs=1e-3)
    assert list(values.values()) == pytest.approx([0.2, 0.5, 0.1, 0.3, 0.8, 0.4], rel=0.02)


@pytest.mark.parametrize("supply_hz", [49.96, 50.03])
def test_a_slow_line_is_right_though_the_grid_is_off_nominal_and_not_measured(supply_hz):
    t = times(8)
    slip_rad = 2 * np.pi * (supply_hz * t - (1512 * t - np.cos(3 * t) - 2 * np.cos(t)) / 30)
    signals = {"d_error": 0.3 * np.cos(2 * slip_rad), "q_error": 0.2 * np.sin(2 * slip_rad)}
    values = measure(signals | {"speed": 1512 + 3 * np.sin(3 * t) + 2 * np.sin(t)}, window_s=8).values
    assert [values["d_2sf"], values["q_2sf"]] == pytest.approx([0.3, 0.2], rel=0.02)


def test_the_error_is_what_the_current_loop_leaves_of_the_fault():
    signals = record("doubly_fed", 4, speed_rpm=1620, rotor_asymmetry=[{"percent": 20}])
    # A third of the extra resistance turns the current into a voltage at 2sf, against the loop's impedance there.
    disturbance_v = 0.2 * 0.066 / 3 * np.hypot(signals["id"].mean(), signals["iq"].mean())
    s = 2j * np.pi * 8
    expected_a = disturbance_v / abs(1.352e-3 * s + 0.066 + 0.484 + 17.3 / s)
    values = measure(signals, window_s=4, supply="va").values
    assert [values["d_2sf"], values["q_2sf"]] == pytest.approx([expected_a] * 2, rel=0.05)


def test_what_cannot_be_seen_is_withheld():
    signals = {"d_error": noise(1, 7, 0, 1000), "q_error": noise(1, 7, 1, 1000)}
    slow, synchronous, wrong = (
        analyse(signals, CONTROLLER | {"speed": rpm}, rate_hz=1000)[0] for rpm in (1620, 1500, 3200)
    )
    assert set(slow.missing) == {"d_interharmonic_2", "q_interharmonic_2"}
    assert "too close" in synchronous.missing["q_2sf"]
    assert "pole_pairs" in wrong.reason


def test_the_line_has_no_size_while_the_shaft_passes_synchronous_speed():
    signals = {"d_error": noise(1, 7, 0), "q_error": noise(1, 7, 1), "speed": 1470 + 12 * times(7)}
    assert "synchronous speed" in measure(signals).missing["d_2sf"]
