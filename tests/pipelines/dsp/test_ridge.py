import numpy as np
import pytest

from pipelines.dsp.ridge import find_ridge
from pipelines.dsp.shaft import smooth_turns
from pipelines.window import Trace

RATE_HZ = 80
T = np.arange(8 * RATE_HZ) / RATE_HZ


def noise(seed):
    return np.random.default_rng(seed).normal(0, 1, (2, 2 * len(T))).view(complex)


@pytest.mark.parametrize("phase_rad", [2 * np.pi * 3.3 * T, -40 * T + 30 * np.sin(0.9 * T)], ids=["steady", "gusty"])
def test_two_lines_give_their_common_phase(phase_rad):
    apart_rad = 0.5 * np.sin(0.5 * T)
    lines = 5 * np.exp(1j * (phase_rad + np.array([apart_rad, 1 - apart_rad])))
    ridge = find_ridge(lines + noise(0), RATE_HZ, 15, 0.5, 0)
    assert np.std((ridge.phase_rad - phase_rad)[RATE_HZ:-RATE_HZ]) < 0.1


def test_neither_noise_nor_a_lone_line_is_followed():
    lone = np.outer([5, 0], np.exp(20j * T))
    assert not any(find_ridge(noise(seed) + seed % 2 * lone, RATE_HZ, 15, 0.5, 0) for seed in range(100))


def test_a_speed_that_is_held_for_a_second_glides():
    held = Trace("speed", 1500 + 12 * np.floor(T + 0.3), RATE_HZ)
    rpm = 60 * np.diff(smooth_turns({"speed": held}, "speed", T)) * RATE_HZ
    assert rpm[: 7 * RATE_HZ] == pytest.approx(1500 + 12 * (T[: 7 * RATE_HZ] + 0.3), abs=0.3)
