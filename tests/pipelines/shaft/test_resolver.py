import numpy as np
import pytest

from benchmarks.rig import analyse, configure, record
from benchmarks.shaft import RESOLVER, angle_errors_deg, rms
from edge.engine import offline
from pipelines.base import Machine, Signal
from pipelines.shaft.resolver import Resolver, ResolverSettings
from pipelines.window import Trace
from tests.support.signals import times

RATE_HZ = 55_000
T = times(1, RATE_HZ)


def reversal_deg(t):
    return 40 + 360 * (30 * t - 35 * t**2)


def windings(angle_deg, t=T, lag_deg=25, gains=(0.5, 0.5), carrier_hz=6000):
    def carrier(lag):
        return 5.66 * np.sin(2 * np.pi * carrier_hz * t - np.radians(lag))

    angle = np.radians(angle_deg)
    clean = [carrier(0), gains[0] * carrier(lag_deg) * np.sin(angle), gains[1] * carrier(lag_deg) * np.cos(angle)]
    noisy = clean + np.random.default_rng(0).normal(0.02, 0.01, (3, len(t)))
    return dict(zip(("excitation", "sine", "cosine"), noisy, strict=True))


def measure(signals, **settings):
    return analyse(signals, RESOLVER | {"window_s": 0.1} | settings, rate_hz=RATE_HZ)


def wrapped(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


@pytest.mark.parametrize(("lag_deg", "carrier_hz"), [(0, 6000), (60, 6000), (-20, 2500), (10, 20_000)])
def test_angle_and_frequency_through_a_reversal(lag_deg, carrier_hz):
    readings = measure(windings(reversal_deg(T), lag_deg=lag_deg, carrier_hz=carrier_hz))
    ends_s = np.arange(11) / 10
    assert {reading.quality for reading in readings} == {"good"}
    assert rms(wrapped([r.values["angle"] for r in readings] - reversal_deg(ends_s[1:]))) < 0.1
    assert [r.values["frequency"] for r in readings] == pytest.approx(np.diff(reversal_deg(ends_s)) / 36, abs=0.01)
    assert [r.values["ratio"] for r in readings] == pytest.approx([0.5] * 10, abs=0.002)


def test_a_multiplexer_delay_turns_neither_angle_nor_ratio():
    window = {}
    for n, name in enumerate(("excitation", "sine", "cosine")):
        late_s = T + n * 14e-6
        window[name] = Trace(name, windings(360 * 100 * late_s + 45, late_s)[name], RATE_HZ, late_s[0])
    settings = ResolverSettings(excitation="excitation", sine="sine", cosine="cosine", pole_pairs=4)
    result = Resolver(settings, Machine(), dict.fromkeys(window, Signal("V", RATE_HZ))).process(window)
    times_s, degrees = result.signals["angle"]
    assert rms(wrapped(degrees - 360 * 100 * times_s - 45)) < 0.03
    assert result.values["ratio"] == pytest.approx(0.5, abs=0.001)
    assert result.signals["speed"][1] == pytest.approx(1500, rel=0.002)


def test_the_angle_signal_has_no_values_from_within_its_wrap():
    signals = windings(360 * 250 * T + 45)  # at 1 kHz, only 45°, 135°, 225° and 315°
    level = {"kind": "statistics", "signal": "r.angle", "window_s": 0.9}
    config = configure(signals, {"r": RESOLVER | {"window_s": 0.0333}, "s": level}, RATE_HZ)
    found = next(r.values for r in offline.readings(config) if r.pipeline == "s")
    assert (found["min"], found["mean"], found["max"]) == pytest.approx((45, 180, 315), abs=0.2)


def test_imbalance_is_measured_and_taken_out_of_the_angle():
    for reading in measure(windings(360 * 13 * T, gains=(0.45, 0.5))):
        assert (reading.quality, reading.values["imbalance"]) == ("good", pytest.approx(10, abs=0.1))
        assert abs(wrapped(reading.values["angle"] - 360 * 13 * reading.t)) < 0.2


def test_at_rest_there_is_an_angle_but_no_imbalance():
    reading = measure(windings(180 + 0 * T))[0]
    assert (reading.quality, reading.values["angle"]) == ("good", pytest.approx(180, abs=0.2))
    assert "90°" in reading.missing["imbalance"]


@pytest.mark.parametrize("lost", [["sine"], ["sine", "cosine"], ["excitation"], ["excitation", "sine", "cosine"]])
def test_loss_of_signal_is_bad(lost):
    signals = windings(360 * 13 * T)
    for seed, name in enumerate(lost):
        signals[name][T > 0.25] = np.random.default_rng(seed).normal(0, 0.01, np.count_nonzero(T > 0.25))
    assert [reading.quality for reading in measure(signals)] == ["good"] * 2 + ["bad"] * 8


def test_an_open_winding_at_rest_shows_against_the_rated_ratio():
    assert measure(windings(50 + 0 * T, gains=(0, 0.5)), ratio=0.5)[0].quality == "uncertain"


def test_a_clipped_winding_is_uncertain():
    signals = windings(360 * 13 * T)
    signals["sine"] = signals["sine"].clip(-2, 2)
    assert {reading.quality for reading in measure(signals)} == {"uncertain"}


def test_the_simulated_resolver_and_its_fault():
    assert rms(angle_errors_deg(1.2)) < 0.1
    signals = record("resolver", 1, imbalance=[{"at_s": 0.5, "percent": 6}])
    readings = analyse(signals, RESOLVER | {"window_s": 0.5}, rate_hz=60_000)
    assert [r.values["imbalance"] for r in readings] == pytest.approx([0, 6], abs=0.05)


def test_the_emulated_converter_angle_turns_at_slip_frequency():
    # 1,600 rpm on 4 poles and 50 Hz is the paper's 3.3 Hz. In 0.3 s θ_slip makes one whole turn.
    def angle_and_frequency(current_angle_deg):
        signals = record("resolver", 0.3, follows="converter", speed_rpm=1600, current_angle_deg=current_angle_deg)
        values = analyse(signals, RESOLVER | {"window_s": 0.3}, rate_hz=60_000)[0].values
        return values["angle"], values["frequency"]

    shaft_deg = record("resolver", 0.01)["true_angle"][0]
    angle_deg, frequency_hz = angle_and_frequency(30)
    assert frequency_hz == pytest.approx(-10 / 3, abs=0.001)
    assert abs(wrapped(angle_deg - (30 - 2 * shaft_deg - 90))) < 0.1


def test_emulation_distorts_as_its_rate_nears_the_carrier():
    def distortion(update_hz):
        cosine = record("resolver", 0.1, speed_rpm=0, rate_hz=1e6, update_hz=update_hz, noise_v=0)["cosine"]
        power = np.abs(np.fft.rfft(cosine)) ** 2
        return 1 - power[600] / power.sum()

    for update_hz in (10_000, 25_000, 55_000):  # a hold leaves sinc² of the power at the carrier
        assert distortion(update_hz) == pytest.approx(1 - np.sinc(6000 / update_hz) ** 2, rel=0.02)


def test_recorded_windings_may_have_another_rate_than_the_excitation():
    slow = times(1, 48_000)
    signals = windings(reversal_deg(slow), slow) | {"excitation": windings(0)["excitation"]}
    rates_hz = {"excitation": RATE_HZ, "sine": 48_000, "cosine": 48_000}
    readings = analyse(signals, RESOLVER | {"window_s": 0.1}, rate_hz=rates_hz)
    assert rms(wrapped([r.values["angle"] for r in readings] - reversal_deg(np.arange(1, 11) / 10))) < 0.1
