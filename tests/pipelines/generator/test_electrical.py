import numpy as np
import pytest

from benchmarks.public_data import mains_errors_hz
from benchmarks.rig import CURRENTS, VOLTAGES, analyse
from tests.support.signals import named, noise, sine, three_phase

LAG_RAD = 0.5
APPARENT_VA = 1.5 * 325 * 20


def rig(frequency_hz=50.13, lag_rad=LAG_RAD):
    return named("i", three_phase(20, frequency_hz, 1, -lag_rad)) | named("v", three_phase(325, frequency_hz, 1))


def measure(signals, currents=CURRENTS, voltages=VOLTAGES, options=None, **settings):
    pipeline = {"kind": "electrical", "currents": currents, "voltages": voltages, **settings}
    return analyse(signals, pipeline, **options or {})[0]


def assert_balanced(values, lag_rad=LAG_RAD):
    assert values["active_power"] == pytest.approx(APPARENT_VA * np.cos(lag_rad), rel=1e-3)
    assert values["reactive_power"] == pytest.approx(APPARENT_VA * np.sin(lag_rad), rel=1e-3)
    assert values["current_rms"] == pytest.approx(20 / 2**0.5, rel=1e-3)
    assert values["voltage_rms"] == pytest.approx(325 / 2**0.5, rel=1e-3)
    assert max(values["current_unbalance"], values["voltage_unbalance"], values["thd"]) < 0.02


@pytest.mark.parametrize("frequency_hz", [50, 50.13, 59.7, 31])
@pytest.mark.parametrize("lag_rad", [0.5, 2.6, -0.5], ids=["motoring", "generating", "leading"])
def test_three_phases(frequency_hz, lag_rad):
    reading = measure(rig(frequency_hz, lag_rad))
    assert reading.quality == "good"
    assert reading.values["frequency"] == pytest.approx(frequency_hz, abs=1e-3)
    assert_balanced(reading.values, lag_rad)


def test_two_phases_stand_for_three():
    assert_balanced(measure(rig(), CURRENTS[:2], VOLTAGES[:2]).values)


def test_one_phase_gives_its_own_power():
    values = measure(rig(), ["ia"], ["va"]).values
    assert values["active_power"] == pytest.approx(APPARENT_VA / 3 * np.cos(LAG_RAD), rel=1e-3)
    assert "current_unbalance" not in values


@pytest.mark.parametrize(
    ("wiring", "currents", "pairs"),
    [
        ("two_wattmeter", ["ia", "ib"], ["ac", "bc"]),
        ("two_wattmeter", ["ia", "ic"], ["ab", "cb"]),
        ("line_to_line", CURRENTS, ["ab", "bc", "ca"]),
        ("line_to_line", ["ia", "ib"], ["ab", "bc"]),
    ],
)
def test_voltages_between_lines(wiring, currents, pairs):
    signals = rig()
    signals |= {pair: signals["v" + pair[0]] - signals["v" + pair[1]] for pair in pairs}
    assert_balanced(measure(signals, currents, pairs, wiring=wiring).values)


def test_a_reversed_order_is_recognised_and_is_no_unbalance():
    assert measure(rig()).values["reversed"] == 0
    values = measure(rig(), CURRENTS[::-1], VOLTAGES[::-1]).values
    assert values["reversed"] == 1
    assert_balanced(values)


def test_currents_that_turn_against_the_voltages_are_doubted():
    reading = measure(rig(), CURRENTS[::-1])
    assert reading.quality == "uncertain"
    assert "order" in reading.reason


def test_unbalance_and_distortion():
    currents = three_phase(20, 50.2, 1) + three_phase(1.6, -50.2, 1, 1)
    currents += three_phase(0.6, -5 * 50.2, 1) + three_phase(0.8, 7 * 50.2, 1)
    values = measure(named("i", currents), voltages=[]).values
    assert values["current_unbalance"] == pytest.approx(8, abs=0.01)
    assert values["thd"] == pytest.approx(100 * np.hypot(0.6, 0.8) / np.hypot(20, 1.6), abs=0.01)


def test_a_voltage_at_another_rate():
    signals = {"ia": sine(20, 50, 1, 0), "va": sine(325, 50, 1, LAG_RAD, rate_hz=2000)}
    values = measure(signals, ["ia"], ["va"], {"rate_hz": {"ia": 5000, "va": 2000}}).values
    assert values["active_power"] == pytest.approx(APPARENT_VA / 3 * np.cos(LAG_RAD), rel=1e-3)


def test_one_dead_phase_spoils_the_reading():
    reading = measure(rig() | {"ib": noise(0.05, 1)})
    assert reading.quality == "bad"
    assert "'ib'" in reading.reason


def test_real_mains_frequency_is_within_2_mhz(public_data):
    errors_hz = mains_errors_hz(public_data)
    assert len(errors_hz) == 241
    assert np.abs(errors_hz).max() < 0.002


@pytest.mark.parametrize("name", ["SC_HLT_001", "SC_A2_B0_C0_001", "SC_A0_B0_C4_001"])
def test_unbalance_of_real_motors_agrees_with_a_plain_transform(public_data, name):
    currents = np.loadtxt(public_data / "stator-short" / f"{name}.csv", delimiter=",").T
    _, positive, negative = np.abs(np.fft.ifft(np.fft.rfft(currents * np.hanning(1000))[:, 60]))
    reading = measure(named("i", currents), voltages=[], options={"rate_hz": 1000, "machine": {"supply_hz": 60}})
    assert reading.quality == "good"
    assert reading.values["current_unbalance"] == pytest.approx(100 * negative / positive, rel=0.03)
