import numpy as np
import pytest

from pipelines.dsp.fourier import low_bins, padded_bins

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("length", [4, 8, 12, 30, 31, 36, 64])
def test_any_number_of_low_bins_equals_a_plain_transform(length):
    x = RNG.normal(size=length)
    for count in range(1, length // 2 + 2):
        assert low_bins(x.astype(np.float32), count) == pytest.approx(np.fft.rfft(x)[:count], abs=1e-5)


def test_the_padded_transform_equals_a_plain_one():
    x = RNG.normal(size=(45, 2)) @ [1, 1j]
    assert padded_bins(x.astype(np.complex64)) == pytest.approx(np.fft.fft(x, 180), abs=1e-5)
