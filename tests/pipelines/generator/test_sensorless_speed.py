import numpy as np
import pytest

from benchmarks.rig import ROTOR, analyse, configure, simulate
from benchmarks.sensorless_speed import PIPELINE, errors_rpm, recorded_errors_rpm
from edge.config.errors import InputError
from edge.engine import offline
from pipelines.generator.sensorless_speed.slot_path import SlotPath
from tests.support.signals import noise, sine, times


def current(lines, supply_hz=50.03):
    """A fundamental with strong harmonics and noise, and further lines given as amplitudes by frequency."""
    supply = {order * supply_hz: size for order, size in {1: 20, 3: 0.3, 5: 1, 7: 0.6, 11: 0.2, 13: 0.1}.items()}
    return sum(sine(size, hz, 2, hz) for hz, size in (supply | lines).items()) + noise(0.03, 2)


def pair(centre_hz, size=0.03, supply_hz=50.03):
    return {centre_hz - supply_hz: size, centre_hz + supply_hz: size}


def measure(samples, machine=None, **settings):
    return analyse({"ia": samples}, PIPELINE | {"currents": ["ia"]} | settings, machine=machine or {})[0]


@pytest.mark.parametrize("rpm", [1450, 1480, 1510, 1517.3, 1560, 1600, 1650])
def test_faint_lines_beside_strong_harmonics(rpm):
    assert measure(current(pair(rpm / 5))).values["speed"] == pytest.approx(rpm, abs=0.5)


def test_other_machines():
    six_poles = measure(
        current(pair(18 * 1260 / 60, supply_hz=60), 60), {"supply_hz": 60, "pole_pairs": 3}, range_rpm=[850, 1550]
    )
    assert six_poles.values["speed"] == pytest.approx(1260, abs=0.5)
    cage = measure(current(pair(28 * 1462 / 60)), rotor_slots=28, range_rpm=[1400, 1500])
    assert cage.values["speed"] == pytest.approx(1462, abs=0.5)


def test_an_accelerating_shaft():
    t = times(2)
    slots_rad = 2 * np.pi / 5 * (1540 * t + 10 * t**2)
    samples = current({}) + 0.1 * np.cos(slots_rad) * np.cos(2 * np.pi * 50.03 * t)
    assert measure(samples).values["speed"] == pytest.approx(1560, abs=0.5)


def in_a_gust(window_s, swing_rpm, gust_hz):
    """Give the reading and the true mean speed, with the top of the gust in the middle of the window."""
    t = times(window_s)
    rpm = 1560 + swing_rpm * np.cos(2 * np.pi * gust_hz * (t - window_s / 2))
    slots = 0.1 * np.cos(2 * np.pi / 5 * np.cumsum(rpm) * t[1]) * np.cos(2 * np.pi * 50 * t)
    return measure(sine(20, 50, window_s) + slots + noise(0.02, window_s), window_s=window_s), rpm.mean()


@pytest.mark.parametrize(("window_s", "swing_rpm", "gust_hz"), [(1, 20, 0.4), (2, 25, 0.4), (4, 30, 0.3)])
def test_a_sharp_gust_is_followed(window_s, swing_rpm, gust_hz):
    reading, rpm = in_a_gust(window_s, swing_rpm, gust_hz)
    assert reading.values["speed"] == pytest.approx(rpm, abs=1)


def test_a_long_frame_may_not_contradict_a_short_one():
    short = SlotPath(1.0, np.array([1.0, 2.0, 3.0]), np.array([np.nan, 4.0, 0.0]), np.zeros(3))
    lingering, slowing = (SlotPath(4.0, np.array([2.0]), np.array([4.0]), np.array([sweep])) for sweep in (0.0, -4.0))
    assert (short.is_whole, lingering.passes(short), slowing.passes(short)) == (False, False, True)


ROTOR_FAULT = {56: 2, 156: 0.2} | pair(306, 0.2)


@pytest.mark.parametrize("others", [ROTOR_FAULT, pair(312, 0.012) | pair(324, 0.012), {361: 0.5}])
def test_sidebands_and_stray_tones_do_not_mislead(others):
    assert measure(current(pair(318) | others)).values["speed"] == pytest.approx(1590, abs=0.5)


@pytest.mark.parametrize("lines", [{}, {268: 0.5}, ROTOR_FAULT, pair(340), pair(300.3), pair(310) | pair(322)])
def test_no_credible_line_gives_no_speed(lines):
    reading = measure(current(lines))
    assert (reading.quality, reading.values["speed"]) == ("bad", None)


@pytest.mark.parametrize("rig", [{"speed_rpm": 1510}, {"speed_rpm": 1600}, {"turbulence_rpm": 40}])
def test_within_one_rpm_on_the_simulator(rig):
    assert np.abs(errors_rpm(4, 23, **rig)).max() < 1


def test_a_short_window_beside_a_harmonic():
    signals = simulate(3, 46, speed_rpm=1510, seed=1510)
    readings = analyse(signals, PIPELINE | {"currents": ["ia"], "window_s": 1})
    assert [reading.values["speed"] for reading in readings] == pytest.approx([1510] * 3, abs=0.5)


def test_it_feeds_another_pipeline():
    pipelines = {"clamps": PIPELINE, "rotor": ROTOR | {"speed": "clamps.speed"}}
    config = configure(simulate(8, 23, turbulence_rpm=40), pipelines, machine={"stator_resistance_ohm": 0.09})
    (rotor,) = (reading for reading in offline.readings(config) if reading.pipeline == "rotor")
    assert rotor.values["severity"] == pytest.approx(23, abs=1)


@pytest.mark.parametrize(
    ("range_rpm", "message"), [([1600, 1500], "lower speed"), ([100, 1600], "750 rpm"), ([1400, 13000], "2500 Hz")]
)
def test_a_range_that_cannot_be_searched_is_refused(range_rpm, message):
    with pytest.raises(InputError, match=message):
        measure(current({}), range_rpm=range_rpm)


def test_a_real_motor_gives_its_speed_or_none(public_data):
    errors = recorded_errors_rpm(public_data)
    assert np.isfinite(errors).any()
    assert np.nanmax(np.abs(errors)) < 5  # one speed is stated for several recordings
