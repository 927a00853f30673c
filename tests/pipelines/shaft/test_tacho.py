import numpy as np
import pytest

from benchmarks.rig import analyse, configure, record
from drivers.recordings import ReadOptions, open_recording
from edge.engine import offline
from tests.support.signals import noise, sine, times
from tests.support.tapes import angle_rad, logic, stripes

RATE_HZ = 50_000
T = times(2, RATE_HZ)
WHEEL = {"kind": "tacho", "pulses": "x", "pulses_per_rev": 60, "missing": 2}


def wheel(rpm, teeth=60, missing=2):
    phase = stripes(angle_rad(rpm + 0 * T, RATE_HZ), teeth, printing=0.005)
    return logic(phase) * (phase % teeth < teeth - missing)


def speeds(x, rate_hz=RATE_HZ, **settings):
    readings = analyse({"x": x}, WHEEL | settings, rate_hz=rate_hz)
    assert {(reading.quality, reading.reason) for reading in readings} == {("good", None)}
    return [reading.values["speed"] for reading in readings]


@pytest.mark.parametrize(("teeth", "missing"), [(60, 2), (36, 1), (4, 1), (100, 0), (1, 0)])
@pytest.mark.parametrize("is_inverted", [False, True])
def test_any_wheel_through_a_run_up(teeth, missing, is_inverted):
    x = wheel(900 + 300 * T, teeth, missing)
    found = speeds(5 - x if is_inverted else x, pulses_per_rev=teeth, missing=missing)
    assert found == pytest.approx([1050, 1350], abs=0.2)


def test_a_slow_shaft_needs_no_whole_turn():
    assert speeds(wheel(15)) == pytest.approx([15, 15], rel=0.005)


def test_a_narrow_mark_once_a_turn():
    x = 5.0 * (angle_rad(1490 + 0 * T, RATE_HZ) % (2 * np.pi) < 0.05) + noise(0.05, 2, rate_hz=RATE_HZ)
    assert speeds(x, pulses_per_rev=1, missing=0) == pytest.approx([1490, 1490], abs=0.1)


def test_spikes_far_taller_than_the_pulses():
    x = wheel(600) / 10
    x[::3001] = 10
    assert speeds(x) == pytest.approx([600, 600], abs=0.1)


@pytest.mark.parametrize(
    "x",
    [0 * T, noise(0.2, 2, rate_hz=RATE_HZ), sine(0.01, 50, 2, rate_hz=RATE_HZ), wheel(600) * (T % 1 < 0.7)],
    ids=["flat", "noise", "hum", "cut"],
)
def test_no_pulses_are_no_speed(x):
    assert {reading.quality for reading in analyse({"x": x}, WHEEL, rate_hz=RATE_HZ)} == {"bad"}


def test_the_wrong_tooth_count_shows_by_the_gap():
    reading = analyse({"x": wheel(600)}, WHEEL | {"pulses_per_rev": 58}, rate_hz=RATE_HZ)[0]
    assert reading.quality == "uncertain"
    assert "check pulses_per_rev" in reading.reason


def test_the_speed_signal_can_show_a_swing_within_a_turn():
    x = np.sin(60 * angle_rad(600 + 6 * np.sin(2 * np.pi * 20 * T), RATE_HZ))
    pipelines = {"t": WHEEL | {"missing": 0, "average_pulses": 2}, "s": {"kind": "statistics", "signal": "t.speed"}}
    found = next(r.values for r in offline.readings(configure({"x": x}, pipelines, RATE_HZ)) if r.pipeline == "s")
    assert (found["min"], found["max"]) == pytest.approx((594, 606), abs=0.5)


def test_the_simulated_wheel_in_turbulence():
    signals = record("shaft", 2, turbulence_rpm=100)
    assert speeds(signals["tacho"], 125_000) == pytest.approx(signals["true_speed"].reshape(2, -1).mean(1), abs=0.05)


@pytest.mark.parametrize("window_s", [0.5, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_real_crank_wheel(public_data, window_s, sign):
    with open_recording(public_data / "pulses/trigger_adc_real1.csv", ReadOptions()) as recording:
        x = recording.channels[0].read()
    found = speeds(sign * x, 10_000, window_s=window_s)
    assert 160 <= np.mean(found) <= 161
    # The speed drifts a little. The pick-up's tall swing at the gap marks each turn, which checks every window.
    tall = np.flatnonzero(x > 4.5)
    turns_s = tall[np.diff(tall, prepend=-9999) > 1000] / 10_000
    middles_s = window_s * (np.arange(len(found)) + 0.5)
    by_turn = np.interp(middles_s, (turns_s[1:] + turns_s[:-1]) / 2, 60 / np.diff(turns_s))
    assert found == pytest.approx(by_turn, abs=0.3)


def test_a_slow_wander_at_standstill_is_not_a_speed():
    wander = np.convolve(noise(1, 30, rate_hz=2000), np.hanning(40), "same")
    readings = analyse({"x": wander}, WHEEL | {"pulses_per_rev": 8, "missing": 0, "window_s": 0.3}, rate_hz=2000)
    assert "good" not in {reading.quality for reading in readings}
