"""A failed current sensor never gives a good reading, and a sound one is not suspected."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.rig import CURRENTS, analyse
from pipelines.screening import sensor_fault
from pipelines.window import Trace
from tests.support.signals import named, noise, sine, three_phase, times

SOUND = sine(20, 50, 7) + noise(0.02, 7)
LATE = times(7) > 5
FAILED = {
    "flat": (np.full_like(SOUND, 0.3), "flat"),
    "zero": (np.zeros_like(SOUND), "flat"),
    "dies": (np.where(LATE, 0, SOUND), "flat for part"),
    "clipped": (np.clip(SOUND, -16, 16), "clipped"),
    "barely clipped below": (np.maximum(SOUND, -19.7), "clipped"),
    "clipped without noise": (np.clip(sine(20, 50, 7), -16, 16).round(4), "clipped"),
    "saturated, then noisy": (np.clip(sine(20, 50, 7), -13, 13) + noise(0.04, 7), "clipped"),
    "drops out for 20 ms": (np.where(np.abs(times(7) - 3.013) < 0.01, 0, SOUND), "flat for part"),
    "one nan": (np.where(np.arange(35000) == 99, np.nan, SOUND), "NaN"),
    "infinite": (np.where(LATE, np.inf, SOUND), "NaN"),
    "noise": (noise(1, 7), "noise"),
    "filtered noise": (signal.lfilter(*signal.butter(4, 100, fs=5000), noise(1, 7)), "noise"),
    "drift": (np.cumsum(noise(1, 7)), "noise"),
}
PIPELINES = [
    {"kind": "electrical", "currents": ["ia"], "window_s": 7},
    {"kind": "filter_bank", "current": "ia"},
    {"kind": "rotor_asymmetry", "currents": ["ia"], "speed": 1550},
]


@pytest.mark.parametrize("pipeline", PIPELINES, ids=lambda pipeline: pipeline["kind"])
@pytest.mark.parametrize("failure", FAILED)
def test_a_failed_current_gives_a_reason(pipeline, failure):
    current, word = FAILED[failure]
    (reading,) = analyse({"ia": current}, pipeline)
    assert reading.quality != "good"
    assert word in reading.reason
    assert "'ia'" in reading.reason
    assert set(reading.missing) == {name for name, value in reading.values.items() if value is None}


@pytest.mark.parametrize(
    "samples",
    [
        SOUND,
        sine(1, 50, 7, phase_rad=0),
        sine(1, 50, 7, phase_rad=np.pi / 100).round(5),
        np.round(sine(100.49, 50.1, 7)),
        np.round(sine(30, 49.9, 7) + noise(0.3, 7)),
        np.sign(sine(1, 2, 7)),
        noise(1, 7),
    ],
    ids=["noisy", "exact", "peak between samples", "8 bits", "6 bits", "logic", "vibration"],
)
def test_a_sound_waveform_passes(samples):
    assert sensor_fault(Trace("x", samples, 5000)) is None


@pytest.mark.parametrize(
    "current",
    [np.where(np.abs(times(7) - 3) < 0.002, 0, SOUND), np.roll(SOUND, 37) * (times(7) > 3) + SOUND * (times(7) <= 3)],
    ids=["short dropout", "splice"],
)
def test_a_glitch_does_not_pass_for_a_rotor_fault(current):
    assert "a spike or a step" in analyse({"ia": current}, PIPELINES[1])[0].reason
    assert (analyse({"ia": current}, PIPELINES[2])[0].values["sideband_db"] or -99) < -45


@pytest.mark.parametrize("kind", ["electrical", "stator", "rotor_asymmetry"])
def test_a_clamp_that_gives_only_hum_is_a_sensor_fault(kind):
    signals = named("i", three_phase(20, 50, 7)) | {"ia": sine(0.02, 50, 7) + noise(0.005, 7)}
    pipeline = {"kind": kind, "currents": CURRENTS} | ({} if kind == "electrical" else {"speed": 1550})
    reading = analyse(signals, pipeline)[0]
    assert reading.quality == "bad"
    assert "'ia' reads almost nothing" in reading.sensor_faults["source0"]


def test_an_open_phase_is_no_sensor_fault():
    reading = analyse(
        {"ia": sine(0.02, 50, 7), "ib": SOUND, "ic": -SOUND}, {"kind": "electrical", "currents": CURRENTS}
    )[0]
    assert (reading.quality, reading.values["current_unbalance"]) == ("good", pytest.approx(100, abs=1))


@pytest.mark.parametrize("pipeline", PIPELINES, ids=lambda pipeline: pipeline["kind"])
def test_a_lone_current_below_the_least_is_bad(pipeline):
    assert "least_current_a" in analyse({"ia": SOUND / 1000}, pipeline, machine={"least_current_a": 1})[0].reason


@pytest.mark.parametrize(("spread_rpm", "quality"), [(0.5, "uncertain"), (0, "good")])
def test_a_speed_that_had_noise_on_it_cannot_rest(spread_rpm, quality):
    speed = np.where(times(14) < 5, 1550 + times(14) + noise(spread_rpm, 14), 1555)
    readings = analyse({"ia": sine(20, 50, 14), "n": speed}, PIPELINES[2] | {"speed": "n"})
    assert [reading.quality for reading in readings] == [quality] * 2
