import pytest

from edge.condition.calendar import DAY_S, Calendar

NOW_S = 1.8e9  # in 2027


def doubts(errors_days, state=None, step_s=60):
    calendar, found = Calendar(state), ""
    for index, error_days in enumerate(errors_days):
        calendar.check(NOW_S + index * step_s + error_days * DAY_S, index * step_s)
        found += "?" if calendar.problem else "."
    return found


@pytest.mark.parametrize(
    ("errors_days", "expected"),
    [
        ([0, 1 / 24, -1 / 24], "..."),
        ([-NOW_S / DAY_S, 0], "?."),
        ([0, 730, 730, 0], ".??."),
        ([0, -30, 0], ".?."),
        ([0, 3, 0, 0], "...."),  # a step that was believed may be taken back
    ],
)
def test_steps(errors_days, expected):
    assert doubts(errors_days) == expected


@pytest.mark.parametrize(("pause_days", "expected"), [(200, "."), (730, "?"), (-2, "?")])
def test_a_start_is_held_against_the_last_run(pause_days, expected):
    assert doubts([pause_days], {"zero_utc_s": NOW_S}) == expected


def test_a_clock_that_keeps_to_its_story_for_a_day_is_believed_but_never_1970():
    assert doubts([0, 730, 730, 730], step_s=DAY_S / 2) == ".??."
    assert doubts([-NOW_S / DAY_S] * 4, step_s=DAY_S) == "????"
