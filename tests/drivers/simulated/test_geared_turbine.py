import numpy as np
import pytest
from scipy.signal import hilbert

from benchmarks.rig import record
from drivers.base import Channel
from drivers.simulated.driver import Simulated
from drivers.simulated.turbine_generator import TurbineGeneratorSettings

STEADY = {"turbulence_percent": 0, "blade_pass_percent": 0}
CLEAN = {"rate_hz": 4000, "grid": {"wander_hz": 0, "unbalance_percent": 0}, **STEADY}


def phasor(samples, hz, rate_hz=4000):
    return 2 * np.mean(samples * np.exp(-2j * np.pi * hz * np.arange(len(samples)) / rate_hz))


def test_a_shorted_rotor_settles_where_its_equivalent_circuit_takes_the_power():
    s = record("turbine_generator", 1, rotor="shorted", load_percent=80, **CLEAN)
    slip, ohm_per_h = 1 - s["true_speed"].mean() / 1500, 2j * np.pi * 50
    gap_ohm = 1 / (1 / (2.9e-3 / slip + ohm_per_h * 87e-6) + 1 / (ohm_per_h * 2.5e-3))
    current_a = np.sqrt(2 / 3) * 690 / (2.6e-3 + ohm_per_h * 87e-6 + gap_ohm)
    assert phasor(s["ia"], 50) == pytest.approx(current_a, rel=0.01)
    assert -np.mean(s["torque"] * s["true_speed"]) * np.pi / 30 == pytest.approx(1.6e6, rel=0.01)
    assert s["vab"].std() == pytest.approx(690, rel=0.002)


@pytest.mark.parametrize(("load_percent", "rpm"), [(100, 1800), (70 / 1.2**3 * 0.8**3, 1200)])
def test_a_doubly_fed_stator_carries_its_share_of_the_power(load_percent, rpm):
    s = record("turbine_generator", 1, load_percent=load_percent, **CLEAN)
    assert s["true_speed"].mean() == pytest.approx(rpm)
    assert -s["active_power"].mean() == pytest.approx(2e4 * load_percent * 1500 / rpm, rel=0.01)
    assert abs(s["reactive_power"].mean()) < 5e3


def test_a_capacitor_bank_gives_its_reactive_power_and_draws_five_times_as_much_at_the_fifth_harmonic():
    bare, banked = (record("turbine_generator", 0.4, capacitor_bank_var=var, **CLEAN) for var in (0, 5e5))
    assert np.mean(bare["reactive_power"] - banked["reactive_power"]) == pytest.approx(5e5, rel=0.01)
    siemens = phasor(banked["ia"] - bare["ia"], 250) / phasor(bare["va"], 250)
    assert siemens == pytest.approx(5j * 5e5 / 690**2, rel=0.02)


def test_both_sources_turn_alike_as_the_load_changes_and_the_blades_pass():
    run = {"seed": 4, "load_percent": [{"percent": 20}, {"at_s": 3, "percent": 30}], "blade_pass_percent": 8}
    generator, gearbox = (record(model, 3, rate_hz=4000, **run) for model in ("turbine_generator", "turbine_gearbox"))
    assert np.allclose(generator["true_speed"], gearbox["true_speed"], atol=0.01)
    assert gearbox["true_speed"][-1] > gearbox["true_speed"][0] + 100
    power_w = record("turbine_gearbox", 10, rate_hz=1000, load_percent=80, turbulence_percent=0)["power"]
    assert abs(phasor(power_w, 3 * 30 / 90, 1000)) == pytest.approx(0.03 * 1.6e6, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "line_hz"),
    [  # The races' and the ball's orders are those that the makers list for a 6205 bearing.
        ({"outer_race_damage": [{"percent": 10}]}, 3.5848 * 30),
        ({"inner_race_damage": [{"percent": 10}]}, 5.4152 * 30),
        ({"ball_damage": [{"percent": 10}]}, 4.7135 * 30),
        ({"looseness": [{"percent": 10}]}, 2 * 30),
        ({"hum_percent": 50}, 100),
        ({"other_mesh": {"order": 4.3, "percent": 50}}, 4.3 * 30),
    ],
)
def test_each_source_of_noise_beats_in_the_envelope_at_its_own_rate(settings, line_hz):
    vibration = record("turbine_gearbox", 2, load_percent=90, slip_percent=0, **STEADY, **settings)["vibration"]
    ringing = np.fft.irfft(np.fft.rfft(vibration) * (np.arange(25601) > 2 * 2500))
    envelope = np.abs(np.fft.rfft(np.abs(hilbert(ringing)) * np.hanning(len(ringing))))
    assert (90 + envelope[90:400].argmax()) / 2 == pytest.approx(line_hz, abs=0.5)


def test_what_a_rotor_without_a_converter_cannot_have_is_refused():
    with pytest.raises(ValueError, match="decide speed_rpm"):
        TurbineGeneratorSettings(rotor="shorted", speed_rpm=1600)
    settings = TurbineGeneratorSettings(model="turbine_generator", rotor="shorted", channels={"d_error": Channel()})
    with pytest.raises(ExceptionGroup) as caught:
        Simulated(settings).describe()
    assert caught.group_contains(Exception, match='needs rotor = "doubly_fed"')
