import numpy as np
import pytest

from benchmarks.rig import ROTOR, analyse, configure, simulate
from benchmarks.sensorless_speed import PIPELINE, errors_rpm, recorded_errors_rpm
from edge.engine import offline
from edge.errors import InputError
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
