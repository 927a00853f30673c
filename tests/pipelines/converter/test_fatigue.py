import json
from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.rig import analyse, configure
from edge.config.errors import InputError
from edge.engine import offline
from pipelines.converter.rainflow import LONGEST_RESIDUE, close_cycles, turning_points
from tests.support.signals import noise, sine, times

FATIGUE = {"kind": "fatigue", "signal": "x"}
STEEL = {"slope": 5, "woehler": {"range": 10, "cycles": 1e6}}
WALK = np.cumsum(noise(1, 6, rate_hz=1000))


def count(x, **settings):
    return analyse({"x": x}, FATIGUE | settings, rate_hz=1000)[-1]


def streamed(x, length):
    closed, residue = [], np.empty(0)
    for start in range(0, len(x), length):
        cycles, residue = close_cycles(turning_points(np.append(residue, x[start : start + length])))
        closed += np.ptp(cycles, axis=1).tolist()
    return sorted(closed), residue


@given(st.integers(0, 2**32), st.integers(3, 800), st.integers(1, 800), st.booleans())
def test_closed_cycles_equal_the_packages_for_any_window_length(seed, size, length, walks):
    x = np.random.default_rng(seed).normal(size=size)
    x = np.cumsum(x) if walks else x
    assert streamed(x, length)[0] == sorted(size for size, _, count, *_ in rainflow.extract_cycles(x) if count == 1)


@given(st.integers(0, 2**32), st.integers(2, 9), st.integers(1, 400))
def test_with_plateaus_and_ties_two_of_the_packages_half_cycles_may_be_one_whole(seed, levels, length):
    x = np.random.default_rng(seed).integers(levels, size=400).astype(float)
    closed, residue = streamed(x, length)
    halves = Counter(2 * closed + np.abs(np.diff(residue)).tolist())
    assert {size: count / 2 for size, count in halves.items()} == dict(rainflow.count_cycles(x))


def test_the_worked_example_of_astm_e1049():
    values = count(np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2.0]), window_s=0.009, **STEEL).values
    powers = 0.5 * 3**5 + 1.5 * 4**5 + 0.5 * 6**5 + 8**5 + 0.5 * 9**5
    assert (values["cycles"], values["largest_range"], values["open_range"]) == (1, 4, 9)
    assert values["damage"] == pytest.approx(powers / 10**5 / 1e6)
    assert values["equivalent_load"] == pytest.approx((powers / 0.009) ** 0.2)


@pytest.mark.parametrize("windows", [{"window_s": 0.05}, {"window_s": 2, "hop_s": 0.25}])
def test_no_sample_is_counted_twice(windows):
    assert count(WALK, **STEEL, **windows).values == pytest.approx(count(WALK, **STEEL, window_s=6).values)


def test_a_sine_once_a_second_is_its_own_equivalent_load():
    reading = count(sine(3, 1, 100, rate_hz=1000), window_s=50)
    assert reading.values["equivalent_load"] == pytest.approx(6, rel=0.003)
    assert (reading.values["cycles"], reading.values["reversals"], reading.values["damage"]) == (99, 200, None)
    assert "coffin_manson" in reading.missing["damage"]


def test_coffin_manson_with_arrhenius():
    law = {"factor": 302500, "exponent": 5.039, "activation_ev": 0.617}
    life = 302500 * 40**-5.039 * np.exp(0.617 * 1.602177e-19 / (1.380649e-23 * 353.15))
    x = 80 - 20 * np.cos(2 * np.pi * 10 * times(5.001, 1000))
    assert count(x, window_s=5.001, coffin_manson=law).values["damage"] == pytest.approx(50 / life, rel=1e-4)


def test_noise_is_neither_a_cycle_nor_a_reversal():
    x = np.interp(times(6, 1000), range(7), [100, 0, 0, -50, 0, 90, 0]) + noise(0.5, 6, rate_hz=1000)
    values = count(x, least_range=6).values
    assert (values["cycles"], values["reversals"]) == (0, 2)


def test_the_histogram_matches_the_packages():
    ranges = [size for size, _, count, *_ in rainflow.extract_cycles(WALK) if count == 1]
    values = count(WALK, histogram=[1, 4]).values
    published = [value for name, value in values.items() if name.startswith("bin_")]
    assert published == np.histogram(ranges, [1, 1.25, 1.6, 2, 2.5, 3.15, 4])[0].tolist()


def resumed(state, x, **settings):
    config = configure({"x": x}, {"only": FATIGUE | settings}, 1000)
    config.plans["only"].pipeline.restore(json.loads(json.dumps(state, allow_nan=False)))
    return list(offline.readings(config))[-1]


def test_a_restart_loses_nothing():
    whole, second = count(WALK, **STEEL), resumed(count(WALK[:2000], **STEEL).state, WALK[2000:], **STEEL)
    assert (second.values, second.state) == (whole.values, whole.state)
    assert len(json.dumps(whole.state)) < 2000


def test_totals_from_other_settings_or_a_damaged_store_are_refused():
    with pytest.raises(ValueError, match="counted with slope = 4"):
        resumed(count(WALK).state, WALK, slope=3)
    with pytest.raises(ValueError, match="seconds"):
        resumed(count(WALK).state | {"seconds": -1}, WALK)


@pytest.mark.parametrize("growth", [1, -1])
def test_the_residue_of_a_steadily_changing_oscillation_is_bounded_and_its_damage_kept(growth):
    x = np.linspace(1, 9, 6000)[::growth] * (-1) ** np.arange(6000)
    reading = count(x, **STEEL)
    assert len(reading.state["residue"]) <= LONGEST_RESIDUE
    expected = sum(count * size**5 for size, count in rainflow.count_cycles(x)) / 10**5 / 1e6
    assert reading.values["damage"] == pytest.approx(expected, rel=0.002)


def test_an_absurd_sample_does_not_spoil_the_totals():
    x = WALK.copy()
    x[1500] = 1e200
    readings = analyse({"x": x}, FATIGUE, rate_hz=1000)
    assert [reading.quality for reading in readings[:3]] == ["good", "bad", "good"]
    assert readings[-1].values["open_range"] <= np.ptp(WALK)


def test_a_flat_load_is_doubted_unless_it_may_rest():
    assert [count(np.ones(1000), may_rest=may_rest).quality for may_rest in (False, True)] == ["uncertain", "good"]


@pytest.mark.parametrize(("settings", "key"), [({"hop_s": 2}, "hop_s"), ({"woehler": STEEL["woehler"]}, "slope")])
def test_settings_that_would_miscount_are_refused(settings, key):
    with pytest.raises(InputError, match=f"only.{key}:"):
        count(WALK, **settings)
