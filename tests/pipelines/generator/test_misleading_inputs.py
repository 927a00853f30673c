"""Inputs that make a machine look healthier or worse than it is: each must give the right value or none."""

import numpy as np
import pytest

from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, analyse, record
from tests.support.induction import PEAK_A, PEAK_V, PHASES, RATE_HZ, Generator
from tests.support.troubles import (
    ELECTRICAL,
    FUSION,
    ON_RESISTORS,
    ONE_CURRENT,
    SHORT,
    STATOR,
    TRACKER,
    rolled,
    run,
)

LINES = {
    "sbpf": ONE_CURRENT,
    "f1": TRACKER,
    "in_power": TRACKER | {"signal": "power", "lines": {"in_power": {"slip": 2}}},
    "current_lines": FUSION,
}


@pytest.mark.parametrize("rpm", [1200, 1400, 1650, 1800])
@pytest.mark.parametrize("percent", [0, 20])
def test_slot_lines_put_a_nominal_speed_right_from_anywhere(percent, rpm):
    generator = Generator(asymmetry_percent=percent, eccentricity=0.01)
    values = run(generator, ROTOR | {"speed": rpm}, rotor="shorted").values
    assert values["severity"] == pytest.approx(percent, abs=0.5)
    assert values["slip"] == pytest.approx(generator.slip, rel=0.15)
    stator = run(generator, STATOR | {"speed": rpm}, rotor="shorted").values
    assert stator["eccentricity_db"] == pytest.approx(20 * np.log10(0.01 / np.hypot(0.7, 0.4)), abs=1)


@pytest.mark.parametrize("rpm", [1440, 1700, 1800])
@pytest.mark.parametrize("name", LINES)
def test_a_far_nominal_speed_gives_the_true_line_or_none(name, rpm):
    def reading(speed, slot_line):
        generator = Generator(slip=-0.04, asymmetry_percent=30, slot_line=slot_line)
        return run(generator, LINES[name] | {"speed": speed}, rotor="shorted")

    assert reading(rpm, 0.003).values[name] == pytest.approx(reading("speed", 0.003).values[name], rel=0.1)
    if (name, rpm) != ("in_power", 1440):  # power does not show the slip's sign, so there the line is nearly in place
        assert "check the speed" in reading(rpm, 0).missing[name]


@pytest.mark.parametrize("speed", [1400, 1650, 1800])
def test_a_misplaced_sideband_withholds_all_that_rests_on_the_speed(speed):
    generator = Generator(**ON_RESISTORS, asymmetry_percent=30, slot_line=0)
    assert set(run(generator, ROTOR | {"speed": speed}, rotor="shorted").values.values()) == {None}


@pytest.mark.parametrize("percent", [0, 30])
def test_a_right_constant_speed_keeps_its_values_without_slot_lines(percent):
    generator = Generator(slip=-0.04, gust=0, ripple=0.005, ripple_hz=9, slot_line=0, asymmetry_percent=percent)
    reading = run(generator, ROTOR | {"speed": 1560.6}, rotor="shorted")
    assert reading.missing == {}
    assert reading.values["severity"] == pytest.approx(percent, abs=0.5)


@pytest.mark.parametrize("harmonics", [{}, {-5: 0.01, 7: 0.006}], ids=["clean", "5th and 7th"])
@pytest.mark.parametrize("load", [0.08, 0.2])
@pytest.mark.parametrize(("bandwidth_hz", "delay_s"), [(100, 0), (100, 7.5e-4), (200, 7.5e-4), (150, 1e-3)])
def test_a_current_loops_delay_is_no_shorted_winding(bandwidth_hz, delay_s, load, harmonics):
    turning = np.exp(2j * np.pi * 50 * np.arange(2 * RATE_HZ) / RATE_HZ)
    voltage, current = turning, -load * turning
    for order, size in ({-1: 0.015} | harmonics).items():
        s = 2j * np.pi * 50 * (order - 1)  # as the PI loop sees it
        loop = 0.2 * bandwidth_hz / 50 * (1 + 30 / s) * np.exp(-s * delay_s)
        voltage = voltage + size * turning**order
        current = current + size * turning**order / (0.02 + 0.2j * order + loop)
    waves = np.concatenate([PEAK_A * current * PHASES, PEAK_V * voltage * PHASES]).real
    signals = dict(zip(CURRENTS + VOLTAGES, waves + np.random.default_rng(0).normal(0, 0.5, waves.shape), strict=True))
    reading = run(Generator(slip=-0.13), STATOR, 2, change=lambda _: signals, rotor="doubly_fed")
    assert "converter" in reading.missing["negative_sequence"]


@pytest.mark.parametrize("order", [-5, 7])
@pytest.mark.parametrize("capacitor", [0.04, 0.1, 0.17, 0.6])
def test_a_bank_that_one_harmonic_cannot_reveal_is_no_shorted_winding(capacitor, order):
    generator = Generator(slip=-0.003, load=0.25, supply={-1: 0.015, order: 0.015}, capacitor=capacitor)
    reading = run(generator, STATOR, 4)
    assert reading.quality == "good"
    assert (reading.values["negative_sequence"] or 0) < 3


def test_a_short_is_still_found_with_one_harmonic():
    reading = run(Generator(supply={-1: 0.015, -5: 0.015}, short=SHORT), STATOR, 2)
    assert reading.values["negative_sequence"] == pytest.approx(100 * abs(SHORT), abs=1.5)


@pytest.mark.parametrize("slip", [-0.01, 0.01])
def test_on_a_clean_supply_the_slot_lines_tell_a_generator_from_a_motor(slip):
    generator = Generator(slip=slip, supply={})
    assert run(generator, ELECTRICAL, 2, rotor="shorted").values["active_power"] * slip > 0
    for shift in (1, 2):
        assert "wiring" in run(generator, ELECTRICAL, 2, change=rolled(shift), rotor="shorted").missing["active_power"]


@pytest.mark.parametrize("bank_var", [400e3, 680e3])
def test_a_machine_that_idles_behind_a_bank_on_a_pure_supply_has_no_shorted_winding(bank_var):
    grid = {"harmonics_percent": {}, "unbalance_percent": 1.5}
    source = {"rotor": "shorted", "load_percent": 5, "capacitor_bank_var": bank_var, "grid": grid}
    signals = record("turbine_generator", 2, rate_hz=4000, **source)
    (reading,) = analyse(
        signals, {"kind": "stator", "currents": CURRENTS, "voltages": VOLTAGES, "window_s": 2}, rate_hz=4000
    )
    assert "negative_impedance_ohm" in reading.missing["negative_sequence"]


@pytest.mark.parametrize("load_percent", [1.5, 2.5, 3.5])
def test_a_sideband_too_slow_for_the_window_is_not_taken_for_a_smaller_one(load_percent):
    source = {"rotor": "shorted", "load_percent": load_percent, "rotor_asymmetry": [{"percent": 25}]}
    signals = record("turbine_generator", 10, rate_hz=4000, **source)
    (reading,) = analyse(signals, ROTOR | {"window_s": 10}, rate_hz=4000, machine={"stator_resistance_ohm": 0.0026})
    assert reading.values["severity"] in (None, pytest.approx(25, abs=3))


def test_rotated_phases_stay_noticed_while_slot_lines_cover_the_harmonics():
    signals = record("turbine_generator", 10, rate_hz=4000, rotor="doubly_fed", seed=14, load_percent=36 + 14 / 6)
    for name, other in zip(VOLTAGES, [signals[name] for name in ("vc", "va", "vb")], strict=True):
        signals[name] = np.concatenate([other[:32000], signals[name][32000:]])
    readings = analyse(signals, ELECTRICAL | {"window_s": 2}, rate_hz=4000, machine={"rotor": "doubly_fed"})
    assert ["active_power" in reading.missing for reading in readings] == [True, True, True, True, False]


@pytest.mark.parametrize("pipeline", [STATOR, ELECTRICAL], ids=["stator", "electrical"])
@pytest.mark.parametrize(("name", "gain"), [("ia", 0.5), ("ib", 0.75), ("ic", 2)])
def test_a_clamp_of_the_wrong_gain_is_named_and_is_no_shorted_winding(pipeline, name, gain):
    found = run(Generator(), pipeline, 2, change=lambda signals: {name: gain * signals[name]}, rotor="shorted")
    assert (found.quality, f"'{name}' reads {gain:.2f} times" in found.reason) == ("bad", True)
    assert run(Generator(short=0.3), pipeline, 2, rotor="shorted").quality == "good"
