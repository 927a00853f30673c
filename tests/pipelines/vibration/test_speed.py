import numpy as np
import pytest

from benchmarks.rig import configure
from edge.config.errors import InputError
from edge.engine import offline
from tests.support.vibration import Drive

ORDERS = [20, 40, 58.333, 100]
SPEED = {"kind": "vibration_speed", "range_rpm": [1000, 2000], "orders": ORDERS}


@pytest.mark.parametrize(("rpm", "gust"), [(1100, 0), (1530, 0.01), (1900, 0.02)])
@pytest.mark.parametrize("weak", ORDERS)
def test_the_speed_is_found_whichever_line_is_missing_beside_a_loud_stranger(rpm, gust, weak):
    drive = Drive(rpm, gust)
    x = drive.noise() + drive.lines({order: 0.3 for order in ORDERS if order != weak}) + drive.tone(3, 1234)
    assert drive.reading(x, **SPEED).values["speed"] == pytest.approx(drive.speed().mean(), abs=0.5)


@pytest.mark.parametrize("apart_hz", [-6, 4, 9])
def test_a_tone_that_takes_the_highest_lines_place_is_outvoted(apart_hz):
    drive = Drive(1530, gust=0.001)
    true_rpm = drive.speed().mean()
    x = drive.noise() + drive.lines(dict.fromkeys(ORDERS, 0.3)) + drive.tone(2, 100 * true_rpm / 60 + apart_hz)
    assert drive.reading(x, **SPEED).values["speed"] == pytest.approx(true_rpm, abs=0.3)


def test_one_line_against_another_gives_no_speed():
    drive = Drive(1530, gust=0)
    x = drive.noise() + drive.lines({20: 0.3}) + drive.tone(2, 30 * 1540 / 60)
    found = drive.reading(x, **SPEED | {"orders": [20, 30]})
    assert (found.values["speed"], found.reason) == (None, "the lines give 1530 to 1540 rpm: list more orders")


def test_without_orders_the_shafts_own_harmonics_serve():
    drive = Drive(1440, gust=0.003)
    x = drive.noise() + drive.lines({1: 0.5, 2: 0.3, 3: 0.2}) + drive.tone(1, 100)
    assert drive.reading(x, **SPEED | {"orders": None}).values["speed"] == pytest.approx(drive.speed().mean(), abs=1)


def test_the_once_a_turn_line_decides_between_two_speeds_that_fit_alike():
    drive, settings = Drive(1500, gust=0), SPEED | {"orders": [20, 30, 50, 75]}
    x = drive.noise() + drive.lines({20: 0.3, 50: 0.3})  # at 1000 rpm these would be orders 30 and 75
    assert "alike" in drive.reading(x, **settings).reason
    found = drive.reading(x + drive.lines({1: 0.3}) + drive.lines({30: 0.015}), **settings)
    assert found.values["speed"] == pytest.approx(1500, abs=0.5)


@pytest.mark.parametrize(
    ("rpm", "lines"), [(1500, {}), (1500, {40: 1}), (700, dict.fromkeys(ORDERS, 1))], ids=["none", "one", "too slow"]
)
def test_lines_that_cannot_settle_the_speed_give_none(rpm, lines):
    drive = Drive(rpm)
    found = drive.reading(drive.noise() + drive.lines(lines), **SPEED | {"range_rpm": [1000, 3200]})
    assert (found.quality, found.values["speed"]) == ("bad", None)


def test_the_speed_signal_serves_a_gear_in_gusts():
    drive = Drive(gust=0.02, duration_s=4)
    x = drive.noise() + drive.lines({20: 1, 40: 2, 41: 0.3, 100: 0.5})
    gear = {"kind": "gear", "signal": "x", "speed": "shaft.speed", "teeth": 20}
    config = configure({"x": x}, {"shaft": SPEED | {"signal": "x"}, "gear": gear}, drive.rate_hz)
    powers = [reading.values["sideband_power"] for reading in offline.readings(config) if reading.pipeline == "gear"]
    assert np.array(powers[:2]) == pytest.approx(0.09, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"range_rpm": [2000, 1000]}, "lower speed"), ({"orders": [400]}, "holds only"), ({"window_s": 0.05}, "at least")],
)
def test_settings_that_cannot_work_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        Drive().reading(Drive().noise(), **SPEED | settings)


@pytest.mark.parametrize(
    ("rpm", "orders", "order", "carried_at"),
    [(1635, [20, 40], 8.9079, 1), (1680, [20, 40], 3.93, 0.401), (1855, [20], 7.0921, None)],
)
@pytest.mark.parametrize("mesh", [0, 1])
def test_a_damaged_bearings_harmonics_are_no_mesh(rpm, orders, order, carried_at, mesh):
    drive = Drive(rpm, gust=0.003)
    x = drive.noise() + drive.pit(order, 6, carried_at, jitter=0) + drive.lines(dict.fromkeys(orders, mesh))
    speed = drive.reading(x, **SPEED | {"orders": orders}).values["speed"]
    assert speed == (pytest.approx(drive.speed().mean(), abs=1) if mesh else None)


@pytest.mark.parametrize("mesh", [0, 0.03])
def test_a_lone_tone_on_a_multiple_of_the_supply_is_no_mesh(mesh):
    drive, orders = Drive(1370, gust=0), [23, 46, 69]
    x = drive.noise() + drive.tone(0.3, 600) + drive.lines(dict.fromkeys(orders, mesh))
    speed = drive.reading(x, **SPEED | {"orders": orders}).values["speed"]
    assert speed == (pytest.approx(1370, abs=1) if mesh else None)


@pytest.mark.parametrize(("rpm", "teeth"), [(1175, 26), (1903, 24)])
def test_spikes_without_an_anti_alias_filter_give_no_speed_of_their_own(rpm, teeth):
    drive, orders = Drive(rpm, gust=0.003), [teeth, 2 * teeth, 3 * teeth]
    x = drive.noise() + drive.lines(dict.fromkeys(orders, 0.3)) + drive.blows(360 * drive.t, 25)
    found = drive.reading(x, machine={"supply_hz": 60}, **SPEED | {"range_rpm": [800, 2100], "orders": orders})
    assert found.values["speed"] == pytest.approx(drive.speed().mean(), abs=1)


def test_a_steady_mesh_on_a_converters_multiples_gives_its_speed_where_there_are_no_spikes():
    drive = Drive(1800, gust=0)
    x = drive.noise() + drive.lines({20: 0.3, 40: 0.3, 100: 0.3})
    assert drive.reading(x, **SPEED).values["speed"] == pytest.approx(1800, abs=0.5)


@pytest.mark.parametrize(("size", "rpm"), [(0.025, None), (0.3, pytest.approx(1530, abs=0.5))])
def test_one_of_several_lines_gives_the_speed_only_if_it_is_strong(size, rpm):
    drive = Drive(1530, gust=0)
    settings = SPEED | {"orders": [23, 71], "range_rpm": [1400, 1700]}
    assert drive.reading(drive.noise() + drive.lines({23: size}), **settings).values["speed"] == rpm
