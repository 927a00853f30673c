from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rig import Arrays, analyse, configure
from benchmarks.shaft import rms, zebra_errors
from edge.config.errors import InputError
from edge.engine import offline
from tests.support.signals import times
from tests.support.tapes import RATE_HZ, STIFFNESS, angle_rad, logic, phases, roughened

ZEBRA = {
    "kind": "zebra_torque",
    "probes": ["a", "b"],
    "pulses_per_rev": 8,
    "stiffness_nm_per_rad": STIFFNESS,
    "zero_rad": 0.0,
    "window_s": 0.25,
}
FLAWS = {"joint": 0.2, "runout_rad": 0.01, "printing": 0.005}
T = times(1, RATE_HZ)
STEADY = np.full(len(T), 1703.0)
both_methods = pytest.mark.parametrize("method", ["edges", "correlation"])


def measure(probes, /, **settings):
    return analyse(dict(zip("ab", probes, strict=True)), ZEBRA | settings, rate_hz=RATE_HZ)


def values(readings, name):
    assert [(r.quality, r.reason) for r in readings] == [("good", None)] * len(readings)
    return np.array([r.values[name] for r in readings])


def means(x):
    return x.reshape(-1, RATE_HZ // 4).mean(axis=1)


@both_methods
@pytest.mark.parametrize("zero_rad", [0.38, -2.0])
def test_reversals_through_bounce_spikes_and_a_flawed_tape(method, zero_rad):
    rpm, torque_nm = 1700 + 150 * np.sin(4 * T), 2 + 14 * np.sin(7 * T)
    probes = [roughened(logic(p), seed) for seed, p in enumerate(phases(rpm, torque_nm, zero_rad, **FLAWS))]
    readings = measure(probes, method=method, zero_rad=zero_rad)
    assert rms(values(readings, "torque") - means(torque_nm)) < 0.1
    assert rms(values(readings, "speed") - means(rpm)) < 0.2
    assert values(readings, "twist") == pytest.approx(means(torque_nm) / STIFFNESS, abs=1e-3)
    assert values(readings, "power") == pytest.approx(means(torque_nm * rpm * np.pi / 30), abs=20)


@both_methods
@pytest.mark.parametrize("sharpness", [0.3, 5])
def test_soft_probes_with_unequal_and_varying_light(method, sharpness):
    one, two = (1 + np.tanh(sharpness * np.sin(2 * np.pi * p)) for p in phases(STEADY, 7.0))
    probes = np.array([2 * one * (1 + 0.03 * np.sin(angle_rad(STEADY))), 0.7 + 0.9 * two])
    probes += np.random.default_rng(0).normal(0, 0.005, probes.shape)
    assert values(measure(probes, method=method), "torque") == pytest.approx(7, abs=0.1)


def test_bounce_on_a_soft_edge_does_not_delay_it():
    rng = np.random.default_rng(0)
    probes = [np.tanh(3 * np.sin(2 * np.pi * p)) for p in phases(STEADY, 7.0)]
    for x in probes:
        rising = np.flatnonzero((x[:-26] < 0) & (x[1:-25] >= 0))
        for start in rng.choice(rising, len(rising) // 3, replace=False) + rng.integers(2, 10, len(rising) // 3):
            x[start : start + 8] = -1  # 64 µs back at the old level, within 150 µs of the edge
    readings = measure(probes)
    assert values(readings, "torque") == pytest.approx(7, abs=0.03)
    assert values(readings, "speed") == pytest.approx(1703, abs=0.05)


@both_methods
def test_analogue_edges_are_timed_between_samples(method):
    # At 1,875 rpm and 10 kHz every pitch is 40 samples long, so averaging cannot refine steps of 3.1 Nm.
    one, two = (np.sin(2 * np.pi * p) for p in phases(np.full(10_000, 1875.0), 1.0, rate_hz=10_000))
    readings = analyse({"a": one, "b": two}, ZEBRA | {"method": method}, rate_hz=10_000)
    assert values(readings, "torque") == pytest.approx(1, abs=0.03)


@both_methods
def test_a_multiplexer_delay_leaves_no_bias(method, monkeypatch):
    delay_s = 4e-6
    false_nm = STIFFNESS * 1703 * np.pi / 30 * delay_s  # sampled late, the second probe seems to lead
    probes = [np.tanh(4 * np.sin(2 * np.pi * p)) for p in phases(STEADY, 5 - false_nm)]
    assert values(measure(probes, method=method), "torque").mean() == pytest.approx(5 - 0.114, abs=0.005)

    def with_delay(driver):
        layout = driver.describe()
        driver._blocks = driver._cut()
        return replace(layout, rows=(layout.rows[0], replace(layout.rows[1], delay_s=delay_s)))

    monkeypatch.setattr(Arrays, "open", with_delay)
    assert values(measure(probes, method=method), "torque").mean() == pytest.approx(5, abs=0.005)


@both_methods
def test_dropped_and_false_pulses_do_not_slip_the_pairing(method):
    one, two = phases(STEADY, 20.0, **FLAWS)
    a, b = logic(one) * ~np.isin(one // 1, [20, 90, 91, 200]), logic(two) * ~np.isin(two // 1, [33, 56, 140])
    a[(one > 160.7) & (one < 160.8)] = 5
    readings = measure([a, b], method=method)
    assert values(readings, "torque") == pytest.approx(20, abs=0.1)
    assert values(readings, "speed") == pytest.approx(1703, abs=0.2)


@pytest.mark.parametrize("joint", [-0.5, 0.45, 0.8])
def test_a_gross_butt_joint_is_not_a_dropped_pulse(joint):
    readings = measure(map(logic, phases(STEADY, 30.0, joint=joint)))
    assert values(readings, "speed") == pytest.approx(1703, abs=0.2)
    assert values(readings, "torque") == pytest.approx(30, abs=0.1)


@both_methods
def test_a_roughly_printed_tape(method):
    readings = measure(map(logic, phases(STEADY, 12.0, printing=0.05)), method=method)
    assert values(readings, "torque") == pytest.approx(12, abs=0.1)


@both_methods
def test_a_stop_is_bad_and_the_restart_reads_true(method):
    t = times(3, RATE_HZ)
    rpm = np.interp(t, [0.25, 1.0, 1.5, 2.5], [1700, 0, 0, 1600])
    probes = [roughened(logic(p), seed) for seed, p in enumerate(phases(rpm, -12.0, **FLAWS))]
    readings = measure(probes, method=method)
    assert [r.quality for r in (readings[0], *readings[4:6], *readings[-3:])] == ["good", "bad", "bad", *["good"] * 3]
    for reading, true_rpm in zip(readings, means(rpm), strict=True):
        if reading.quality == "good":
            assert reading.values["torque"] == pytest.approx(-12, abs=0.3)
            assert reading.values["speed"] == pytest.approx(true_rpm, abs=2)


def test_twist_near_and_beyond_the_range_is_flagged_and_keeps_its_sign():
    torque_nm = np.interp(times(2, RATE_HZ), [0.25, 0.5, 0.75, 1, 1.5, 1.7], [45, 58, 58, 100, 100, 10])
    readings = measure(map(logic, phases(np.full(len(torque_nm), 1700.0), torque_nm)))
    assert [r.quality for r in readings] == ["good", *["uncertain"] * 6, "good"]
    assert "range" in readings[2].reason
    assert [readings[n].values["torque"] for n in (4, 5, 7)] == pytest.approx([100, 100, 10], abs=0.1)


@both_methods
@pytest.mark.parametrize("swing_hz", [6, 45])
def test_the_torque_signal_follows_swings_faster_than_the_shaft(method, swing_hz):
    probes = map(logic, phases(STEADY, 8 + 2 * np.sin(2 * np.pi * swing_hz * T), **FLAWS))
    swing = {"kind": "statistics", "signal": "shaft.torque", "window_s": 1}
    config = configure(dict(zip("ab", probes, strict=True)), {"shaft": ZEBRA | {"method": method}, "s": swing}, RATE_HZ)
    found = next(r.values for r in offline.readings(config) if r.pipeline == "s")
    assert np.sqrt(2 * (found["rms"] ** 2 - found["mean"] ** 2)) == pytest.approx(2, rel=0.07)


def test_a_window_of_little_more_than_a_turn_is_enough():
    probes = list(map(logic, phases(STEADY / 4, 9.0, **FLAWS)))
    assert values(measure(probes), "torque") == pytest.approx(9, abs=0.05)
    assert "too slow for window_s" in measure(probes, window_s=0.1)[0].reason


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (np.zeros(len(T)), "'b' has no pulses"),
        (np.random.default_rng(0).normal(0, 1, len(T)), "'b' has no regular pulses"),
        (logic(phases(STEADY, 0.0, count=10)[1]), "do not count alike"),
    ],
)
def test_a_failed_probe_or_the_wrong_tape_is_never_good(second, words):
    for reading in measure([logic(phases(STEADY, 0.0)[0]), second]):
        assert reading.quality != "good"
        assert words in reading.reason


@pytest.mark.parametrize(
    ("change", "key"),
    [({"probes": ["a"]}, "probes"), ({"zero_rad": None}, "zero_rad"), ({"stiffness_nm_per_rad": 0}, "stiffness")],
)
def test_settings_that_cannot_work_are_named(change, key):
    with pytest.raises(InputError, match=key):
        measure([T, T], **change)


@pytest.mark.parametrize(("method", "output"), [("edges", "logic"), ("correlation", "analogue")])
def test_the_simulated_rig_meets_the_targets(method, output):
    torque_nm, speed_rpm = zebra_errors(2, method, probes={"output": output}, overload=[{"at_s": 1, "percent": 200}])
    assert rms(torque_nm) < 0.1
    assert rms(speed_rpm) < 0.2


def stop_and_go(sign):
    """Two seconds at 1,703 rpm, with a stop of 0.2 s in the middle, after which the shaft turns either way."""
    return np.interp(times(2, RATE_HZ), [0.6, 0.9, 1.1, 1.4], [1703, 0, 0, sign * 1703])


@pytest.mark.parametrize(
    ("tape", "zero_rad", "torques_nm"),
    [({}, 0, (10, 4)), ({}, 0.2, (0, 5)), (FLAWS, 0, (10, -10)), (FLAWS, 0, (0, 8)), (FLAWS, 0.1, (5, 5))],
)
def test_a_shaft_that_sets_off_backwards_is_noticed_and_one_that_goes_on_is_not(tape, zero_rad, torques_nm):
    torque_nm = np.repeat(torques_nm, RATE_HZ)
    onwards, backwards = (
        measure(map(logic, phases(stop_and_go(sign), torque_nm, zero_rad, **tape)), zero_rad=zero_rad)
        for sign in (1, -1)
    )
    assert values(onwards[-2:], "torque") == pytest.approx(torques_nm[1], abs=0.1)
    assert [(r.quality, "turned round" in r.reason) for r in backwards[-2:]] == [("uncertain", True)] * 2


@pytest.mark.parametrize("at_s", [1.0, 1.1])
def test_a_backward_run_joined_to_a_forward_one_is_noticed_but_a_reversal_of_torque_is_not(at_s):
    sign = np.where(times(2, RATE_HZ) < at_s, 1, -1)
    backwards = measure(map(logic, phases(1703.0 * sign, 7, **FLAWS)))
    reversed_torque = measure(map(logic, phases(1703.0 * abs(sign), 7 * sign, **FLAWS)))
    assert [r.quality for r in backwards[-3:]] == ["uncertain"] * 3
    assert values(reversed_torque[-3:], "torque") == pytest.approx(-7, abs=0.1)


@both_methods
def test_with_a_direction_the_torque_is_right_backwards(method):
    first, second = phases(-STEADY, 7, 0.2, **FLAWS)
    # Stripes of unequal widths, so that timing the wrong end of them would show.
    signals = {"a": logic(first), "b": 5.0 * (second % 1 < 0.4), "encoder": -STEADY}
    zero_rad = 0.2 if method == "edges" else 0.2 - 0.05 * 2 * np.pi / 8
    pipeline = ZEBRA | {"direction": "encoder", "method": method, "zero_rad": zero_rad}
    readings = analyse(signals, pipeline, rate_hz=RATE_HZ)
    assert values(readings, "torque") == pytest.approx(7, abs=0.1)
    assert values(readings, "speed") == pytest.approx(-1703, abs=0.5)
    assert values(readings, "power") == pytest.approx(-7 * 1703 * np.pi / 30, rel=0.02)
