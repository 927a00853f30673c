import numpy as np
import pytest

from pipelines.dsp.lines import any_phase, demodulate, fit_line
from pipelines.dsp.shaft import shaft_turns
from pipelines.window import Trace
from tests.support.signals import noise, sine, times


def fit(x, offset_turns, search_hz=0.0):
    band = demodulate([Trace("x", x, 5000)], 50, 30, 47.5)
    line = np.exp(2j * np.pi * offset_turns(band.times_s))
    return fit_line(band.envelopes, band.times_s, line, any_phase(np.ones_like(line)), search_hz)


@pytest.mark.parametrize("rate_hz", [400, 5000, 7680])
def test_the_envelope_holds_the_band_and_nothing_else(rate_hz):
    x = sine(2, 57, 2, 0.7, rate_hz) + sine(5, 150, 2, rate_hz=rate_hz) + 9
    band = demodulate([Trace("x", x, rate_hz)], 50, 30, 47.5)
    assert band.envelopes[0] == pytest.approx(2 * np.exp(1j * (2 * np.pi * 7 * band.times_s + 0.7)), abs=3e-3)


def test_a_line_is_told_from_a_carrier_a_bin_away_and_60_db_stronger():
    assert fit(sine(10, 50, 7) + sine(0.01, 50.15, 7), lambda t: 0.15 * t).amplitude == pytest.approx(0.01, rel=0.01)


def test_a_sweeping_line_keeps_its_amplitude():
    t = times(7)
    x = sine(10, 50, 7) + 0.1 * np.cos(2 * np.pi * (52 * t + 0.4 * t**2))
    assert fit(x, lambda t: 2 * t + 0.4 * t**2).amplitude == pytest.approx(0.1, rel=0.005)


def test_a_misplaced_line_is_found_within_the_search():
    found = fit(sine(10, 50, 7) + sine(0.1, 54.2, 7), lambda t: 4 * t, search_hz=0.3)
    assert found.offset_hz == pytest.approx(0.2, abs=0.01)
    assert found.amplitude == pytest.approx(0.1, rel=0.005)


def test_the_standard_error_matches_the_scatter():
    fits = [fit(sine(0.1, 54, 3) + noise(0.1, 3, seed), lambda t: 4 * t) for seed in range(100)]
    assert np.mean([f.gain_error for f in fits]) == pytest.approx(np.std([f.gain for f in fits]), rel=0.25)


@pytest.mark.parametrize("direction", [1, -1])
def test_shaft_turns_integrate_a_speed_ramp(direction):
    window = {"n": Trace("n", direction * (1500 + 60 * times(2, 100)), 100)}
    at_s = np.array([0.0, 0.503, 1.9])
    turns = shaft_turns(window, "n", at_s)
    assert turns - turns[0] == pytest.approx(25 * at_s + at_s**2 / 2, abs=1e-4)
