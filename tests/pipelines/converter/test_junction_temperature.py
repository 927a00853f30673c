import numpy as np
import pytest

from benchmarks.rig import analyse
from edge.config.errors import InputError
from tests.support.signals import noise, sine

CURVE = [20.0, 100.0, -20.0]
PIPELINE = {"kind": "junction_temperature", "signal": "v", "coefficients": CURVE}


def volts(temperatures_c):
    return (100 - np.sqrt(100**2 - 80 * (temperatures_c - 20))) / 40


def measure(signal, rate_hz, **settings):
    return analyse({"v": signal}, PIPELINE | settings, rate_hz=rate_hz)[0]


@pytest.mark.parametrize("swing_hz", [3, 6, 10])
def test_an_analogue_input_gives_the_swing_through_noise(swing_hz):
    reading = measure(volts(60 + sine(5, swing_hz, 1)) + noise(0.002, 1), 5000)
    assert reading.quality == "good"
    assert reading.values == pytest.approx({"mean": 60, "min": 55, "max": 65, "swing": 10}, abs=0.15)


@pytest.mark.parametrize(("rate_hz", "swing_hz"), [(10, 3), (20, 7), (20, 3), (50, 9)])
def test_an_undersampled_swing_is_withheld_and_the_mean_is_not(rate_hz, swing_hz):
    reading = measure(volts(60 + sine(5, swing_hz, 1, rate_hz=rate_hz)), rate_hz)
    assert (reading.quality, reading.values["swing"]) == ("good", None)
    assert "undersampled" in reading.missing["swing"]
    assert reading.values["mean"] == pytest.approx(60)


def test_a_middling_rate_follows_a_slow_swing():
    assert measure(volts(60 + sine(5, 3, 1, rate_hz=50)), 50).values["swing"] == pytest.approx(10, rel=0.02)


def test_a_window_shorter_than_a_cycle_has_no_swing():
    assert "window_s" in measure(volts(60 + sine(5, 3, 1)), 5000, window_s=0.1).missing["swing"]


def test_a_polled_value_may_repeat_but_an_analogue_one_may_not():
    polled = measure(np.full(20, 0.5), 20)
    assert (polled.quality, polled.values["mean"]) == ("good", 65)
    assert measure(np.full(5000, 0.5), 5000).quality == "uncertain"


def test_a_voltage_off_the_curve_is_doubted():
    assert "past the top" in measure(np.full(20, 3.0), 20).reason
    assert measure(np.full(20, 30.0), 20).quality == "bad"
    calibration = {"coefficients": CURVE, "range_v": [0.1, 0.4], "points": 9, "r_squared": 1, "scatter_k": 0}
    reading = measure(np.full(20, 0.5), 20, coefficients=None, calibration=calibration)
    assert (reading.quality, reading.reason) == (
        "uncertain",
        "'v' spans 0.5 to 0.5 V, outside the calibrated 0.1 to 0.4 V",
    )


def test_a_curve_is_required():
    with pytest.raises(InputError, match="coefficients: give either"):
        measure(np.ones(20), 20, coefficients=None)
