import numpy as np
import pytest

from benchmarks.rig import analyse, configure
from benchmarks.vibration import real_gear
from edge.config.errors import InputError
from tests.support.signals import noise, times

RATE_HZ = 12800
GEAR = {"kind": "gear", "signal": "x", "speed": "n", "teeth": 58}
# By order. The first, the last and the mesh itself lie outside the sum.
LINES = {110: 0.5, 111: 0.1, 114: 0.2, 115: 0.3, 116: 1.0, 117: 0.4, 121: 0.1, 122: 0.5, 58: 3.0}
SIDEBANDS = 0.31


def gearbox(rpm=1560.0, gust_rpm=0.0, lines=LINES, spread=0.05, duration_s=1.28):
    t = times(duration_s, RATE_HZ)
    turns = (rpm * t - gust_rpm / 2 * np.cos(2 * t)) / 60
    x = sum(size * np.cos(2 * np.pi * order * turns + order) for order, size in lines.items())
    return {"x": 9.81 + x + noise(spread, duration_s, rate_hz=RATE_HZ), "n": rpm + gust_rpm * np.sin(2 * t)}


def measure(signals, rate_hz=RATE_HZ, **settings):
    return analyse(signals, GEAR | settings, rate_hz=rate_hz)[0]


@pytest.mark.parametrize("gust_rpm", [0, 40, 300])
def test_sidebands_of_known_size_whatever_the_speed_does(gust_rpm):
    signals = gearbox(gust_rpm=gust_rpm)
    values = measure(signals).values
    assert (values["sbpf"], values["sideband_power"]) == pytest.approx((1 + SIDEBANDS, SIDEBANDS), rel=0.015)
    assert values["mesh_hz"] == pytest.approx(58 * signals["n"].mean() / 60, rel=0.005)


def test_22_teeth_at_1800_rpm_put_the_centre_line_at_1320_hz():
    plan = configure(gearbox(), {"g": GEAR | {"teeth": 22}}, RATE_HZ).plans["g"]
    assert [line.frequency_hz for line in plan.pipeline.lines(50, 30)] == pytest.approx(np.arange(1170, 1471, 30))


@pytest.mark.parametrize("rpm", [1558, 1566, 1551, -1560])
def test_a_slightly_wrong_speed_does_no_harm(rpm):
    expected = {"mesh_hz": 1508, "sbpf": 1 + SIDEBANDS, "sideband_power": SIDEBANDS}
    values = measure(gearbox(), speed=rpm).values
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=0.015)
    assert values["mesh_hz"] == pytest.approx(1508, abs=0.1)


def test_the_speed_may_come_slowly_from_another_shaft():
    signals = gearbox(gust_rpm=40, duration_s=1.6)
    signals["n"] = signals["n"][:: RATE_HZ // 10] / 5
    assert measure(signals, {"x": RATE_HZ, "n": 10}, ratio=5).values["sbpf"] == pytest.approx(1 + SIDEBANDS, rel=0.015)


def test_a_sideband_stronger_than_the_centre_is_still_a_sideband():
    assert measure(gearbox(lines={116: 0.3, 117: 1})).values["sideband_power"] == pytest.approx(1, rel=0.015)


def test_noise_adds_little():
    assert measure(gearbox(spread=1)).values["sbpf"] == pytest.approx(1 + SIDEBANDS, rel=0.06)


@pytest.mark.parametrize(("rpm", "words"), [(3300, "sample rate"), (100, "turns")])
def test_a_speed_that_the_window_cannot_serve_is_withheld_or_refused(rpm, words):
    assert words in measure(gearbox(rpm)).missing["sbpf"]
    with pytest.raises(InputError, match="needs"):
        measure(gearbox(rpm), speed=rpm)


def test_a_shaft_that_stands_or_stops_is_bad():
    signals = gearbox()
    assert "standstill" in measure(signals | {"n": 0 * signals["n"]}).reason
    assert "stops" in measure(signals | {"n": signals["n"] * (times(1.28, RATE_HZ) < 1)}).reason


@pytest.mark.parametrize("rpm", [2000, 1985])
def test_the_mesh_line_of_a_real_gear(public_data, rpm):
    values = real_gear(public_data, rpm)
    assert values["mesh_hz"] == pytest.approx(766.6, abs=0.3)
    assert np.sqrt(values["sbpf"] - values["sideband_power"]) == pytest.approx(19.6, rel=0.1)
