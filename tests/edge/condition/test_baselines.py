import numpy as np
import pytest
from scipy import stats

from benchmarks.rig import configure
from edge.condition.baselines import Learner
from pipelines.baseline import Baseline, Healthy

SIX_SIGMA = stats.norm.sf(6)


def learn(values):
    learner = Learner()
    learner.expect(configure({"x": [0]}, {"p": {"kind": "statistics", "signal": "x"}}))
    for value in values:
        learner.add({"pipeline": "p", "quality": "good", "window_s": 1, "values": {"mean": float(value)}})
    stored = learner.baseline(10).model_dump_json()
    return Baseline.model_validate_json(stored).pipelines["p"].bins[0].indicators["mean"]


@pytest.mark.parametrize("count", [100, 3000])
@pytest.mark.parametrize("law", [stats.chi2(2), stats.chi2(4), stats.chi2(22), stats.rayleigh(), stats.norm(50, 1)])
def test_six_sigma_is_rare_whatever_the_shape_and_still_within_reach(law, count):
    """The power of one, two or eleven lines of noise; the amplitude of one; and a steady level."""
    limits = [learn(law.rvs(count, random_state=seed)).limit(6) for seed in range(9)]
    assert law.sf(np.median(limits)) < 10 * SIX_SIGMA
    assert law.sf(min(limits)) < 1e-5
    assert np.median(limits) - law.mean() < 1.8 * (law.isf(SIX_SIGMA) - law.mean())


def test_the_long_side_may_be_the_low_one():
    values = 5 - stats.chi2(4).rvs(5000, random_state=1)
    healthy = learn(values)
    assert healthy.skew == pytest.approx(stats.skew(values), rel=1e-3)
    assert healthy.limit(-6) == pytest.approx(5 - stats.chi2(4).isf(SIX_SIGMA), rel=0.1)
    assert healthy.limit(6) == pytest.approx(values.mean() + 6 * values.std(ddof=1))


def test_a_baseline_without_skew_keeps_its_limits():
    assert Healthy(count=50, mean=2, std=1.5).limit(6) == 11


def test_a_constant_is_inside_its_limits():
    healthy = learn([0.1] * 20)
    assert healthy.limit(-4) < 0.1 < healthy.limit(4)
