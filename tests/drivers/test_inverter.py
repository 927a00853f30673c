import numpy as np
import pytest

from benchmarks.rig import record


def test_the_currents_are_the_published_ones_and_the_mean_temperature_rises_with_wind():
    runs = [record("inverter", 2, wind_m_s=wind) for wind in (4, 6, 8, 10)]
    assert [run["ia"].max() for run in runs] == pytest.approx([0.56, 1.26, 2.24, 3.50], rel=0.02)
    assert np.all(np.diff([run["true_temperature"].mean() for run in runs]) > 3)


def test_it_starts_in_its_steady_state_and_swings_at_the_output_frequency():
    temperatures_c = record("inverter", 20, wind_m_s=10)["true_temperature"]
    assert temperatures_c[:10_000] == pytest.approx(temperatures_c[10_000:], abs=0.02)
    assert np.abs(np.fft.rfft(temperatures_c))[1:].argmax() + 1 == 7.7 * 20


def test_a_degraded_chip_runs_hotter_and_glows_more_from_its_scheduled_time():
    healthy, tired = (record("inverter", 4, degradation=[{"at_s": 2, "percent": percent}]) for percent in (0, 100))
    assert np.array_equal(healthy["lockin"][:1999], tired["lockin"][:1999])
    assert np.all(tired["true_temperature"][3000:] > healthy["true_temperature"][3000:] + 3)
    assert np.all(tired["lockin"][3000:] > healthy["lockin"][3000:])


def test_a_slow_rate_samples_the_same_temperatures():
    slow, fast = (record("inverter", 1, rate_hz=rate_hz)["true_temperature"] for rate_hz in (20, 1000))
    assert slow == pytest.approx(fast[::50])


def test_the_swing_falls_with_wind_as_published_only_if_the_switched_current_is_always_5_a():
    def swings_k(**settings):
        return [np.ptp(record("inverter", 1, wind_m_s=wind, **settings)["true_temperature"]) for wind in (4, 6, 10)]

    assert np.all(np.diff(swings_k(load_ohm=2 / 3 * 300 / 5)) < 0)
    assert np.all(np.diff(swings_k()) > 1)
