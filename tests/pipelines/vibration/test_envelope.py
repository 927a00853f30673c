import numpy as np
import pytest
import scipy.signal

from pipelines.dsp.orders import Rotation
from pipelines.vibration.envelope import envelope_spectra
from pipelines.window import Trace

RATE_HZ, SPAN_S, SHAFT_HZ = 8000, 2, 25


@pytest.mark.parametrize("bands", [[(1234.0, 2345.0)], [(1000.0, 3000.0), (1500.0, 2100.0), (2500.0, 3900.0)]])
def test_each_spectrum_is_that_of_the_band_that_is_reported(bands):
    x = np.random.default_rng(0).normal(size=RATE_HZ * SPAN_S)
    rotation = Rotation.measure({}, 60 * SHAFT_HZ, 1, SPAN_S)
    cut, orders, spectra = envelope_spectra(Trace("x", x, RATE_HZ), rotation, bands, 6, cut_tones=False)
    assert np.array(cut) == pytest.approx(np.array(bands), abs=0 if len(bands) == 1 else 90)
    frequencies_hz = np.fft.rfftfreq(len(x), 1 / RATE_HZ)
    for (low_hz, high_hz), spectrum in zip(cut, spectra, strict=True):
        passed = np.fft.irfft(np.fft.rfft(x) * (frequencies_hz >= low_hz) * (frequencies_hz <= high_hz))
        squared = np.abs(scipy.signal.hilbert(passed)) ** 2
        _, direct = scipy.signal.periodogram(squared, RATE_HZ, "hann", 2 * len(x))
        assert np.corrcoef(spectrum[8:], direct[8 : len(orders)])[0, 1] > 0.97
