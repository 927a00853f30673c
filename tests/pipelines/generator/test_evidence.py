"""The spectrum that a pipeline hands over shows the line that it measured, at its cursor and at its true height."""

import numpy as np
import pytest

from benchmarks.rig import CURRENTS, analyse
from tests.support.signals import named, three_phase, times

SPEED = {"speed": "speed"}


def height(evidence, fault):
    cursor = next(cursor for cursor in evidence.cursors if cursor.fault == fault)
    return evidence.amplitudes[round((cursor.position - evidence.start) / evidence.step)]


@pytest.mark.parametrize(
    ("pipeline", "name"),
    [
        ({"kind": "rotor_asymmetry", "currents": ["ia"]}, "current"),
        ({"kind": "rotor_fusion", "signals": {"current": "ia"}}, "current"),
        ({"kind": "tracker", "signal": "ia", "lines": {"f1": {"supply": 1, "slip": -2}}}, "f1"),
        ({"kind": "controller", "d_error": "error", "q_error": "error"}, "q"),
    ],
)
def test_a_moving_rotor_line_stands_still(pipeline, name):
    t = times(7)
    supply_rad, rotor_rad = 2 * np.pi * 50 * t, 4 * np.pi / 60 * (1570 * t - 20 * np.cos(t))
    signals = {
        "ia": 20 * np.cos(supply_rad) + 0.2 * np.cos(2 * rotor_rad - supply_rad),
        "error": 0.2 * np.cos(2 * (rotor_rad - supply_rad)),
        "speed": 1570 + 20 * np.sin(t),
    }
    (reading,) = analyse(signals, pipeline | SPEED | {"window_s": 7})
    assert height(reading.spectra[name], "rotor_asymmetry") == pytest.approx(0.2, rel=0.07)


def test_the_negative_sequence_lies_below_0_hz():
    signals = named("i", three_phase(20, 50, 1) + three_phase(1.6, -50, 1))
    (reading,) = analyse(signals, {"kind": "stator", "currents": CURRENTS})
    assert height(reading.spectra["sequences"], "stator_winding") == pytest.approx(1.6, rel=0.01)


def test_the_filter_bank_marks_its_bands():
    signals = named("i", three_phase(20, 50, 2) + three_phase(0.3, 54.5, 2))
    (reading,) = analyse(signals, {"kind": "filter_bank", "current": "ia", "window_s": 2})
    assert height(reading.spectra["current"], "rotor_asymmetry") == pytest.approx(0.3, rel=0.01)
