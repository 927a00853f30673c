import numpy as np
import pytest

from pipelines.dsp.kalman import Observed, smooth

STEPS, PER_STEP = 30, 8


def walk(kick):
    rng = np.random.default_rng(0)
    steps = np.repeat(np.arange(STEPS), PER_STEP)
    rows = np.exp(1j * rng.uniform(0, 7, (len(steps), 1)))
    level = np.cumsum(rng.normal(0, kick, STEPS))
    return Observed(rows, rows[:, 0] * level[steps] + rng.normal(0, 0.1, (len(steps), 2)) @ [1, 1j], steps)


def test_the_smoothed_states_equal_penalised_least_squares():
    rows, samples, _ = observed = walk(0.05)
    [(states, covariances, noise)] = smooth([observed], np.eye(1), np.full((1, 1), 2.0))
    means = (samples * rows[:, 0].conj()).real.reshape(STEPS, -1).mean(axis=1)
    differences = np.diff(np.eye(STEPS), axis=0)
    inverse = np.linalg.inv(np.eye(STEPS) + differences.T @ differences / 2)
    assert states[:, 0] == pytest.approx(inverse @ means, abs=1e-6)
    assert covariances[:, 0, 0] == pytest.approx(np.diag(inverse) * noise / PER_STEP, rel=1e-5)
    assert noise == pytest.approx(0.01, rel=0.2)


def test_each_series_believes_the_filter_that_fits_it():
    bank, series = np.array([[1e-6], [800]]), [walk(0.0), walk(1.0)]
    for together, one, fitting in zip(smooth(series, np.eye(1), bank), series, bank, strict=True):
        [alone] = smooth([one], np.eye(1), fitting[None])
        assert together.states == pytest.approx(alone.states)
