import numpy as np
import pytest
from scipy import signal

from benchmarks.rig import simulate
from tests.support.signals import steady_machine, times

IDEAL = {
    "grid": {"wander_hz": 0, "unbalance_percent": 0, "harmonics_percent": {}},
    "noise": {"current_a": 0, "voltage_v": 0, "speed_rpm": 0, "torque_nm": 0},
}


def phasor(x, frequency_hz, rate_hz=5000):
    return 2 * np.mean(x * np.exp(-2j * np.pi * frequency_hz * times(len(x) / rate_hz, rate_hz)))


@pytest.mark.parametrize("rate_hz", [1000, 5000])
@pytest.mark.parametrize(("rpm", "percent", "rr"), [(1560, 0, 1.3), (1590, 46, 1.3), (1440, 23, 0.066)])
def test_currents_match_the_equivalent_circuit(rpm, percent, rr, rate_hz):
    slip = 1 - rpm / 1500
    _, fundamental, line = steady_machine(slip, percent, rr=rr)
    current = simulate(2, percent, 0, rate_hz, speed_rpm=rpm, windings={"rotor_resistance_ohm": rr}, **IDEAL)["ia"]
    assert phasor(current, 50, rate_hz) == pytest.approx(fundamental, rel=2e-3)
    assert abs(phasor(current, (1 - 2 * slip) * 50, rate_hz)) == pytest.approx(abs(line), rel=2e-3, abs=1e-4)


def test_energy_is_conserved_across_the_air_gap():
    s = simulate(1, speed_rpm=1580, **IDEAL)
    air_gap_w = sum(np.mean(s[f"v{p}"] * s[f"i{p}"] - 0.09 * s[f"i{p}"] ** 2) for p in "abc")
    assert air_gap_w < 0
    assert s["torque"].mean() * 2 * np.pi * 25 == pytest.approx(air_gap_w, rel=2e-3)


def test_the_grid_has_its_harmonics_and_unbalance():
    s = simulate(1, **IDEAL | {"grid": {"wander_hz": 0, "unbalance_percent": 2, "harmonics_percent": {3: 1, 5: 3}}})
    turn = np.exp(2j * np.pi / 3) ** np.arange(3)
    phases = np.array([phasor(s[name], 50) for name in ("va", "vb", "vc")])
    assert abs(phases @ turn.conj() / (phases @ turn)) == pytest.approx(0.02)
    assert abs(phasor(s["va"], 250)) == pytest.approx(0.03 * 230 * 2**0.5)
    assert abs(phasor(s["ia"], 150)) < 1e-3  # a floating star passes no zero sequence


def test_the_true_frequency_is_that_of_the_voltage():
    s = simulate(10, **IDEAL | {"grid": IDEAL["grid"] | {"wander_hz": 0.05}})
    turns = np.unwrap(np.angle(signal.hilbert(s["va"])))[[5000, 45000]] / (2 * np.pi)
    assert np.ptp(s["true_frequency"]) > 0.005
    assert np.diff(turns)[0] / 8 == pytest.approx(s["true_frequency"][5000:45000].mean(), abs=1e-4)


def test_wind_moves_the_speed_smoothly_within_its_range():
    rpm = simulate(30, speed_rpm=1560, turbulence_rpm=40)["true_speed"]
    assert 1520 < rpm.min() < rpm.max() - 15 < 1585
    assert np.abs(np.diff(rpm)).max() < 0.02


def test_a_fault_begins_on_schedule():
    s = simulate(4, speed_rpm=1560, rotor_asymmetry=[{"at_s": 2, "percent": 23}], **IDEAL)
    assert s["true_asymmetry"][[9999, 10001]].tolist() == [0, 23]
    assert abs(phasor(s["ia"][:10000], 54)) < 1e-3 < 0.5 < abs(phasor(s["ia"][10000:], 54))


def test_the_seed_decides_the_samples():
    first, again, other = (simulate(0.5, seed=seed)["ia"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
