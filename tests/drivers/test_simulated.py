from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from benchmarks.generator_lines import CONTROLLED, CONTROLLED_LINES, FAULTY, FAULTY_LINES, compare
from benchmarks.rig import simulate
from drivers.simulated.air_gap import Windings
from tests.support.signals import steady_machine, times

IDEAL = {
    "grid": {"wander_hz": 0, "unbalance_percent": 0, "harmonics_percent": {}},
    "noise": {"current_a": 0, "voltage_v": 0, "speed_rpm": 0, "torque_nm": 0, "vibration_m_s2": 0},
}


def phasor(x, frequency_hz, rate_hz=5000):
    return 2 * np.mean(x * np.exp(-2j * np.pi * frequency_hz * times(len(x) / rate_hz, rate_hz)))


@pytest.mark.parametrize("rate_hz", [1000, 5000])
@pytest.mark.parametrize(("rpm", "percent", "rr"), [(1560, 0, 1.3), (1590, 46, 1.3), (1440, 23, 0.066)])
def test_currents_match_the_equivalent_circuit(rpm, percent, rr, rate_hz):
    slip = 1 - rpm / 1500
    _, fundamental, line = steady_machine(slip, percent, rr=rr)
    current = simulate(2, percent, 0, rate_hz, speed_rpm=rpm, windings={"rotor_resistance_ohm": rr}, **IDEAL)["ia"]
    assert phasor(current, 50, rate_hz) == pytest.approx(fundamental, rel=2e-3)
    assert abs(phasor(current, (1 - 2 * slip) * 50, rate_hz)) == pytest.approx(abs(line), rel=2e-3, abs=1e-4)


def test_energy_is_conserved_across_the_air_gap():
    s = simulate(1, speed_rpm=1580, **IDEAL)
    air_gap_w = sum(np.mean(s[f"v{p}"] * s[f"i{p}"] - 0.09 * s[f"i{p}"] ** 2) for p in "abc")
    assert air_gap_w < 0
    assert s["torque"].mean() * 2 * np.pi * 25 == pytest.approx(air_gap_w, rel=2e-3)


def test_the_grid_has_its_harmonics_and_unbalance():
    s = simulate(1, **IDEAL | {"grid": {"wander_hz": 0, "unbalance_percent": 2, "harmonics_percent": {3: 1, 5: 3}}})
    turn = np.exp(2j * np.pi / 3) ** np.arange(3)
    phases = np.array([phasor(s[name], 50) for name in ("va", "vb", "vc")])
    assert abs(phases @ turn.conj() / (phases @ turn)) == pytest.approx(0.02)
    assert abs(phasor(s["va"], 250)) == pytest.approx(0.03 * 230 * 2**0.5)
    assert abs(phasor(s["ia"], 150)) < 1e-3  # a floating star passes no zero sequence


def test_the_true_frequency_is_that_of_the_voltage():
    s = simulate(10, **IDEAL | {"grid": IDEAL["grid"] | {"wander_hz": 0.05}})
    turns = np.unwrap(np.angle(signal.hilbert(s["va"])))[[5000, 45000]] / (2 * np.pi)
    assert np.ptp(s["true_frequency"]) > 0.005
    assert np.diff(turns)[0] / 8 == pytest.approx(s["true_frequency"][5000:45000].mean(), abs=1e-4)


def test_wind_moves_the_speed_smoothly_within_its_range():
    rpm = simulate(30, speed_rpm=1560, turbulence_rpm=40)["true_speed"]
    assert 1520 < rpm.min() < rpm.max() - 15 < 1585
    assert np.abs(np.diff(rpm)).max() < 0.02


def test_a_fault_begins_on_schedule():
    s = simulate(4, speed_rpm=1560, rotor_asymmetry=[{"at_s": 2, "percent": 23}], **IDEAL)
    assert s["true_asymmetry"][[9999, 10001]].tolist() == [0, 23]
    assert abs(phasor(s["ia"][:10000], 54)) < 1e-3 < 0.5 < abs(phasor(s["ia"][10000:], 54))


def test_the_seed_decides_the_samples():
    first, again, other = (simulate(0.5, seed=seed)["ia"] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def fault(percent, at_s=0):
    return [{"at_s": at_s, "percent": percent}]


def sequence(signals, letter, frequency_hz, sign=1):
    phases = np.array([phasor(signals[letter + phase], frequency_hz) for phase in "abc"])
    return phases @ np.exp(sign * 2j * np.pi / 3 * np.arange(3)) / 3


def test_winding_factors_are_the_textbook_ones():
    orders, (stator, rotor) = Windings().space_harmonics()
    # Distribution times pitch factors: four slots a belt at 5/6 pitch, and three at full pitch.
    assert abs(stator * orders) * 0.925 == pytest.approx([0.925, 0.053, 0.041, 0.122, 0.122], abs=1e-3)
    assert abs(rotor * orders) * 0.960 == pytest.approx([0.960, 0.218, 0.177, 0.177, 0.218], abs=1e-3)


def test_slot_lines_come_from_the_space_harmonics():
    slotted, smooth = (
        simulate(1, speed_rpm=1590, windings={"highest_space_harmonic": order}, **IDEAL) for order in (13, 1)
    )
    assert abs(phasor(smooth["ia"], 268)) < 1e-4 < 0.1 < abs(phasor(slotted["ia"], 268))
    assert abs(sequence(slotted, "i", 268)) < 1e-4 < 0.1 < abs(sequence(slotted, "i", 368))  # backward, then forward


def test_slot_lines_that_would_alias_are_left_out():
    current = simulate(1, rate_hz=1000, speed_rpm=1590, **IDEAL)["ia"]
    # The 11th space harmonic would put 0.2 A at 586 Hz. The 5th and 7th together still make a hundredth of that.
    assert abs(phasor(current, 1000 - 586, 1000)) < 0.005 < 0.1 < abs(phasor(current, 368, 1000))


@pytest.mark.parametrize(
    ("model", "rig", "lines"), [("generator", FAULTY, FAULTY_LINES), ("doubly_fed", CONTROLLED, CONTROLLED_LINES)]
)
def test_every_published_frequency_is_computed_and_is_a_peak(model, rig, lines):
    published_hz, computed_hz, simulated_hz, heights_db = compare(model, rig, lines).T
    assert computed_hz == pytest.approx(published_hz)
    assert simulated_hz == pytest.approx(published_hz, abs=0.25)
    assert heights_db.min() > 20


@pytest.mark.parametrize(("percent", "extra_ohm"), [(100, 0.066), (50, 0.022)])
def test_a_broken_winding_leaves_the_current_to_its_twin(percent, extra_ohm):
    # Two windings of 0.132 Ω: one open gives 0.132, one doubled gives 0.088. So near zero slip, leakage hardly counts.
    rig = {"speed_rpm": 1515, "windings": {"rotor_resistance_ohm": 0.5}, **IDEAL}
    _, _, line = steady_machine(-0.01, 100 * extra_ohm / 0.5, rr=0.5)
    current = simulate(2, open_winding=fault(percent, 0.5), **rig)["ia"][5000:]
    assert abs(phasor(current, 51)) == pytest.approx(abs(line), rel=0.02)


@pytest.mark.parametrize("percent", [2, 10])
def test_shorted_turns_draw_the_current_of_an_autotransformer(percent):
    # The gap's flux is unchanged, so the loop sees its share of the voltage through the stator's own impedance.
    share = percent / 100
    loop_a = share * 230 * 2**0.5 / (0.1 + share * (1 - 2 * share / 3) * (0.09 + 100j * np.pi * 0.911e-3))
    s = simulate(1, shorted_turns=fault(percent), windings={"highest_space_harmonic": 1}, **IDEAL)
    assert sequence(s, "i", 50, sign=-1) == pytest.approx(share * loop_a / 3, rel=2e-3)


def test_an_eccentric_gap_modulates_the_magnetising_current():
    # At synchronous speed with a near-open rotor the current is V/X, and X follows the gap's mean permeance.
    s = simulate(1, speed_rpm=1500, eccentricity=fault(20), windings={"rotor_resistance_ohm": 1e3}, **IDEAL)
    depth = 0.1 * 0.2 / (1 - 0.1**2 - 0.2**2) * 44.6 / 45.5
    for line_hz in (25, 75):
        assert abs(phasor(s["ia"], line_hz) / phasor(s["ia"], 50)) == pytest.approx(depth / 2, rel=0.03)
    # The pull is the stored energy times e/g, to first order, and the frame is stiff at 25 Hz.
    pull_n = 0.75 * 44.6e-3 * abs(phasor(s["ia"], 50)) ** 2 * 0.2 / 0.8e-3
    assert abs(phasor(s["vibration"], 25)) == pytest.approx(pull_n / 300 * (25 / 180) ** 2, rel=0.15)


def test_torque_ripple_moves_the_speed_through_the_inertia():
    s = simulate(2, 46, speed_rpm=1590, drive_train={"inertia_kg_m2": 0.5, "bandwidth_hz": 0.5}, **IDEAL)
    ripple_rad_s = phasor(s["true_speed"], 6) * np.pi / 30
    assert abs(phasor(s["torque"], 6) / ripple_rad_s) == pytest.approx(0.5 * 2 * np.pi * 6, rel=0.02)
    assert s["true_speed"].mean() == pytest.approx(1590, abs=0.1)
    imposed = simulate(2, 46, speed_rpm=1590, **IDEAL)
    assert abs(phasor(imposed["ia"], 44)) < 1e-3 < 0.05 < abs(phasor(s["ia"], 44))  # (1+2s)f is the ripple's own line


def test_a_mass_unbalance_shakes_the_frame_and_weighs_on_the_shaft():
    s = simulate(1, mass_unbalance=fault(50), drive_train={"inertia_kg_m2": 2}, **IDEAL)
    shaft_rad_s, ratio = 2 * np.pi * 26, 26 / 180
    assert abs(phasor(s["vibration"], 26)) == pytest.approx(
        0.05 * shaft_rad_s**2 / 300 * ratio**2 / (1 - ratio**2), rel=0.01
    )
    assert abs(phasor(s["true_speed"], 26)) * np.pi / 30 == pytest.approx(0.05 * 9.81 / (2 * shaft_rad_s), rel=0.02)
    assert abs(phasor(s["active_power"], 26)) > 0.5


def test_every_fault_comes_and_goes_on_schedule():
    names = ["open_winding", "shorted_turns", "eccentricity", "mass_unbalance"]
    s = simulate(1, **{name: fault(10 + n, 0.31) + fault(0, 0.5) for n, name in enumerate(names)}, **IDEAL)
    for n, name in enumerate(names):
        assert s[f"true_{name}"][[1549, 1550, 2499, 2500]].tolist() == [0, 10 + n, 10 + n, 0]
    during, after = ({name: s[name][span] for name in s} for span in (slice(2000, 2500), slice(4000, None)))
    assert abs(sequence(after, "i", 50, sign=-1)) < 0.01 < 5 < abs(sequence(during, "i", 50, sign=-1))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("shorted_turns = [{ percent = 100 }]", "at most 90 percent"),
        ("windings.rotor_leakage_h = 1e-5", "exceed a leakage inductance"),
        ("model = 'doubly_fed'\ncontrol.time_constant_s = 0.0005", "unstable"),
    ],
)
def test_what_cannot_be_simulated_is_named(windedge, table, message):
    Path("config.toml").write_text(
        f"[sources.rig]\ndriver = 'simulated'\nchannels.ia = {{}}\n{table}\n"
        "[pipelines.level]\nkind = 'statistics'\nsignal = 'ia'\n"
    )
    result = windedge("simulate", "--duration", 1, "--out", "run.tdms")
    assert result.exit_code == 2
    assert message in result.stderr
