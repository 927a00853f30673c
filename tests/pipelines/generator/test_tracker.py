import numpy as np
import pytest

from benchmarks.rig import analyse, configure, record
from benchmarks.tracker import RATE_HZ as SIMULATED_HZ
from benchmarks.tracker import errors_percent, track
from edge.config.errors import InputError
from tests.support.signals import noise, sine, times

RATE_HZ = 500
METHODS = ["ekf", "idft", "cwt"]
SIDEBAND, TWICE_SLIP = {"supply": 1, "slip": -2}, {"slip": 2}


def machine(mean_rpm, gust_rpm, duration_s, size=0.07):
    """Signals whose carrier and fault line both follow the slip, on a wandering grid. Also gives the line's size."""
    t = times(duration_s, RATE_HZ)
    rpm = mean_rpm + gust_rpm * (0.7 * np.sin(0.31 * t) + 0.25 * np.sin(0.83 * t + 1) + 0.05 * np.sin(2.1 * t))
    supply_hz = 50.03 + 0.02 * np.sin(0.15 * t)
    supply_rad, rotor_rad = 2 * np.pi * np.cumsum([supply_hz, rpm / 30], axis=1) / RATE_HZ
    load = 250 * (1 - rpm / 30 / supply_hz)
    current = 22 * np.sin(supply_rad) + load * (np.cos(supply_rad) + size * np.cos(2 * rotor_rad - supply_rad + 1))
    power = load * (1 + size * np.cos(2 * (rotor_rad - supply_rad)))
    clean = {"ia": current, "power": power, "va": 325 * np.cos(supply_rad), "speed": rpm}
    return {n: x + noise(0.02, duration_s, i, RATE_HZ) for i, (n, x) in enumerate(clean.items())}, np.abs(size * load)


def follow(signals, line=SIDEBAND, signal="ia", **settings):
    return track(signals, RATE_HZ, signal=signal, lines={"f1": line}, **{"speed": "speed"} | settings)


def errors(readings, true):
    means = [true[round((r.t - r.window_s) * RATE_HZ) : round(r.t * RATE_HZ)].mean() for r in readings]
    return np.array([reading.values["f1"] for reading in readings], dtype=float) / means - 1


@pytest.mark.parametrize("method", METHODS)
def test_lines_of_known_size_and_frequency(method):
    current = sum(sine(a, hz, 10, rate_hz=RATE_HZ) for a, hz in ((20, 50), (1, 150), (0.2, 56), (0.05, 156)))
    lines = {"a": SIDEBAND, "b": {"supply": 3, "slip": -2}, "f": {"supply": 1}}
    (reading,) = track({"ia": current}, RATE_HZ, signal="ia", speed=1590, method=method, lines=lines)
    expected = {"a": 0.2, "a_hz": 56, "b": 0.05, "b_hz": 156, "f": 20, "f_hz": 50}
    assert reading.values == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("method", "tolerance"), [("ekf", 0.05), ("idft", 0.15), ("cwt", 0.15)])
@pytest.mark.parametrize(("signal", "line"), [("ia", SIDEBAND), ("power", TWICE_SLIP)])
@pytest.mark.parametrize("rpm", [1560, 1440])
def test_amplitude_in_wind(method, tolerance, signal, line, rpm):
    signals, true = machine(rpm, 40, 30)
    assert np.abs(errors(follow(signals, line, signal, method=method), true)).max() < tolerance


@pytest.mark.parametrize(("rpm", "gust_rpm"), [(1505, 0), (1508, 5), (1500, 20)])
def test_the_kalman_filter_holds_near_synchronous_speed(rpm, gust_rpm):
    signals, true = machine(rpm, gust_rpm, 40)
    assert np.abs(errors(follow(signals, supply="va", window_s=5)[3:], true)).max() < 0.25


@pytest.mark.parametrize(("signal", "line", "supply"), [("ia", SIDEBAND, None), ("power", TWICE_SLIP, "va")])
def test_near_synchronous_speed_it_needs_a_current_and_a_voltage(signal, line, supply):
    for reading in follow(machine(1506, 3, 30)[0], line, signal, supply=supply):
        assert "voltage as `supply`" in reading.missing["f1"]


def test_near_synchronous_speed_the_filter_finds_how_far_the_slip_is_off():
    signals, true = machine(1508, 5, 40)
    signals["speed"] += 1
    assert np.abs(errors(follow(signals, supply="va")[1:], true)).max() < 0.1


@pytest.mark.parametrize("method", ["idft", "cwt"])
def test_the_transforms_withhold_what_they_cannot_resolve(method):
    for reading in follow(machine(1505, 2, 20)[0], method=method):
        assert (reading.quality, reading.values["f1"]) == ("good", None)
        assert "too close to supply harmonic 1" in reading.missing["f1"]


@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_claimed_at_zero_slip(method):
    current = sine(20, 50, 30, rate_hz=RATE_HZ) + noise(0.02, 30, rate_hz=RATE_HZ)
    assert [reading.values["f1"] for reading in follow({"ia": current}, speed=1500, method=method)] == [None] * 3


@pytest.mark.parametrize("method", METHODS)
def test_a_sound_rotor_reads_next_to_nothing(method):
    assert max(r.values["f1"] for r in follow(machine(1560, 40, 20, size=0)[0], method=method)) < 0.01


@pytest.mark.parametrize("method", METHODS)
def test_mass_unbalance_at_25_rpm_where_the_power_follows_the_speed(method):
    t = times(60, 20)
    turns = (25 * t - 2 / 0.2 * np.cos(0.2 * t)) / 60
    rpm = 25 + 2 * np.sin(0.2 * t) + 0.02 * np.cos(2 * np.pi * turns)
    signals = {"power": 400 * rpm + noise(2, 60, rate_hz=20), "speed": rpm}
    readings = track(signals, 20, signal="power", speed="speed", method=method, lines={"f1": {"shaft": 1}}, window_s=30)
    assert [reading.values["f1"] for reading in readings] == pytest.approx([8, 8], rel=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_ripple_in_the_speed_itself_is_not_taken_for_a_gust(method):
    t = times(20, RATE_HZ)
    rpm = 1540 + 15 * np.sin(0.4 * t) + 0.3 * np.cos(2 * np.pi / 15 * (40 * t - 15 / 0.4 * np.cos(0.4 * t)))
    readings = follow({"speed": rpm}, TWICE_SLIP, "speed", method=method)
    assert [reading.values["f1"] for reading in readings] == pytest.approx([0.3, 0.3], rel=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_a_slightly_wrong_speed_does_no_harm(method):
    current = sine(20, 50, 10, rate_hz=RATE_HZ) + sine(0.2, 54, 10, rate_hz=RATE_HZ)
    values = follow({"ia": current}, speed=1563, method=method)[0].values
    assert values["f1"] == pytest.approx(0.2, rel=0.03)
    assert values["f1_hz"] == pytest.approx(54, abs=0.07)


@pytest.mark.parametrize("method", METHODS)
def test_a_mesh_line_in_vibration_as_it_sweeps(method):
    t = times(4)
    vibration = 2 * np.cos(2 * np.pi * 58 * (1550 * t - 20 * np.cos(t)) / 60) + noise(0.5, 4)
    signals = {"x": vibration, "speed": 1550 + 20 * np.sin(t)}
    (reading,) = track(signals, 5000, signal="x", speed="speed", method=method, lines={"m": {"shaft": 58}}, window_s=4)
    assert reading.values["m"] == pytest.approx(2, rel=0.05)


def test_a_step_in_the_fault_shows_in_the_next_reading():
    (sound, _), (faulty, true) = machine(1512, 4, 40, size=0), machine(1512, 4, 40)
    signals = {name: np.where(times(40, RATE_HZ) < 20, sound[name], faulty[name]) for name in sound}
    assert errors(follow(signals, supply="va"), true) == pytest.approx([-1, -1, 0, 0], abs=0.15)


def test_inputs_may_differ_in_rate_and_windows_may_overlap():
    signals, true = machine(1508, 4, 30)
    signals["speed"] = signals["speed"][::50]
    pipeline = {"kind": "tracker", "signal": "ia", "speed": "speed", "lines": {"f1": SIDEBAND}, "window_s": 4}
    rates_hz = dict.fromkeys(signals, RATE_HZ) | {"speed": 10}
    readings = analyse(signals, pipeline | {"hop_s": 2.53, "supply": "va"}, rate_hz=rates_hz, units={"va": "V"})
    assert np.abs(errors(readings[5:], true)).max() < 0.25


def test_the_filter_starts_anew_after_a_gap():
    signals, true = machine(1508, 2, 60)
    signals["ia"][22 * RATE_HZ : 23 * RATE_HZ] = np.nan
    readings = follow(signals, supply="va")
    assert readings.pop(2).quality == "bad"
    assert np.abs(errors(readings, true)).max() < 0.1


def test_the_simulated_sideband_has_the_size_that_symmetrical_components_give():
    signals = record("generator", 10, rate_hz=SIMULATED_HZ, turbulence_rpm=40, rotor_asymmetry=[{"percent": 23}])
    assert np.abs(errors_percent(signals)).max() < 5


@pytest.mark.parametrize(("rpm", "word"), [(0, "standstill"), (3100, "pole_pairs")])
def test_an_impossible_speed_is_bad(rpm, word):
    (reading,) = follow({"ia": sine(20, 50, 10, rate_hz=RATE_HZ), "speed": np.full(10 * RATE_HZ, rpm)})
    assert reading.quality == "bad"
    assert word in reading.reason


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({"a": {}}, "0 Hz at every speed"),
        ({"a": {"shaft": 200}}, "holds only 2500 Hz"),
        ({"a": SIDEBAND, "a_hz": TWICE_SLIP}, "another line's name"),
        ({"a": {"rotor": 1}}, "rotor"),
        ({}, "lines"),
    ],
)
def test_lines_that_cannot_be_followed_are_refused(lines, words):
    with pytest.raises(InputError, match=words):
        configure({"x": noise(1, 1)}, {"t": {"kind": "tracker", "signal": "x", "speed": 1560, "lines": lines}})
