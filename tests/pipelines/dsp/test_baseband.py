import numpy as np
import pytest

from pipelines.dsp.baseband import demodulate
from pipelines.window import Trace
from tests.support.signals import sine


@pytest.mark.parametrize("folded", [False, True])
@pytest.mark.parametrize("rate_hz", [400, 1001, 5000, 7680])
def test_the_envelope_holds_the_band_and_nothing_else(rate_hz, folded):
    x = sine(2, 57, 2, 0.7, rate_hz) + sine(5, 150, 2, rate_hz=rate_hz) + 9
    band = demodulate([Trace("x", x, rate_hz), Trace("y", -x, rate_hz)], 50, 30, 47.5, folded=folded)
    expected = 2 * np.exp(1j * (2 * np.pi * 7 * band.times_s + 0.7))
    assert band.envelopes == pytest.approx(np.array([expected, -expected]), abs=3e-3)


@pytest.mark.parametrize("flank_hz", [15, 30, 45])
def test_a_flank_never_folds_into_the_pass_band(flank_hz):
    band = demodulate([Trace("x", sine(1, 100 + flank_hz, 10), 5000)], 100, 10, 47.5, folded=True)
    envelope = band.envelopes[0]
    turn_hz = np.angle(np.vdot(envelope[:-1], envelope[1:])) / (2 * np.pi * np.diff(band.times_s).mean())
    assert abs(turn_hz) > 10
