import numpy as np
import pytest

from benchmarks.rig import analyse, configure
from edge.engine import offline
from tests.support.signals import noise, sine, times

RATE_HZ = 100
DIVISORS = [1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 4, 6]
PUBLISHED = [
    {"category": 1, "gust_hz": 3, "a": 137.7, "b": 0.6238},
    {"category": 2, "gust_hz": 3, "a": 130.21, "b": 0.6206},
    {"category": 10, "gust_hz": 0.29, "a": 15.739, "b": 0.7445},
]
PIPELINE = {"kind": "gust_load", "iq": "iq", "wind": "wind", "curve": PUBLISHED}


def gusts(divisor=1.0, gust_hz=3.0, amplitude_a=5.0, wind_m_s=7.0, duration_s=20):
    excess_m_s = wind_m_s * 0.42 * 0.12 * np.log(3600 / (0.5 / gust_hz)) / divisor
    wind = wind_m_s - excess_m_s * np.sign(sine(1, gust_hz, duration_s, rate_hz=RATE_HZ))
    drift_a = 800 + 0.5 * times(duration_s, RATE_HZ)
    return {"iq": drift_a + sine(amplitude_a, gust_hz, duration_s, 1.1, RATE_HZ), "wind": wind}


def measure(signals, **settings):
    return analyse(signals, PIPELINE | settings, rate_hz=RATE_HZ)[-1]


@pytest.mark.parametrize(
    ("divisor", "gust_hz", "wind_m_s", "amplitude_a", "load_knm"),
    [
        (1, 3, 5.5, 4.536, 353.6),
        (1, 3, 6.2, 6.648, 448.9),
        (1, 3, 7, 9.84, 573.3),
        (1, 3, 8.2, 16.344, 786.7),
        (6, 0.29, 8.4, 11.82, 98.98),
    ],
)
def test_the_published_numbers(divisor, gust_hz, wind_m_s, amplitude_a, load_knm):
    values = measure(gusts(divisor, gust_hz, amplitude_a, wind_m_s)).values
    assert (values["gust_hz"], values["load_change"]) == pytest.approx((gust_hz, load_knm), rel=0.001)


def test_a_controllers_wind_tag_needs_no_setting():
    signals = gusts(divisor=2, gust_hz=0.125, duration_s=64)
    signals["wind"] = signals["wind"][RATE_HZ // 2 :: RATE_HZ]
    reading = analyse(signals, PIPELINE, rate_hz={"iq": RATE_HZ, "wind": 1})[-1]
    assert (reading.window_s, reading.values["category"]) == (32, 5)
    assert (reading.values["gust_hz"], reading.values["iq_amplitude"]) == pytest.approx((0.125, 5), rel=0.02)


def test_every_category_is_told_through_an_anemometers_noise():
    for category, divisor in enumerate(DIVISORS, start=1):
        signals = gusts(divisor, 0.4)
        signals["wind"] += noise(0.1, 20, rate_hz=RATE_HZ)
        assert measure(signals).values["category"] == category


@pytest.mark.parametrize(
    ("signals", "curve", "reason"),
    [
        (gusts(divisor=2), {}, "no curve for category 5"),
        (gusts(gust_hz=1), {}, "no curve for category 1 near 1 Hz"),
        (gusts(divisor=0.7), {}, "stronger than category 1"),
        (gusts(divisor=10), {}, "too steady"),
        (gusts(gust_hz=0.07), {}, "fewer than 3"),
        (gusts(), {"range_a": [6, 16]}, "5 A is outside"),
        (gusts(), {"wind_m_s": [8, 9]}, "7 m/s is outside"),
        (gusts() | {"iq": 800 + noise(1, 20, rate_hz=RATE_HZ)}, {}, "lost in the noise"),
    ],
)
def test_outside_the_curves_it_says_so(signals, curve, reason):
    reading = measure(signals, curve=[PUBLISHED[0] | curve])
    assert (reading.quality, reading.values["load_change"]) == ("good", None)
    assert reason in reading.missing["load_change"]


def test_a_curve_for_regular_gusts_is_not_read_in_turbulence():
    signals = gusts(divisor=3.5)
    signals["wind"] += sum(sine(0.7, frequency_hz, 20, frequency_hz, RATE_HZ) for frequency_hz in (0.5, 1.1, 1.9))
    curves = [PUBLISHED[0] | {"category": category} for category in range(1, 11)]
    assert "less regular" in measure(signals, curve=curves).missing["load_change"]


def test_a_calm_is_standstill_and_a_steady_wind_has_no_gusts():
    assert measure(gusts(wind_m_s=1.5)).quality == "bad"
    steady = measure(gusts() | {"wind": np.full(2000, 8.0)})
    assert (steady.quality, steady.values["category"], steady.values["severe_gusts"]) == ("good", None, 0)


@pytest.mark.parametrize("hop_s", [20, 5, 0.2])
def test_each_severe_gust_is_counted_once(hop_s):
    assert measure(gusts(1.25, 0.5, duration_s=60), hop_s=hop_s).values["severe_gusts"] == 30
    assert measure(gusts(2, 0.5, duration_s=60), hop_s=hop_s).values["severe_gusts"] == 0


@pytest.mark.parametrize("hop_s", [20, 1])
def test_a_lone_gust_is_counted_once(hop_s):
    signals = gusts(duration_s=60)
    signals["wind"] = 8 + 4.0 * (np.abs(times(60, RATE_HZ) - 31) < 1.5) + noise(0.05, 60, rate_hz=RATE_HZ)
    assert measure(signals, hop_s=hop_s).values["severe_gusts"] == 1


def test_a_load_limit_decides_where_there_is_a_load():
    counts = [measure(gusts(amplitude_a=4.536), severe_knm=limit).values["severe_gusts"] for limit in (350, 360)]
    assert counts == [60, 0]


def test_the_count_goes_on_after_a_restart():
    config = configure(gusts(), {"only": PIPELINE}, RATE_HZ)
    config.plans["only"].pipeline.restore(measure(gusts()).state)
    assert next(offline.readings(config)).values["severe_gusts"] == 120
