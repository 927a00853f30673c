import numpy as np
import pytest

from pipelines.base import Machine, UnusableError
from pipelines.dsp.amplitudes import line_amplitudes
from pipelines.dsp.motion import Order
from pipelines.generator.common.rotor_lines import RotorLineSettings
from pipelines.generator.common.state import motion_of
from pipelines.window import Trace
from tests.support.signals import noise, sine, times

SIDEBAND, TWICE_SLIP = Order(supply=1, slip=-2), Order(slip=2)


def measure(x, rpm, lines, voltage=None, rate_hz=5000, **options):
    window = {"x": Trace("x", x, rate_hz)} | ({} if np.isscalar(rpm) else {"n": Trace("n", rpm, rate_hz)})
    window |= {} if voltage is None else {"v": Trace("v", voltage, rate_hz)}
    settings = RotorLineSettings(speed=rpm if np.isscalar(rpm) else "n")
    motion = motion_of(window, settings, Machine(), voltage=None if voltage is None else "v")
    return line_amplitudes(window["x"], motion, lines, **options)


@pytest.mark.parametrize(
    ("order", "hz"),
    [(SIDEBAND, 56), (TWICE_SLIP, 6), (Order(supply=7, slip=-6), 368), (Order(supply=1, shaft=-1), 23.5)],
)
def test_frequencies_at_1590_rpm(order, hz):
    assert order.frequency_hz(50, 26.5, 2) == pytest.approx(hz)


def test_lines_follow_a_wandering_supply_and_a_gusty_shaft():
    t = times(7)
    supply_rad = 2 * np.pi * (50.1 * t + 0.005 * t**2)
    rpm, shaft_rad = 1560 + 30 * np.sin(t), 2 * np.pi / 60 * (1560 * t - 30 * np.cos(t))
    x = (rpm - 1400) / 8 * np.cos(supply_rad) + 3 + noise(0.01, 7)
    x += 0.05 * np.cos(4 * shaft_rad - supply_rad) + 0.02 * np.cos(4 * shaft_rad - 2 * supply_rad + 1)
    x += 0.03 * np.cos(12 * shaft_rad + supply_rad)
    lines = {"side": SIDEBAND, "low": TWICE_SLIP, "slot": Order(supply=1, shaft=12), "none": Order(shaft=3)}
    found = measure(x, rpm, lines, np.cos(supply_rad))
    assert [found[name].peak for name in lines] == pytest.approx([0.05, 0.02, 0.03, 0], abs=8e-4)
    assert [found[name].is_credible for name in lines] == [True, True, True, False]


def test_close_lines_are_resolved_and_closer_ones_withheld():
    x = sine(1, 26, 7) + sine(0.1, 26.26, 7)
    assert measure(x, 1560, {"a": Order(shaft=1.01)}, beside={"b": Order(shaft=1)})["a"].peak == pytest.approx(
        0.1, 0.01
    )
    assert "too close to 'b'" in measure(x, 1560, {"a": Order(shaft=1.002), "b": Order(shaft=1)})["a"].reason


def test_a_carrier_can_be_a_line_and_a_line_can_be_spelt_twice():
    lines = {"f": Order(supply=1), "a": SIDEBAND, "b": Order(supply=-1, shaft=4)}
    found = measure(sine(20, 50, 7) + sine(0.1, 54, 7), 1560, lines)
    assert [line.peak for line in found.values()] == pytest.approx([20, 0.1, 0.1], rel=0.005)


def test_a_line_on_its_carrier_or_beyond_the_sample_rate_is_withheld():
    found = measure(sine(20, 50, 7), 1502, {"side": SIDEBAND, "low": TWICE_SLIP, "high": Order(shaft=100)})
    assert "supply harmonic 1" in found["side"].reason
    assert "mean" in found["low"].reason
    assert "sample rate" in found["high"].reason


def test_without_a_reference_the_line_is_sought_round_the_nominal_supply():
    found = measure(900 + sine(2, 3.8, 7), 1560, {"low": TWICE_SLIP})["low"]  # the supply is at 50.1 Hz
    assert (found.peak, found.frequency_hz) == pytest.approx((2, 3.8), rel=0.005)


@pytest.mark.parametrize("rate_hz", [10, 100])
def test_ripple_is_found_in_the_speed_that_is_followed(rate_hz):
    rpm = 1530 + sine(0.3, 2, 7, rate_hz=rate_hz)
    assert measure(rpm, rpm, {"low": TWICE_SLIP}, rate_hz=rate_hz)["low"].peak == pytest.approx(0.3, rel=0.01)


def test_standstill_is_unusable():
    with pytest.raises(UnusableError, match="standstill"):
        measure(sine(20, 50, 1), 0.0, {})
