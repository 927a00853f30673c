import numpy as np
import pytest
from numpy.testing import assert_allclose

from drivers.base import SourceError
from drivers.recordings import ReadOptions
from drivers.replay import Replay, ReplaySettings

RATE_HZ = 1000
TIMES_S = np.arange(3000) / RATE_HZ
TRUE_RPM = 1800 + 12 * TIMES_S


def pulses_s(marks, until_s=3.0):
    turns = (np.arange(1000)[:, None] + marks).ravel() + 0.3
    times_s = (np.sqrt(30**2 + 0.4 * turns) - 30) / 0.2  # turns = 30 t + 0.1 t²
    return times_s[times_s < until_s]


def play(driver):
    driver.open()
    return np.hstack([block.samples for block in iter(driver.read, None)])


def source(tmp_path, pulses, per_rev, **others):
    np.savez(tmp_path / "run.npz", X1_DE_time=np.sin(TIMES_S), X1_FE_time=np.cos(TIMES_S), tach=pulses)
    channels = {"speed": {"address": "tach", "pulse_times_per_rev": per_rev}, **others}
    return Replay(ReplaySettings(path=tmp_path / "run.npz", channels=channels, rate_hz=RATE_HZ))


def speed_rpm(tmp_path, pulses, per_rev):
    return play(source(tmp_path, pulses, per_rev, casing={"address": "X*_DE_time"}))[0]


def test_pulses_that_are_read_as_a_speed_bring_a_hint(tmp_path, caplog):
    play(source(tmp_path, pulses_s([0]), None, casing={"address": "X*_DE_time"}))
    assert "'speed' looks like the times of tachometer pulses" in caplog.text


MARKS = {
    "one": [0],
    "two": [0, 0.5],
    "uneven": [0, 0.45],
    "very uneven": [0, 0.3],
    "three": [0, 0.2, 0.7],
    "sixty": np.arange(60) / 60,
    "sixty less two": np.arange(58) / 60,
}
TROUBLES = {
    "none": lambda p: p,
    "missed": lambda p: np.delete(p, [1, len(p) // 2, len(p) - 2]),
    "bounced": lambda p: np.sort(np.append(p, p[[20, 61]] + 1e-5)),
    "repeated": lambda p: np.sort(np.append(p, p[20])),
    "false": lambda p: np.sort(np.append(p, 0.3 * p[40] + 0.7 * p[41])),
    "padded": lambda p: np.append(p, np.zeros(9)),
}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("marks", MARKS)
def test_the_speed_is_right_from_the_first_sample_to_the_last(tmp_path, marks, trouble):
    pulses = TROUBLES[trouble](pulses_s(MARKS[marks]))
    assert_allclose(speed_rpm(tmp_path, pulses, len(MARKS[marks])), TRUE_RPM, atol=2)


def test_a_wheel_that_misses_many_pulses_is_still_counted(tmp_path):
    pulses = pulses_s(MARKS["sixty"])
    kept = np.random.default_rng(1).random(len(pulses)) > 0.05
    assert_allclose(speed_rpm(tmp_path, pulses[kept], 60), TRUE_RPM, atol=0.5)


def test_pulses_that_run_on_do_not_lengthen_the_recording(tmp_path):
    assert_allclose(speed_rpm(tmp_path, pulses_s([0, 0.5], until_s=20), 2), TRUE_RPM, atol=0.5)


def test_a_silence_is_a_gap(tmp_path):
    pulses = pulses_s([0, 0.5], until_s=2.5)
    speed = speed_rpm(tmp_path, pulses[(pulses < 1) | (pulses > 1.5)], 2)
    assert np.isnan(speed[1000:1500]).all()
    assert np.isnan(speed[2500:]).all()
    assert_allclose(speed[1550:2450], TRUE_RPM[1550:2450], atol=0.5)


@pytest.mark.parametrize("pulses", [[0.5, 0.9], np.zeros(10)])
def test_a_shaft_that_makes_no_turn_has_no_speed(tmp_path, pulses):
    assert np.isnan(speed_rpm(tmp_path, pulses, 2)).all()


def test_pulses_may_have_a_source_of_their_own(tmp_path):
    assert_allclose(play(source(tmp_path, pulses_s([0]), 1))[0, :3000], TRUE_RPM, atol=1)


def test_pulses_in_a_table_share_its_clock_and_stand_in(tmp_path):
    pulses = [f"{1000 * (100 + t):.5f}" for t in pulses_s([0, 0.5])] + [""] * 3000
    rows = "".join(f"{100 + t:.3f},1.5,{pulse}\n" for t, pulse in zip(TIMES_S, pulses, strict=False))
    (tmp_path / "run.csv").write_text("time,casing,pulse time (ms)\n" + rows)
    channels = source(tmp_path, [], 2, casing={}).settings.channels
    channels["speed"] = channels["speed"].model_copy(update={"address": "pulse*"})
    assert_allclose(
        play(Replay.standing_in(tmp_path / "run.csv", channels, ReadOptions(), None, {}))[0], TRUE_RPM, atol=1
    )


@pytest.mark.parametrize(("pulses", "cause"), [(np.sin(np.arange(99)), "do not rise"), (50 + pulses_s([0]), "outside")])
def test_what_is_not_pulse_times_is_refused(tmp_path, pulses, cause):
    with pytest.raises(SourceError, match=cause):
        speed_rpm(tmp_path, pulses, 1)


def test_a_pattern_has_to_match_one_name(tmp_path):
    with pytest.raises(SourceError, match="could be any of 'X1_DE_time', 'X1_FE_time'"):
        source(tmp_path, pulses_s([0]), 1, casing={"address": "X*_time"}).describe()
