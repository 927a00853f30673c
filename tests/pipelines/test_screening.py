"""A failed current sensor never gives a good reading, and a sound one is not suspected."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.rig import analyse
from pipelines.screening import sensor_fault
from pipelines.window import Trace
from tests.support.signals import noise, sine, times

SOUND = sine(20, 50, 7) + noise(0.02, 7)
LATE = times(7) > 5
FAILED = {
    "flat": (np.full_like(SOUND, 0.3), "flat"),
    "zero": (np.zeros_like(SOUND), "flat"),
    "dies": (np.where(LATE, 0, SOUND), "flat for part"),
    "clipped": (np.clip(SOUND, -16, 16), "clipped"),
    "barely clipped below": (np.maximum(SOUND, -19.7), "clipped"),
    "clipped without noise": (np.clip(sine(20, 50, 7), -16, 16).round(4), "clipped"),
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
