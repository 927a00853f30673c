import numpy as np
import pytest

from benchmarks.rig import CURRENTS, VOLTAGES, analyse, simulate
from benchmarks.stator import STATOR, recorded_percents
from edge.config.errors import InputError
from tests.support.signals import named, noise, sine, three_phase

PEAK_V = 325.0
MACHINES = {  # stator and rotor resistance, leakage reactance of each, magnetising reactance, slip
    "small motor": (3.7, 2.5, 3.8, 94.0, 0.05),
    "large generator": (0.012, 0.021, 0.06, 4.1, -0.012),
    "load bank": (0.09, 1.3, 0.2, 14.0, -0.04),
}


def measure(signals, machine=None, **settings):
    return analyse(signals, STATOR | settings, machine=machine or {})[0]


def supplied(name, voltages_percent, own_percent=0):
    """A machine's equivalent circuit at each harmonic of its supply, with a negative sequence of its own."""
    rs, rr, leakage, magnetising, slip = MACHINES[name]
    currents, voltages, drawn = np.array([noise(0.002, 1, seed) for seed in range(3)]), np.zeros((3, 5000)), {}
    for order, percent in ({1: 100} | voltages_percent).items():
        n = abs(order)
        rotor = rr / (1 - (1 - slip) / order) + 1j * n * leakage
        drawn[order] = PEAK_V * percent / 100 / (rs + 1j * n * leakage + 1 / (1 / rotor + 1 / (1j * n * magnetising)))
        voltages += three_phase(PEAK_V * percent / 100, 50 * order, 1)
        currents += three_phase(abs(drawn[order]), 50 * order, 1, np.sign(order) * np.angle(drawn[order]))
    currents += three_phase(abs(drawn[1]) * own_percent / 100, -50, 1, -0.5)
    return named("i", currents) | named("v", voltages)


@pytest.mark.parametrize("phases", [CURRENTS, CURRENTS[:2], CURRENTS[::-1]])
def test_indicators_of_known_size(phases):
    currents = three_phase(20, 49.7, 1) + three_phase(1.6, -49.7, 1, 1) + three_phase(2, -5 * 49.7, 1)
    currents += three_phase(0.1, 49.7 - 26, 1) + three_phase(0.2, 49.7 + 26, 1) + np.array([[0.1], [-0.3], [0.2]])
    values = measure(named("i", currents), currents=phases, speed=1560).values
    assert values["negative_sequence"] == pytest.approx(8, rel=1e-3)
    assert values["dc_offset"] == pytest.approx(0.3, rel=1e-3)
    assert values["eccentricity_db"] == pytest.approx(-40, abs=0.7)


@pytest.mark.parametrize("name", MACHINES)
@pytest.mark.parametrize("harmonics", [{-5: 2}, {7: 1}])
@pytest.mark.parametrize("own_percent", [0, 8])
def test_the_supplys_share_is_found_from_a_harmonic(name, harmonics, own_percent):
    signals = supplied(name, {-1: 2} | harmonics, own_percent)
    if not own_percent:
        assert measure(signals).values["negative_sequence"] > 6
    known = measure(signals, {"stator_resistance_ohm": MACHINES[name][0]}, voltages=VOLTAGES).values
    assert known["negative_sequence"] == pytest.approx(own_percent, abs=1.2)
    bounds = measure(signals, voltages=VOLTAGES).values
    assert bounds["negative_sequence"] - 1.2 < own_percent < bounds["negative_sequence_at_most"] + 1.2


@pytest.mark.parametrize("name", MACHINES)
def test_a_clean_unbalanced_supply_raises_no_alarm_and_claims_no_health(name):
    signals, rpm = supplied(name, {-1: 2}), 1500 * (1 - MACHINES[name][-1])
    for known in ({}, {"speed": rpm}):
        assert "negative_impedance_ohm" in measure(signals, voltages=VOLTAGES, **known).missing["negative_sequence"]


@pytest.mark.parametrize("name", MACHINES)
def test_a_short_on_a_clean_unbalanced_supply_never_reads_healthy(name):
    signals, rpm = supplied(name, {-1: 2}, 15), 1500 * (1 - MACHINES[name][-1])
    value = measure(signals, voltages=VOLTAGES, speed=rpm).values["negative_sequence"]
    assert value is None or 5 < value < 16


def test_a_given_impedance_and_a_balanced_supply_leave_no_doubt():
    given = measure(supplied("load bank", {-1: 2}, 8), voltages=VOLTAGES, negative_impedance_ohm=[0.71, 0.425])
    balanced = measure(supplied("load bank", {}, 8), voltages=VOLTAGES)
    for values in given.values, balanced.values:
        assert [values["negative_sequence"], values["negative_sequence_at_most"]] == pytest.approx([8, 8], abs=0.3)


def test_a_balanced_supply_masks_nothing_even_at_the_limit():
    values = measure(supplied("load bank", {-1: 0.002}, 5), voltages=VOLTAGES).values
    assert values["negative_sequence"] == pytest.approx(5, abs=0.1)


def test_currents_may_count_outwards():
    signals = supplied("load bank", {-1: 2, -5: 2})
    signals |= {name: -signals[name] for name in CURRENTS}
    assert measure(signals, voltages=VOLTAGES).values["negative_sequence"] < 1.2


def test_what_the_sensors_cannot_give_is_withheld():
    assert set(measure({"ia": sine(20, 50, 1)}, currents=["ia"]).missing) == {"negative_sequence", "eccentricity_db"}
    signals = supplied("load bank", {})
    assert "opposite" in measure(signals, voltages=VOLTAGES[::-1]).missing["negative_sequence"]
    assert "standstill" in measure(signals, speed=0).reason
    assert measure({name: noise(1, 1, seed) for seed, name in enumerate(CURRENTS)}).quality == "bad"
    with pytest.raises(InputError, match="negative_impedance_ohm"):
        measure(signals, negative_impedance_ohm=[1, 1])


@pytest.mark.parametrize(
    ("key", "percent", "shorted", "eccentric"),
    [("rotor_asymmetry", 46, False, False), ("shorted_turns", 5, True, False), ("eccentricity", 20, False, True)],
)
def test_each_simulated_fault_moves_only_its_own_indicator(key, percent, shorted, eccentric):
    signals = simulate(1, turbulence_rpm=40, **{key: [{"percent": percent}]})
    values = measure(signals, voltages=VOLTAGES, speed="speed").values
    assert (values["negative_sequence"] > 5, values["eccentricity_db"] > -55) == (shorted, eccentric)


def test_real_shorts_read_above_five_percent_and_a_healthy_motor_below(public_data):
    percents = recorded_percents(public_data)
    assert percents["SC_HLT_001"] < 5
    assert 15 < percents["SC_A2_B0_C0_001"] < 20
    assert 24 < percents["SC_A0_B0_C4_001"] < 32
