import numpy as np
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from benchmarks.filter_bank import protocol
from benchmarks.rig import analyse
from pipelines.generator.filter_bank.fisher import SHRINKAGE, fit_discriminant
from tests.support.signals import noise, sine


def bands(current, **settings):
    return list(analyse({"ia": current}, {"kind": "filter_bank", "current": "ia", **settings})[0].values.values())


def test_bands_are_the_papers_mean_magnitudes():
    current = sine(20, 50, 7) + sine(0.3, 54.1, 7) + noise(0.1, 7)
    frequencies_hz, squares = signal.periodogram(current, 5000, "hann", scaling="spectrum", detrend=False)
    expected = [np.sqrt(2 * squares[abs(frequencies_hz - (50 * h + 4.5)) < 3.501]).mean() for h in range(1, 21)]
    assert bands(current) == pytest.approx(expected, rel=1e-3)


def test_bands_follow_the_measured_supply():
    current = sine(20, 50.4, 7) + sine(5, 13 * 50.4, 7) + noise(0.001, 7)
    assert bands(current)[12] < 1e-3  # at 50 Hz this band would hold the harmonic itself


@pytest.mark.parametrize(("range_rpm", "line_hz"), [([1400, 1480], 45), ([1520, 1600], 56), ([1450, 1550], 47)])
def test_a_speed_range_places_the_bands(range_rpm, line_hz):
    healthy = sine(20, 50.02, 7) + noise(0.05, 7)
    assert bands(healthy + sine(0.3, line_hz, 7), range_rpm=range_rpm)[0] > 5 * bands(healthy, range_rpm=range_rpm)[0]


def test_the_discriminant_points_where_scikit_learns_does():
    rng = np.random.default_rng(1)
    mixing = rng.normal(size=(6, 6))
    healthy, faulty = rng.normal(size=(40, 6)) @ mixing, rng.normal(size=(40, 6)) @ mixing + 1
    oracle = LinearDiscriminantAnalysis("lsqr", SHRINKAGE).fit(np.vstack([healthy, faulty]), [0] * 40 + [1] * 40)
    weights, bias = fit_discriminant(healthy, faulty)
    assert weights / bias == pytest.approx(oracle.coef_[0] / oracle.intercept_[0])
    assert (healthy.mean(axis=0) @ weights + bias, faulty.mean(axis=0) @ weights + bias) == pytest.approx((-1, 1))


def test_the_published_protocol_in_short():
    assert protocol(training_s=42, evaluation_s=14).accuracy == 1
