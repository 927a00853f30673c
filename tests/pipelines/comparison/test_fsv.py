import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.compare import steps
from pipelines.comparison.fsv import grade, standard
from pipelines.comparison.transients import METHODS, event, generalized, transient

X = np.arange(2000.0)
NOISE = np.random.default_rng(0).normal(size=len(X))
SHAPES = {
    "step": lambda x: 3 + np.tanh((x - 900) / 40),
    "ring": lambda x: 1 + (x > 500) * np.sin((x - 500) / 25) * np.exp(-np.abs(x - 500) / 200),
    "sine": lambda x: np.sin(2 * np.pi * x / 200),
}


@pytest.mark.parametrize("method", METHODS.values())
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_the_measure_starts_at_zero_and_rises_with_noise_offset_and_lag(method, shape):
    def gdm(other):
        return method(np.array([shape(X), other])).totals()["gdm"]

    assert gdm(shape(X)) == 0
    # The transient method grades the flat part on its own, where any noise is all that there is.
    assert method is transient or gdm(shape(X) + 1e-9 * NOISE) < 1e-3
    assert 0 < gdm(shape(X) + 0.002 * NOISE) < gdm(shape(X) + 0.02 * NOISE) < gdm(shape(X) + 0.2 * NOISE)
    assert 0 < gdm(shape(X) + 0.01) < gdm(shape(X) + 0.1) < gdm(shape(X) + 0.5)
    assert 0 < gdm(shape(X - 1)) < gdm(shape(X - 5)) < gdm(shape(X - 20))


def test_an_offset_gives_the_papers_offset_measure_and_no_feature_difference():
    totals = standard(np.array([10 + SHAPES["sine"](X), 15 + SHAPES["sine"](X)])).totals()
    assert totals == pytest.approx({"adm": 0.2 * np.exp(0.2), "fdm": 0, "gdm": 0.2 * np.exp(0.2)}, abs=1e-5)


def test_a_gain_gives_the_papers_weights():
    """Doubling the low band makes it differ by a third of the summed sizes, and its slope likewise."""
    low, high = np.sin(2 * np.pi * X / 100), np.sin(2 * np.pi * X / 25)
    totals = standard(np.array([100 + low + high, 100 + 2 * low + high])).totals()
    assert (totals["adm"], totals["fdm"]) == pytest.approx((1 / 3, 2 / 2 / 3), rel=0.01)


def test_the_grades_include_their_upper_limits():
    expected = ["excellent", "excellent", "very good", "good", "fair", "poor", "very poor"]
    assert [grade(value) for value in (0, 0.1, 0.2, 0.21, 0.8, 1.6, 1.61)] == expected


@pytest.mark.parametrize(("rise", "noise", "ringing"), [(3, 0, 0), (8, 0, 0.5), (20, 0.01, 0.5), (8, 0.08, 0)])
def test_ten_times_longer_ends_hardly_move_the_generalised_result(rise, noise, ringing):
    short, long = (generalized(steps(ends, rise, noise, ringing)).totals()["gdm"] for ends in (200, 2000))
    assert long == pytest.approx(short, rel=0.35)


def test_the_event_of_a_ramp_between_flats_is_the_ramp_and_has_three_quarters_of_the_weight():
    pair = np.array([np.clip(X, 700, 900), np.clip(X, 700, 900) + 1])
    assert event(pair) == (700, 900)
    measures = generalized(pair)
    assert np.histogram(measures.positions, [-1, 699.9, 900.1, 2000], weights=measures.weights)[0] == pytest.approx(
        [0.05, 0.75, 0.2]
    )


def test_the_transient_method_cuts_at_65_percent_of_the_energy():
    decay = np.where(X >= 300, np.exp(-(X - 300) / 400), 0)
    weights = transient(np.array([decay, 1.1 * decay])).weights
    assert np.flatnonzero(np.diff(weights)) == pytest.approx([299, 300 - 200 * np.log(0.35)], abs=2)


@given(
    st.lists(st.sampled_from([0, 0, 0, 1, -1, 1e-9, 1e9]), min_size=62, max_size=200), st.sampled_from(list(METHODS))
)
def test_any_two_series_that_vary_get_finite_measures(values, method):
    half = len(values) // 2
    measures = METHODS[method](np.array([[2, *values[:half]], [*values[-half:], 3]], dtype=float))
    assert np.isfinite(list(measures.totals().values())).all()
    assert sum(measures.histogram().values()) == pytest.approx(1)
