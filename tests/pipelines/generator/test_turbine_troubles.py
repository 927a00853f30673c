"""What a real turbine brings, on a model that is not the simulator."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import hilbert

from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, analyse, configure
from benchmarks.turbine_matrix.cases import Case
from benchmarks.turbine_matrix.judging import judge
from edge.engine import offline
from pipelines.generator.common import slot_lines
from tests.support.induction import PEAK_A, RATE_HZ, SPEEDS, Generator
from tests.support.signals import noise
from tests.support.troubles import (
    ELECTRICAL,
    FUSION,
    ON_RESISTORS,
    ONE_CURRENT,
    SHORT,
    STATOR,
    TRACKER,
    UNBALANCED,
    UNITS,
    rolled,
    run,
)

MACHINES = {
    "shorted, with blade-pass ripple on 2sf": {"ripple": 0.08},
    "on resistors": ON_RESISTORS,
    "six-pole motor at 60 Hz": {"slip": 0.02, "supply_hz": 60, "pole_pairs": 3, "ripple": 0.03},
    "behind capacitors": {"capacitor": 0.3},
}
DOUBLY_FED = {
    "below synchronous speed": {"converter": -0.6, "slip": 0.12, "gust": 0.03},
    "above it": {"converter": -0.6, "slip": -0.12, "gust": 0.03},
    "near it": {"converter": -0.6, "slip": -0.01, "gust": 0.3},
    "absorbing in gusts": {"converter": -0.6 - 0.3j, "slip": -0.05, "gust": 0.1},
    "absorbing at a steady speed": {"converter": -0.6 - 0.3j, "slip": -0.09, "gust": 0},
    "overexcited": {"converter": -0.6 + 0.3j, "slip": -0.12, "gust": 0},
}


def gains(*factors):
    return lambda signals: {name: factor * signals[name] for name, factor in zip(VOLTAGES, factors, strict=True)}


def between_lines(signals):
    return {name: signals[name] - signals[VOLTAGES[n - 2]] for n, name in enumerate(VOLTAGES)}


def outwards(signals):
    return {name: -signals[name] for name in CURRENTS}


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize("name", MACHINES)
def test_severity_whatever_the_speed_signal(name, speed):
    for percent in (0, 10):
        reading = run(Generator(**MACHINES[name], asymmetry_percent=percent), ROTOR, speed=speed)
        assert reading.values["severity"] == pytest.approx(percent, abs=0.5)


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize("shape", [{"ripple": 0.08}, {"ripple": 0.08, "gust": 0}, ON_RESISTORS], ids=str)
def test_without_slot_lines_severity_is_right_or_withheld(shape, speed):
    for percent in (0, 10, 40):
        value = run(Generator(**shape, slot_line=0, asymmetry_percent=percent), ROTOR, speed=speed).values["severity"]
        is_plain = speed == "right" or (percent == 40 and shape.get("gust") != 0)
        assert value == pytest.approx(percent, abs=2, rel=0.1) or (value is None and not is_plain)


@pytest.mark.parametrize(("lines", "machine"), [({"eccentricity": 0.0007}, {}), ({}, {"rotor_slots": 34})])
def test_a_cage_tells_its_speed_by_its_bars_or_its_eccentricity(lines, machine):
    generator = Generator(slots=34, slip=-0.015, gust=0, **lines)
    reading = run(generator, ONE_CURRENT, speed="3 % high", rotor="cage", **machine)
    assert reading.values["slip"] == pytest.approx(-0.015, abs=2e-4)


@cache
def true_reading(kind, signal):
    return line_reading(kind, signal, "right", 0.003)


def line_reading(kind, signal, speed, slot_line):
    pipeline, name = {
        "rotor": (ONE_CURRENT, "sbpf"),
        "tracker": (TRACKER | {"signal": signal, "lines": {"f1": {"supply": int(signal == "ia"), "slip": -2}}}, "f1"),
        "fusion": (FUSION, "current_lines"),
        "controller": ({"kind": "controller", "d_error": "power", "q_error": "power", "speed": "speed"}, "q_2sf"),
    }[kind]
    reading = run(Generator(**ON_RESISTORS, asymmetry_percent=30, slot_line=slot_line), pipeline, speed=speed)
    return reading.values[name] or reading.missing[name]


FOLLOWERS = [("rotor", "ia"), ("tracker", "ia"), ("tracker", "power"), ("fusion", "ia"), ("controller", "power")]


@pytest.mark.parametrize("speed", list(SPEEDS)[1:])
@pytest.mark.parametrize(("kind", "signal"), FOLLOWERS)
def test_every_pipeline_puts_the_speed_right(kind, signal, speed):
    assert line_reading(kind, signal, speed, 0.003) == pytest.approx(true_reading(kind, signal), rel=0.1)


@pytest.mark.parametrize(("kind", "signal"), FOLLOWERS)
def test_without_slot_lines_a_misplaced_line_is_not_read_as_health(kind, signal):
    assert "check the speed" in line_reading(kind, signal, "1 % low", 0)
    assert line_reading(kind, signal, "right", 0) == pytest.approx(true_reading(kind, signal), rel=0.05)


def test_a_broken_bars_lines_on_the_harmonics_are_not_taken_for_slot_lines():
    def add_lines(signals):
        t = np.arange(len(signals["ia"])) / RATE_HZ
        lines = {1: 2000, 0.9: 40, 4.8: 20, 6.8: 10}  # f, (1-2s)f, (5-4s)f and (7-4s)f at a slip of 0.05
        return {"ia": sum(size * np.cos(2 * np.pi * 50 * n * t) for n, size in lines.items()) + noise(1, 4, 0, RATE_HZ)}

    for rpm in (1425, 1450):
        values = run(Generator(), ONE_CURRENT | {"speed": rpm}, 4, change=add_lines).values
        assert (values["slip"], values["sideband_db"]) == pytest.approx((0.05, -34), rel=0.01)


def test_a_rotor_current_tells_the_slip_itself():
    t = np.arange(8 * RATE_HZ) / RATE_HZ
    slip_rad = 2 * np.pi * (5 * t - 0.6 * np.cos(0.7 * t))
    current = 500 * np.cos(slip_rad) + 4 * np.cos(3 * slip_rad) + noise(1, 8, 0, RATE_HZ)
    tracker = TRACKER | {"signal": "ira", "speed": 1680, "lines": {"f3": {"slip": 3}}, "window_s": 8}
    (reading,) = analyse({"ira": current}, tracker, rate_hz=RATE_HZ, units={"ira": "A"})
    assert reading.values["f3"] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("pipeline", [ROTOR, ONE_CURRENT], ids=["three phases", "one current"])
def test_blade_pass_ripple_is_no_sideband(pipeline):
    assert "load ripples" in run(Generator(ripple=0.08), pipeline).missing["sideband_db"]
    assert run(Generator(ripple=0.03, asymmetry_percent=40), pipeline).values["sideband_db"] > -23


@pytest.mark.parametrize("rotor", [None, "doubly_fed"])
@pytest.mark.parametrize("name", DOUBLY_FED)
def test_a_converter_withholds_severity_and_is_no_winding_fault(name, rotor):
    generator = Generator(**DOUBLY_FED[name], asymmetry_percent=40, supply=UNBALANCED)
    assert "`controller`" in run(generator, ROTOR, rotor=rotor).missing["severity"]
    assert "`tracker`" in run(generator, STATOR, 2, rotor=rotor).missing["negative_sequence"]


def test_a_converter_is_noticed_against_the_declaration():
    assert run(Generator(**DOUBLY_FED["above it"]), ROTOR, rotor="shorted").values["severity"] is None


@pytest.mark.parametrize(("short", "bounds"), [(0, (0, 1)), (SHORT, (8, 12.5))])
def test_a_doubly_fed_winding_is_judged_on_an_even_grid(short, bounds):
    reading = run(Generator(**DOUBLY_FED["above it"], short=short), STATOR, 2, rotor="doubly_fed")
    assert bounds[0] <= reading.values["negative_sequence"] < bounds[1]


@pytest.mark.parametrize("short", [0, SHORT])
@pytest.mark.parametrize("capacitor", [0, 0.15, 0.4])
@pytest.mark.parametrize("factors", [(1, 1, 1), (0.99, 1, 1.01), (1, 1.02, 1)])
def test_the_winding_is_judged_through_unequal_transformers_and_capacitors(factors, capacitor, short):
    reading = run(Generator(supply=UNBALANCED, capacitor=capacitor, short=short), STATOR, 2, change=gains(*factors))
    assert reading.values["negative_sequence"] == pytest.approx(100 * abs(short), abs=1)


@pytest.mark.parametrize(
    "supply", [UNBALANCED, {-1: 0.015, -5: 0.015}, {-1: 0.015}], ids=["5th and 7th", "5th", "none"]
)
@pytest.mark.parametrize("capacitor", [0, 0.1, 0.3])
@pytest.mark.parametrize("count", [2, 3])
def test_a_healthy_winding_is_never_accused(count, capacitor, supply):
    stator = STATOR | {"voltages": VOLTAGES[:count]}
    reading = run(Generator(supply=supply, capacitor=capacitor), stator, 2, change=gains(0.99, 1.01, 1))
    assert reading.quality == "good"
    assert (reading.values["negative_sequence"] or 0) < 3


def test_noise_on_unequal_transformers_accuses_no_winding():
    windings = {"stator_leakage_h": 58e-6, "rotor_leakage_h": 96e-6, "magnetising_h": 1.8e-3}
    case = Case("induction", "transformer gains", "rotor_asymmetry", 606)
    cells = judge(case, rate_hz=5000, windings=windings, noise={"voltage_v": 2.9})
    assert [cell.outcome for cell in cells if cell.check == "winding"] == ["right"]


def test_an_undeclared_converter_is_not_taken_for_a_capacitor_bank():
    cells = judge(Case("doubly_fed", "rotor not declared", "rotor_asymmetry", 319455))
    assert [cell.outcome for cell in cells if cell.check == "severity"] == ["withheld"]


def test_rotated_phases_are_not_taken_for_a_capacitor_bank():
    windings = {"stator_leakage_h": 147e-6, "rotor_leakage_h": 125e-6, "rotor_resistance_ohm": 5.9e-3}
    case = Case("induction", "phases rotated", "rotor_asymmetry", 595)
    cells = judge(case, rate_hz=1000, windings=windings | {"rotor_winding_ohm": 5.9e-3}, blade_pass_percent=6.7)
    assert {cell.outcome for cell in cells} == {"withheld"}


@pytest.mark.parametrize(("short", "load"), [(0, 0.7), (SHORT, 0.7), (3 * SHORT, 0.2)])
def test_a_blown_transformer_fuse_is_named(short, load):
    generator, blown = Generator(short=short, load=load), gains(1, 0.7, 1)
    assert "transformers" in run(generator, STATOR, 1, change=blown).missing["negative_sequence"]
    assert "transformers" in run(generator, ELECTRICAL, 1, change=blown, rotor="shorted").reason


@pytest.mark.parametrize(
    ("change", "advice"),
    [
        (rolled(1), 'voltages = ["vb", "vc", "va"]'),
        (rolled(2), 'voltages = ["vc", "va", "vb"]'),
        (outwards, "negate their `scale`"),
        (between_lines, 'wiring = "line_to_line"'),
    ],
)
@pytest.mark.parametrize(
    ("rotor", "kind"), [("shorted", {}), ("cage", {"slip": 0.02}), ("doubly_fed", DOUBLY_FED["above it"])]
)
def test_crossed_wires_withhold_the_power_and_say_what_to_change(rotor, kind, change, advice):
    reading = run(Generator(**kind), ELECTRICAL, 1, change=change, rotor=rotor, rated_voltage_v=690)
    assert advice in reading.missing["active_power"]
    assert reading.values["current_rms"] > 500
    assert run(Generator(**kind), ROTOR, change=change, rotor=rotor, rated_voltage_v=690).values["severity"] is None


def test_crossed_wires_on_a_clean_supply_show_in_the_reactive_power():
    reading = run(Generator(supply={}), ELECTRICAL, 1, change=rolled(1), rotor="shorted")
    assert "wiring" in reading.missing["active_power"]


def test_voltages_to_neutral_that_are_said_to_be_line_to_line():
    reading = run(Generator(), ELECTRICAL | {"wiring": "line_to_line"}, 1, rated_voltage_v=690)
    assert 'wiring = "phase_to_neutral"' in reading.missing["voltage_rms"]


@pytest.mark.parametrize(
    ("rotor", "kind"),
    [
        ("shorted", {}),
        ("shorted", {"capacitor": 0.5, "load": 0.3}),
        ("cage", {"slip": 0.001, "load": 0.05}),
        ("doubly_fed", DOUBLY_FED["overexcited"]),
    ],
)
def test_right_wiring_keeps_its_power(rotor, kind):
    declared = run(Generator(**kind), ELECTRICAL, 1, rotor=rotor, rated_voltage_v=690)
    assert (declared.quality, declared.missing) == ("good", {})


@pytest.mark.parametrize("hop_s", [0.1, 1])
def test_pipelines_share_one_state(monkeypatch, hop_s):
    calls, refined = [], slot_lines.refined
    monkeypatch.setattr(slot_lines, "refined", lambda *args, **kwargs: calls.append(1) or refined(*args, **kwargs))
    tables = {"a": ROTOR, "b": STATOR, "c": TRACKER | {"supply": "va"}, "d": FUSION | {"supply": "va"}}
    pipelines = {name: table | {"window_s": 4, "hop_s": hop_s} for name, table in tables.items()}
    config = configure(Generator(**ON_RESISTORS).record(4 + 5 * hop_s), pipelines, RATE_HZ, units=UNITS)
    assert ([reading.quality for reading in offline.readings(config)], len(calls)) == (["good"] * 4 * 6, 6)


@pytest.mark.parametrize("seed", range(6))
def test_slot_lines_beside_the_harmonics_accuse_no_winding_at_light_load(seed):
    light = {"slip": -0.0015, "load": 0.15, "supply": UNBALANCED, "slot_line": 0.008, "seed": seed}
    reading = run(Generator(**light), STATOR, 1)
    assert (reading.values["negative_sequence"] or 0) < 3
    assert run(Generator(**light), STATOR, 8).values["negative_sequence"] < 1


@pytest.mark.parametrize("shift", [1, 2])
@pytest.mark.parametrize(
    "kind", [{"slip": -0.0015, "load": 0.15, "slot_line": 0.008}, {"load": 0.15, "supply": {}}, {"capacitor": 0.4}]
)
def test_rotated_phases_are_noticed_at_light_load_and_behind_capacitors(kind, shift):
    assert run(Generator(**kind), ELECTRICAL, 1, rotor="shorted").values["active_power"] < 0
    assert (
        "wiring" in run(Generator(**kind), ELECTRICAL, 1, change=rolled(shift), rotor="shorted").missing["active_power"]
    )


def test_two_equal_sidebands_beyond_any_blade_pass_keep_their_size():
    t = np.arange(4 * RATE_HZ) / RATE_HZ
    current = 100 * np.cos(2 * np.pi * 50 * t) * (1 + 0.04 * np.cos(2 * np.pi * 4 * t)) + noise(0.1, 4, 0, RATE_HZ)
    (reading,) = analyse({"ia": current}, ONE_CURRENT | {"speed": 1440, "window_s": 4}, rate_hz=RATE_HZ)
    assert reading.values["sideband_db"] == pytest.approx(20 * np.log10(0.02), abs=0.1)


def test_gusts_that_the_speed_confirms_do_not_make_a_faults_sidebands_slot_lines():
    t = np.arange(8 * RATE_HZ) / RATE_HZ
    slip_hz = 2.5 + 0.25 * np.sin(0.7 * t)
    supply_rad, slip_rad = 2 * np.pi * 50 * t, 2 * np.pi * np.cumsum(slip_hz) / RATE_HZ
    lines = {(1, 0): 2000, (1, 2): 40, (5, 4): 20, (7, 4): 10}
    current = sum(size * np.cos(n * supply_rad - k * slip_rad) for (n, k), size in lines.items())
    signals = {"ia": current + noise(1, 8, 0, RATE_HZ), "speed": 30 * (50 - slip_hz)}
    (reading,) = analyse(signals, ONE_CURRENT | {"window_s": 8}, rate_hz=RATE_HZ)
    assert reading.values["slip"] == pytest.approx(slip_hz.mean() / 50, rel=0.02)


@pytest.mark.parametrize("pipeline", [TRACKER | {"supply": "va"}, FUSION], ids=["tracker", "fusion"])
def test_blade_pass_ripple_is_no_tracked_line(pipeline):
    assert "load ripples" in "".join(run(Generator(ripple=0.08), pipeline, 10).missing.values())
    assert "load ripples" not in "".join(run(Generator(asymmetry_percent=20), pipeline, 10).missing.values())


@pytest.mark.parametrize("speed", ["right", "3 % high", "late", "nominal"])
@pytest.mark.parametrize("slip", [-0.0018, -0.004])
def test_near_synchronous_speed_a_hint_gives_the_true_line_or_none(slip, speed):
    generator = Generator(slip=slip, load=0.3, gust=0.2, asymmetry_percent=15, slot_line=0.01)
    true_a = 0.3 * PEAK_A * 15 / 315 / (1 + 15 / 300)
    value = run(generator, TRACKER | {"supply": "va"}, 20, speed).values["f1"]
    assert value == pytest.approx(true_a, rel=0.3) or (value is None and (speed, slip) != ("right", -0.004))


def test_slot_lines_in_the_harmonics_notch_do_not_spoil_a_right_speed():
    generator = Generator(slip=-0.0013, load=0.15, gust=0, asymmetry_percent=40, slot_line=0.01)
    values = run(generator, ROTOR, 7).values
    assert (values["slip"], values["severity"]) == pytest.approx((-0.0013, 40), rel=0.05)


@pytest.mark.parametrize(("speed", "gust", "seed"), [("3 % high", 0.11, 185), ("nominal", 0, 604)])
@pytest.mark.parametrize(("pipeline", "name"), [(ONE_CURRENT, "sbpf"), (TRACKER, "f1"), (FUSION, "current_lines")])
def test_a_fault_under_blade_pass_ripple_is_not_read_as_health_at_a_wrong_speed(pipeline, name, speed, gust, seed):
    generator = Generator(slip=-0.005, load=0.35, gust=gust, ripple=0.08, slot_line=0, asymmetry_percent=10, seed=seed)
    assert "check the speed" in run(generator, pipeline, 7, speed).missing[name]


@pytest.mark.parametrize(
    ("slip", "gust", "speed", "seed"), [(-0.006, 0.12, "nominal", 347), (-0.0042, 0.17, "late", 388)]
)
def test_blade_pass_ripple_is_no_fault_at_a_very_small_slip(slip, gust, speed, seed):
    generator = Generator(slip=slip, load=-70 * slip, gust=gust, ripple=0.08, seed=seed)
    assert "load ripples" in run(generator, FUSION, 7, speed).missing["current_lines"]


@pytest.mark.parametrize("shift", [1, 2])
@pytest.mark.parametrize("load", [0.25, 0.9])
def test_rotated_phases_accuse_no_winding_on_a_supply_without_harmonics(load, shift):
    kind = {"load": load, "slip": -load / 80, "supply": {-1: -0.015}}
    assert run(Generator(**kind), STATOR, 4, change=rolled(shift), rotor="shorted").values["negative_sequence"] is None
    for change in (dict, outwards):
        shorted = run(Generator(**kind | {"supply": {}}, short=SHORT), STATOR, 4, change=change, rotor="shorted")
        assert shorted.values["negative_sequence"] == pytest.approx(12, rel=0.2)


@pytest.mark.parametrize("turn", range(6))
def test_transformers_that_differ_in_gain_and_phase_accuse_no_winding(turn):
    """These errors are within class 0.5, and make an unbalance of 0.25 % without any zero sequence."""
    errors = 0.0025 * np.exp(1j * (turn + 4 * np.pi / 3 * np.arange(3)))

    def sensed(signals):
        return {name: ((1 + e) * hilbert(signals[name])).real for name, e in zip(VOLTAGES, errors, strict=True)}

    kind = {"load": 0.3, "slip": -0.004, "leakage": 0.12}
    assert (run(Generator(**kind), STATOR, change=sensed).values["negative_sequence"] or 0) < 3
    assert run(Generator(short=SHORT), STATOR, change=sensed).values["negative_sequence"] > 8
