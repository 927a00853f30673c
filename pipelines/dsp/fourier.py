"""Quick single-precision transforms.

scipy runs four transforms side by side in vector registers, but a single one sample by sample. So it is two or three
times as fast to split one into four, and join the results.
"""

from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import NDArray

Bins = NDArray[np.complex64]

LANES = 4
_JOIN = np.fft.fft(np.eye(LANES)).astype(np.complex64)


@lru_cache(maxsize=32)
def _twiddles(length: int, count: int) -> Bins:
    return np.asarray(np.exp(-2j * np.pi / length * np.outer(np.arange(count), np.arange(LANES))), np.complex64)


def low_bins(x: NDArray[np.float32], count: int) -> Bins:
    """Give the first bins of a real FFT."""
    if len(x) % LANES:
        return np.asarray(scipy.fft.rfft(x)[:count])
    parts = scipy.fft.rfft(x.reshape(-1, LANES), axis=0)[:count]
    parts *= _twiddles(len(x), len(parts))
    if count == len(parts):
        return np.asarray(parts @ _JOIN[0])
    # Each row holds four bins, a quarter of the rate apart. The upper two mirror the bins that are still wanting.
    first, second, third, fourth = _JOIN @ parts.T
    rest = len(x) // LANES - len(parts)
    return np.concatenate([first, fourth[rest:0:-1].conj(), second, third[rest::-1].conj()])[:count]


def padded_bins(x: Bins) -> Bins:
    """Give the FFT of a series that is padded with zeros to `LANES` times its length."""
    return np.asarray(scipy.fft.fft(x[:, None] * _twiddles(LANES * len(x), len(x)), axis=0, overwrite_x=True).ravel())
