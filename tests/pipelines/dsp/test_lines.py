import numpy as np
import pytest

from pipelines.dsp.baseband import demodulate
from pipelines.dsp.lines import any_phase, fit_line
from pipelines.dsp.shaft import shaft_turns
from pipelines.window import Trace
from tests.support.signals import noise, sine, times


def fit(x, offset_turns, search_hz=0.0):
    band = demodulate([Trace("x", x, 5000)], 50, 30, 47.5)
    line = np.exp(2j * np.pi * offset_turns(band.times_s))
    return fit_line(band.envelopes, band.times_s, line, any_phase(np.ones_like(line)), search_hz)


def test_the_fit_equals_plain_weighted_least_squares():
    rng, t = np.random.default_rng(0), times(1, 200)
    line = np.exp(2j * np.pi * 1.3 * t)
    others = [np.exp(2j * np.pi * t), 1j * t, line.conj()]
    envelope = (0.3 - 0.2j) * line + 2 * others[0] + rng.normal(0, 0.01, (len(t), 2)) @ [1, 1j]
    table = np.array([line, 1j * line, *others, envelope]).T * np.sin(np.pi * t)[:, None]
    table = np.vstack([table.real, table.imag])
    expected = np.linalg.lstsq(table[:, :-1], table[:, -1])[0]
    variances = np.diag(np.linalg.inv(table[:, :-1].T @ table[:, :-1]))
    found = fit_line(envelope[None], t, line, others)
    assert (found.gain, found.other) == pytest.approx((np.hypot(*expected[:2]), expected[2]))
    assert found.other_error / found.gain_error == pytest.approx(np.sqrt(variances[2] / variances[:2].max()))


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
