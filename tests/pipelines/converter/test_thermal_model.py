import numpy as np
import pytest

from benchmarks.rig import analyse, configure
from benchmarks.thermal_model import CHIPS, SINK, integrated_rises_k, step_error_percent, temperatures
from edge.config.errors import InputError
from edge.engine import offline
from pipelines.converter.ladders import Ladder, Network
from tests.support.signals import noise, sine, times

IGBT = {"threshold_v": [1.0, 1.0], "slope_ohm": [1e-3, 1e-3], "switching_j": 0.5, "switching_per_k": 0}
DIODE = {"threshold_v": [1.2, 1.2], "slope_ohm": [6e-4, 6e-4], "switching_j": 0.1, "switching_per_k": 0}
RATING = {"switching_at_a": 1000, "switching_at_v": 1000}
MODULE = {
    "igbt": IGBT | RATING | {"impedance": {"resistances_k_w": [0.01, 0.02], "time_constants_s": [0.01, 0.3]}},
    "diode": DIODE | RATING | {"impedance": {"resistances_k_w": [0.02, 0.03], "capacitances_j_k": [1, 10]}},
    "heat_sink": {"resistances_k_w": [0.01], "capacitances_j_k": [500]},
}


def model(current, rate_hz=5000, others=None, **settings):
    pipeline = {"kind": "thermal_model", "current": "i"} | settings
    return analyse({"i": current} | (others or {}), pipeline, rate_hz=rate_hz)


@pytest.mark.parametrize("step_s", [5e-4, 0.5])
def test_the_step_response_matches_an_ode_solver(step_s):
    assert step_error_percent(step_s, 600) < 0.1


def test_the_steady_state_is_the_published_sums_of_resistances():
    network, inputs = Network(CHIPS, SINK), np.outer([1000, 500, 0, 0, 40], np.ones(4))
    network.prepare(0.001, 4)
    sink_c = 40 + 1500 * 9.21e-3
    expected_c = [sink_c + 1000 * 17.57e-3, sink_c + 500 * 44.94e-3, sink_c, sink_c]
    assert network.temperatures(network.periodic(inputs), inputs)[:, -1] == pytest.approx(expected_c, rel=1e-8)


@pytest.mark.parametrize("time_constants_s", [[1e-5, 3e-3, 0.2, 90], [0.1, 0.1, 0.1001, 5]])
def test_foster_terms_become_a_ladder_of_the_same_impedance(time_constants_s):
    resistances_k_w, s = np.array([0.002, 0.01, 0.02, 0.005]), 1j * np.geomspace(1e-3, 1e6, 30)
    ladder = Ladder(resistances_k_w=resistances_k_w.tolist(), time_constants_s=time_constants_s).cauer()
    impedance = 0
    for resistance, capacitance in ladder.T[::-1]:
        impedance = 1 / (s * capacitance + 1 / (resistance + impedance))
    assert ladder.min() > 0
    assert impedance == pytest.approx(np.sum(resistances_k_w / (1 + np.outer(s, time_constants_s)), axis=1), rel=1e-9)


@pytest.mark.parametrize(("output_hz", "power_factor"), [(3.1, -0.95), (9.75, -0.6), (50, 0.85)])
def test_the_first_window_has_the_textbook_losses_of_a_sine_modulated_leg(output_hz, power_factor):
    peak_a, share = 800, 0.9 * power_factor

    def loss_w(device, sign):
        conduction_w = device["threshold_v"][0] * peak_a * (1 / (2 * np.pi) + sign * share / 8)
        conduction_w += device["slope_ohm"][0] * peak_a**2 * (1 / 8 + sign * share / (3 * np.pi))
        return conduction_w + 3000 * device["switching_j"] * peak_a / np.pi / 1000 * 900 / 1000

    point = {"modulation": 0.9, "power_factor": power_factor, "dc_link": 900, "switching_hz": 3000, "coolant": 30}
    first, second = model(sine(2 * peak_a, output_hz, 2), parallel=2, legs_per_sink=3, **MODULE, **point)
    igbt_w, diode_w = loss_w(IGBT, 1), loss_w(DIODE, -1)
    sink_c = 30 + 6 * (igbt_w + diode_w) * 0.01
    expected = {"igbt_loss": igbt_w, "diode_loss": diode_w}
    expected |= {"igbt_mean": sink_c + 0.03 * igbt_w, "diode_mean": sink_c + 0.05 * diode_w}
    assert {name: first.values[name] for name in expected} == pytest.approx(expected, rel=0.005)
    assert first.values == pytest.approx(second.values, rel=0.005)


def test_a_load_step_with_losses_that_follow_the_temperature_matches_an_ode_solver():
    def losses_w(time_s, rises_k):
        current_a = 1300 * np.sin(2 * np.pi * 5 * time_s) * np.array([1, 1, -1, -1])
        duty = 0.5 + 0.45 * np.sin(2 * np.pi * 5 * time_s + 2.6) * np.array([1, -1, -1, 1])
        current_a, hot = np.maximum(current_a, 0), (40 + rises_k - 25) / 100
        threshold_v = np.tile([1.0, 1.1], 2) + hot * np.tile([-0.1, -0.3], 2)
        slope_ohm = 0.7e-3 + hot * np.tile([0.3e-3, 0.1e-3], 2)
        switching_j = np.tile([0.8, 0.15], 2) * (1 + np.tile([0.3, 0.6], 2) * (hot - 1)) * current_a / 1200 * 1150 / 900
        return duty * current_a * (threshold_v + slope_ohm * current_a) + 2000 * switching_j

    current = np.append(np.zeros(2500), 1300 * np.sin(2 * np.pi * 5 * times(0.5)))
    values = model(current, window_s=0.25, modulation=0.9, power_factor=np.cos(2.6))[-1].values
    true_c = 40 + integrated_rises_k(losses_w, np.linspace(0.25, 0.5, 500), rtol=1e-5, atol=1e-4)
    for name, chips_c in (("igbt", true_c[0::2]), ("diode", true_c[1::2])):
        chip_c = chips_c[chips_c[:, :400].mean(axis=1).argmax()]
        assert (values[f"{name}_max"], values[f"{name}_swing"]) == pytest.approx(
            (chip_c.max(), np.ptp(chip_c)), abs=0.05
        )


@pytest.mark.parametrize(("rate_hz", "window_s", "hop_s"), [(5000, 0.5, 0.5), (5000, 1, 0.3), (5120, 0.37, 0.37)])
def test_the_temperature_signal_does_not_depend_on_the_windows(rate_hz, window_s, hop_s):
    def peak_c(**windows):
        current = sine(1000, 8, 4, rate_hz=rate_hz) * np.where(times(4, rate_hz) < 1, 0.5, 1)
        heat = {"kind": "thermal_model", "current": "i"} | windows
        watch = {"kind": "statistics", "signal": "heat.diode", "window_s": 3}
        readings = offline.readings(configure({"i": current}, {"heat": heat, "watch": watch}, rate_hz))
        return next(reading.values["max"] for reading in readings if reading.pipeline == "watch")

    assert peak_c(window_s=window_s, hop_s=hop_s) == pytest.approx(peak_c(window_s=1), abs=0.05)


def test_the_heat_sink_is_remembered_across_a_short_gap():
    current = sine(1000, 8, 4) * np.where(times(4) < 1, 1, 0.3)
    whole = model(current)[-1].values["igbt_mean"]
    current[12000] = np.nan
    readings = model(current)
    assert [reading.quality for reading in readings] == ["good", "good", "bad", "good"]
    assert readings[-1].values["igbt_mean"] == pytest.approx(whole, abs=0.05)
    assert whole > model(current[-5000:])[0].values["igbt_mean"] + 5


def test_a_direct_current_of_either_sign_heats_its_own_chips():
    forward, backward = (model(sign * (500 + noise(1, 1)), modulation=0, **MODULE)[0].values for sign in (1, -1))
    assert forward["igbt_loss"] == pytest.approx(500 * 1.5 / 2 + 2000 * 0.5 * 0.5 * 1.15, rel=1e-3)
    assert backward == pytest.approx(forward)


def test_the_residual_is_what_the_sensor_reads_above_the_model():
    others = {"ir": np.full(20, 90.0), "water": np.full(20, 55.0)}
    rates_hz = {"i": 5000, "ir": 20, "water": 20}
    values = model(sine(800, 8, 1), rates_hz, others, measured="ir", measured_device="diode", coolant="water")[0].values
    assert values["diode_mean"] == pytest.approx(model(sine(800, 8, 1), coolant=55)[0].values["diode_mean"])
    assert values["residual"] == pytest.approx(90 - values["diode_mean"], abs=0.05)


def test_what_the_model_cannot_know_is_not_published():
    assert "runs away" in model(sine(30000, 8, 1))[0].reason
    assert (
        "modulation lies between" in model(sine(800, 8, 1), others={"m": np.full(5000, 95)}, modulation="m")[0].reason
    )
    assert "samples a cycle" in model(sine(800, 9, 1, rate_hz=50), 50)[0].missing["igbt_swing"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"power_factor": 1.5}, "power_factor: should be between -1 and 1"),
        ({"voltage": "i", "modulation": 1}, "voltage: replaces"),
        ({"heat_sink": {"resistances_k_w": [1]}}, "heat_sink: give either"),
        ({"heat_sink": {"resistances_k_w": [1], "time_constants_s": [1, 2]}}, "one value for each"),
    ],
)
def test_impossible_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        model(sine(800, 8, 1), **settings)


def test_the_published_findings_in_steady_wind():
    found = np.array([list(temperatures(2, wind_m_s=wind).values()) for wind in (4, 8, 12.7)])  # wind, device, value
    assert np.all(np.diff(found, axis=0) > 0)
    assert np.all(found[:, 1, 0] > found[:, 0, 0])
