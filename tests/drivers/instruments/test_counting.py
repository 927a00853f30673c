import numpy as np
import pytest

from drivers.nidaq.counting import Angle, EdgeWave, Rate
from pipelines.shaft.edges import find_edges
from pipelines.window import Trace

RATE_HZ = 1000


def converted(converter, counts, size):
    wrapped = (np.asarray(counts, np.int64) % 2**32).astype(np.uint32)
    return np.concatenate([converter.convert(wrapped[n : n + size], n + size) for n in range(0, len(counts), size)])


def test_an_angle_runs_on_when_the_counter_wraps():
    steps = 1_000_003 * np.arange(10_000)
    assert converted(Angle(4000), steps, 77) == pytest.approx(steps % 4000 * 0.09)


@pytest.mark.parametrize("size", [7, 50, 20_000])
def test_a_rate_follows_slow_pulses_and_falls_to_zero_when_they_stop(size):
    times_s = np.arange(20_000) / RATE_HZ
    rate_hz = converted(Rate(RATE_HZ, 1), np.floor(0.8 * np.minimum(times_s, 10.1)), size)
    assert np.isnan(rate_hz[:2500]).all()  # until the second pulse
    assert rate_hz[2501:11_000] == pytest.approx(0.8, rel=1e-3)
    assert rate_hz[13_000] == pytest.approx(1 / 3, rel=1e-2)
    assert not rate_hz[14_000:].any()


def test_edges_keep_their_times_across_a_standstill_longer_than_the_counter_can_hold():
    edges_s = np.concatenate([np.arange(0.5, 1, 0.02137), np.arange(130, 131, 0.02137)])
    ticks, wave = (np.round(edges_s * 80e6).astype(np.int64) % 2**32).astype(np.uint32), EdgeWave(RATE_HZ, 80e6)
    blocks = [wave.convert(ticks[(edges_s >= s) & (edges_s < s + 1)], RATE_HZ * (s + 1)) for s in range(132)]
    found_s = find_edges(Trace("probe", np.concatenate(blocks)[130_100:131_000], RATE_HZ), 0.05).rising_s
    assert 130.1 + found_s == pytest.approx(edges_s[edges_s > 130.1], abs=2e-8)


def test_edges_that_the_samples_cannot_hold_are_a_gap():
    ticks = (np.arange(0, 1, 0.004) * 80e6).astype(np.uint32)
    assert np.isnan(EdgeWave(RATE_HZ, 80e6).convert(ticks, RATE_HZ)[20:]).all()
