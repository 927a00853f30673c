"""The truth is that of the people who made the recordings."""

import pytest

from benchmarks.real_bearings import CLEAR, FAINT, case_western, ims, levels_db, named


@pytest.mark.parametrize("number", CLEAR)
def test_clear_damage_is_named_in_every_window_with_the_speed_3_percent_out(public_data, number):
    readings = case_western(public_data, number, speed_percent=3 if number % 2 else -3)
    assert {named(reading) for reading in readings} == {CLEAR[number].part}


@pytest.mark.parametrize("number", FAINT)
@pytest.mark.parametrize("window_s", [2, 5])
def test_faint_damage_names_no_wrong_part(public_data, number, window_s):
    assert {named(reading) for reading in case_western(public_data, number, window_s)} <= {None, FAINT[number].part}


@pytest.mark.parametrize("window_s", [2, 5])
def test_a_healthy_bearing_keeps_its_values_and_stays_low_at_any_window(public_data, window_s):
    for reading in case_western(public_data, 97, window_s):
        assert (reading.quality, len(levels_db(reading))) == ("good", 4)
        assert max(levels_db(reading).values()) < 16


@pytest.mark.parametrize("rate_hz", [20000, 20480], ids=["the stated rate", "the true rate"])
def test_an_outer_race_that_runs_to_failure_is_named_and_grows(public_data, rate_hz):
    readings = ims(public_data, rate_hz, slice(20, None, 30))
    assert [named(reading) for reading in readings] == [None, None, "outer", "outer"]
    assert readings[-1].values["outer_amplitude"] > 10 * readings[0].values["outer_amplitude"]


@pytest.mark.parametrize(
    ("number", "percent"), [(130, -5.3), (130, 5.8), (130, -16), (315, 5.7), (315, 9), (105, 11.3)]
)
def test_a_nominal_speed_is_not_put_right_by_the_defects_own_lines(public_data, number, percent):
    readings = case_western(public_data, number, speed_percent=percent)
    assert {named(reading) for reading in readings} == {CLEAR[number].part}


@pytest.mark.parametrize("percent", [-15, 13])
def test_a_faint_records_values_do_not_depend_on_the_nominal_speed(public_data, percent):
    pairs = zip(case_western(public_data, 119, speed_percent=percent), case_western(public_data, 119), strict=True)
    for nominal, true in pairs:
        assert named(nominal) is None
        assert nominal.values["outer_amplitude"] == pytest.approx(true.values["outer_amplitude"], rel=0.1)
