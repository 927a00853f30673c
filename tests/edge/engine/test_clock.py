import time

import numpy as np
import pytest

from edge.engine.clock import RunClock, SampleClock, stamp


def follow(pace, duration_s, delay_s=lambda run_s: 0.0):
    """Feed a clock 25 ms blocks from a device that runs at this pace, with jitter."""
    clock, rng = SampleClock(), np.random.default_rng(0)
    clock.anchor(0.0, 5.0)
    paces = set()
    for sample_s in np.arange(0.025, duration_s, 0.025):
        run_s = 5 + sample_s / pace
        clock.observe(sample_s, run_s + rng.exponential(0.005) + delay_s(run_s))
        paces.add(clock.pace)
    return clock, paces


@pytest.mark.parametrize("ppm", [-100, 0, 100])
def test_a_drifting_crystal_is_followed(ppm):
    clock, paces = follow(1 + ppm * 1e-6, 600)
    assert clock.run_s(600) == pytest.approx(5 + 600 / (1 + ppm * 1e-6), abs=0.003)  # 60 ms if it were not
    assert clock.drift_ppm == pytest.approx(ppm, abs=30)
    assert clock.sample_s(clock.run_s(599)) == pytest.approx(599)
    assert paces == {1}


@pytest.mark.parametrize("pace", [0.5, 0.95, 2])
def test_a_wrong_rate_is_measured(pace):
    assert follow(pace, 30)[0].pace == pytest.approx(pace, rel=0.01)


def test_a_stall_of_the_pc_is_no_wrong_rate():
    clock, paces = follow(1, 30, lambda run_s: 18 - run_s if 15 < run_s < 18 else 0)
    assert paces == {1}
    assert clock.run_s(30) == pytest.approx(35, abs=0.005)


def test_a_first_block_that_was_held_up_does_not_leave_every_stamp_late():
    clock = SampleClock()
    clock.anchor(0.05, 0.35)
    for sample_s in np.arange(0.1, 5, 0.05):
        clock.observe(sample_s, max(0.35, sample_s))
    assert clock.run_s(5) == pytest.approx(5, abs=0.005)


def test_a_growing_backlog_is_no_wrong_rate_where_the_device_tells_its_rate():
    clock = SampleClock()
    for sample_s in np.arange(0.05, 10, 0.05):
        clock.observe(sample_s, 1.05 * sample_s, is_rate_known=True)
    assert clock.pace == 1


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_stamps_follow_a_step_of_the_pcs_clock(monkeypatch, step_s):
    clock, real = RunClock(), time.time
    before_s = clock.utc_s(1)
    monkeypatch.setattr(time, "time", lambda: real() + step_s)
    for _ in range(3):
        clock.follow()
    assert clock.utc_s(1) - before_s == pytest.approx(step_s, abs=0.1)
    assert clock.steps == 1


def test_stamps_are_utc_to_the_millisecond():
    assert stamp(1_700_000_000.9996) == "2023-11-14T22:13:21.000Z"
