import numpy as np
import pytest
from scipy import stats

from benchmarks.rig import analyse, configure
from tests.support.signals import noise, sine


def measure(x, **settings):
    return analyse({"x": x}, {"kind": "statistics", "signal": "x", **settings})[0]


def test_a_sine_has_its_textbook_values():
    expected = {"mean": 0, "rms": 2**0.5, "std": 2**0.5, "min": -2, "max": 2, "crest": 2**0.5, "kurtosis": 1.5}
    assert measure(sine(2, 50, 1, 0)).values == pytest.approx(expected, abs=1e-9)


def test_kurtosis_equals_scipys():
    x = noise(1, 1) ** 3 + 4
    assert measure(x).values["kurtosis"] == pytest.approx(stats.kurtosis(x, fisher=False))


def test_a_band_keeps_only_its_own_lines():
    x = sine(1, 123.4, 1) + sine(10, 7.3, 1) + sine(10, 1500.6, 1) + 5
    assert measure(x, band_hz=[50, 1000]).values["rms"] == pytest.approx(0.5**0.5, rel=0.005)


def test_integration_gives_velocity_whatever_the_offset():
    values = measure(sine(3, 41.3, 2) + 9.81, integrate=True, band_hz=[10, 1000], window_s=2).values
    assert values["max"] == pytest.approx(3 / (2 * np.pi * 41.3), rel=0.01)
    assert values["rms"] == pytest.approx(3 / (2 * np.pi * 41.3) / 2**0.5, rel=0.005)


def test_a_flat_signal_is_doubted_unless_it_may_rest():
    assert measure(np.full(5000, 7.0)).quality == "uncertain"
    reading = measure(np.full(5000, 7.0), may_rest=True)
    assert (reading.quality, reading.values["mean"], reading.values["kurtosis"]) == ("good", 7, None)


def test_an_overflow_is_withheld():
    reading = measure(noise(1e200, 1))
    assert reading.values["rms"] is None
    assert "finite" in reading.missing["rms"]


def test_an_unknown_unit_stays_unknown():
    config = configure({"x": noise(1, 1)}, {"s": {"kind": "statistics", "signal": "x", "integrate": True}})
    assert config.indicator("s.rms").unit == ""
