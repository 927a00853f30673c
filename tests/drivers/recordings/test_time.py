"""Rates and gaps from time columns."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers.base import SourceError


def timed(times, header="time", form="{!r}"):
    return f"{header},a\n" + "".join(f"{form.format(float(t))},{row % 7}.5\n" for row, t in enumerate(times))


@pytest.mark.parametrize(
    ("rate_hz", "form"),
    [
        (25_600, "{:.6f}"),
        (400, "{:.3f}"),
        (500, "{:.3g}"),
        (7680, "{:.4f}"),
        (6000, "{:.4f}"),
        (5000, "{:.3f}"),
        (1280, "{:.3f}"),
        (100, "{:.0f}"),
        (3, "{:g}"),
    ],
)
def test_rounded_times_give_the_true_rate_and_no_gaps(saved, rate_hz, form):
    (channel,) = saved(timed(np.arange(6000) / rate_hz + 0.30001, "time (s)", form)).channels
    assert (channel.rate_hz, channel.samples) == (rate_hz, 6000)


@pytest.mark.parametrize(("rate_hz", "form"), [(2000, "{:.3f}"), (20, "{:.1f}"), (800, "{:.3f}"), (400, "{:.3f}")])
def test_times_that_round_either_way_are_not_gaps(saved, rate_hz, form):
    (channel,) = saved(timed(np.arange(3000) / rate_hz, form=form)).channels
    assert (channel.rate_hz, channel.samples) == (rate_hz, 3000)


def test_jitter_is_not_a_gap(saved):
    times = (np.arange(2000) + np.random.default_rng(2).uniform(-0.2, 0.2, 2000)) / 250
    (channel,) = saved(timed(times)).channels
    assert (channel.rate_hz, channel.samples) == (250, 2000)


@pytest.mark.parametrize("lost", [[500], [1], range(300, 700), [10, 12, 14, 900], range(5, 990, 37), [65_536]], ids=str)
def test_lost_samples_are_gaps_in_their_place(saved, lost):
    samples = max(1000, max(lost) + 10)
    kept = np.delete(np.arange(samples), lost)
    recording = saved(timed(kept / 1000, form="{:.3f}") if len(lost) < 9 else timed(kept / 5000))
    expected = np.full(samples, np.nan)
    expected[kept] = np.arange(len(kept)) % 7 + 0.5
    (channel,) = recording.channels
    assert channel.rate_hz == (1000 if len(lost) < 9 else 5000)
    assert_array_equal(channel.read(), expected)
    assert_array_equal(channel.read(295, 705), expected[295:705])
    assert f"{len(lost)} missing" in recording.warnings[0]


def test_a_jump_shows_in_coarse_times_too(saved):
    (channel,) = saved(timed(np.delete(np.arange(5000), range(2000, 2500)) // 5 / 1000)).channels
    assert (channel.rate_hz, channel.samples) == (5000, 5000)


def test_a_jump_in_a_record_number_is_a_gap(saved):
    (channel,) = saved(timed([7, 8, 9, 10, 13, 14, 15], "RECORD"), rate_hz=20).channels
    assert_array_equal(np.flatnonzero(np.isnan(channel.read())), [4, 5])


def test_a_repeated_row_is_left_out(saved):
    recording = saved(timed(np.insert(np.arange(100), 50, 50) / 10))
    assert (recording.channels[0].rate_hz, recording.channels[0].samples) == (10, 100)
    assert "left out" in recording.warnings[0]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.cumsum(np.random.default_rng(3).exponential(size=200)), "not evenly spaced"),
        (np.tile(np.arange(100) / 10, 2), "backwards at data row 101"),
        (np.append(np.arange(1000) / 1000, 1 + np.arange(1000) / 800), "changes its pace"),
        (np.append(np.arange(100) / 10, 1e12), "limit of 50,000,000 missing"),
        (np.zeros(50), "does not advance"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_times_off_any_grid_give_no_rate_until_the_user_overrules_them(saved, times, cause):
    recording = saved(timed(times), rate_hz=10)
    assert (recording.channels[0].rate_hz, recording.channels[0].samples) == (None, len(times))
    assert cause in recording.warnings[0]
    assert saved(timed(times), rate_hz=10, time_column="none").find("a").rate_hz == 10


@pytest.mark.parametrize(
    ("times", "unit"), [(np.arange(50) * 20, "ms"), (45_000.25 + np.arange(50) / 50 / 86_400, "d")], ids=["ms", "Excel"]
)
def test_a_doubtful_time_unit_is_not_guessed(saved, times, unit):
    recording = saved(timed(times))
    assert recording.channels[0].rate_hz is None
    assert "`time_unit`" in recording.warnings[0]
    assert saved(timed(times), time_unit=unit).channels[0].rate_hz == 50
    assert saved(timed(times), rate_hz=50).channels[0].rate_hz == 50
    with pytest.raises(SourceError, match="`rate_hz` is 70"):
        saved(timed(times), rate_hz=70)


def test_a_stated_rate_that_contradicts_the_file_is_an_error(saved):
    with pytest.raises(SourceError, match="is 5000 but the file gives 4000 Hz") as refusal:
        saved(timed(np.arange(50) / 4000), rate_hz=5000)
    assert refusal.value.key == "rate_hz"


def test_each_signal_takes_the_times_to_its_left(saved):
    recording = saved("Time,a,Time,b\n" + "".join(f"{i / 10},1.5,{i / 40},2.5\n" for i in range(20)))
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("a", 10), ("b", 40)]


def test_a_rising_temperature_is_not_a_time(saved):
    recording = saved("time,T,a\n" + "".join(f"{i / 10},{20 + i / 4},1.5\n" for i in range(20)))
    assert [(c.name, c.rate_hz) for c in recording.channels] == [("T", 10), ("a", 10)]


def test_day_and_month_are_not_guessed(saved):
    content = "Time,a\n" + "".join(f"01/02/2024 10:00:{second:02},1.5\n" for second in range(10))
    recording = saved(content)
    assert (recording.channels[0].rate_hz, recording.channels[0].timeline.start) == (1, None)
    assert "`date_order`" in recording.warnings[0]
    assert saved(content, date_order="dmy").channels[0].timeline.start.month == 2
