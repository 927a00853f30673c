import numpy as np
import pytest

from pipelines.dsp.arrays import median, slope, unwrapped_turns


@pytest.mark.parametrize("length", [2, 3, 10, 11])
def test_the_short_cuts_agree_with_numpy(length):
    x, y = rows = np.random.default_rng(length).normal(size=(2, length))
    assert slope(x + 1j * y, 0.1) == pytest.approx(np.gradient(x + 1j * y, 0.1))
    assert median(rows) == pytest.approx(np.median(rows, axis=1))
    assert unwrapped_turns(x, y) == pytest.approx(np.unwrap(np.arctan2(y, x)) / (2 * np.pi))
