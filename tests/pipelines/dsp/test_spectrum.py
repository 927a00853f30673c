import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from pipelines.dsp.spectrum import Spectrum, power
from pipelines.window import Trace
from tests.support.signals import noise, sine


@given(length=st.integers(8, 400), highest_hz=st.floats(0, 3000))
def test_bins_equal_numpys_transform(length, highest_hz):
    x = noise(1, 1)[:length]
    expected = np.fft.rfft(x * signal.get_window("hann", length)) * 4 / length
    spectrum = Spectrum(Trace("x", x, 5000), highest_hz)
    assert spectrum.bins == pytest.approx(expected[: len(spectrum.bins)], abs=1e-5)
    assert len(spectrum.bins) * spectrum.bin_hz > min(highest_hz, 2499)


@pytest.mark.parametrize("frequency_hz", [50, 50.25, 50.5, 61.83])
def test_a_line_between_bins_keeps_its_frequency_and_amplitude(frequency_hz):
    spectrum = Spectrum(Trace("x", sine(3, frequency_hz, 1), 5000), 100)
    assert spectrum.strongest_hz(25, 75) == pytest.approx(frequency_hz, abs=1e-4)
    assert power(spectrum.line(frequency_hz)) == pytest.approx(9, rel=1e-3)
