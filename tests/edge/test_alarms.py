import pytest

from edge.alarms import Alarm
from edge.config.tables import AlarmSettings
from edge.engine.reading import Reading

BAD, DOUBTED, WITHHELD = ("bad", None), ("uncertain", 99), ("good", None)


def events(values, last=None, **settings):
    """Feed one reading a second. Give the event, or None, after each."""
    alarm = Alarm("a", AlarmSettings(**{"indicator": "p.v", "warning": 5, "alarm": 15} | settings), "%", last)
    found = []
    for t, value in enumerate(values):
        quality, value = value if isinstance(value, tuple) else ("good", value)
        reason = None if quality == "good" else "sensor"
        found.append(alarm.update(Reading("p", t, 1, quality, reason, {"v": value}, {"v": "no slip"}), 0))
    return found


def levels(values, **settings):
    """Give the first letter of the level in force after each reading."""
    letters = ""
    for event in events(values, **settings):
        letters += event["level"][0] if event else letters[-1]
    return letters


@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        ([0, 5, 15, 14.9, 4.9], {}, "nwawn"),
        ([0, 20, 0], {}, "nan"),
        ([20, 14, 12.9, 4, 2.9, 4], {"deadband": 2}, "aawwnn"),
        ([9, 9, 0, 9, 9, 9], {"on_delay_s": 2}, "nnnnnw"),
        ([9, 20, 9, 20, 20, 20], {"on_delay_s": 2}, "nnwwwa"),
        ([20, 0, 0, 20, 0, 0, 0], {"off_delay_s": 2}, "aaaaaan"),
        ([9, 5, 1, 1.5, 2.1, 7], {"direction": "below", "alarm": 1, "deadband": 1}, "nwaawn"),
        ([9, 20], {"warning": None}, "na"),
        ([9, 20], {"alarm": None}, "ww"),
        ([0, BAD, DOUBTED, WITHHELD], {}, "nnnn"),
        ([20, BAD, ("uncertain", 0), WITHHELD], {}, "aaaa"),
        ([20, 20, BAD, 20, 20, 20], {"on_delay_s": 2}, "nnnnna"),
    ],
)
def test_levels(values, settings, expected):
    assert levels(values, **settings) == expected


def test_only_changes_are_events():
    first, quiet, raised, still, blind, still_blind = events([1, 2, 23.04, 24, WITHHELD, WITHHELD])
    assert (first["level"], quiet, still, still_blind) == ("normal", None, None, None)
    assert raised["text"] == "p.v at 23.04 % has reached its alarm limit of 15 %"
    assert (raised["state"], raised["acknowledged"], raised["limit"]) == ("unacknowledged", False, 15)
    assert (blind["level"], blind["quality"], blind["value"]) == ("alarm", "uncertain", None)
    assert "no slip" in blind["text"]


def test_a_level_survives_a_restart():
    (raised,) = events([20])
    assert events([20], raised, on_delay_s=9) == [None]
    assert events([BAD], raised)[0]["level"] == "alarm"
    assert events([BAD], raised | {"indicator": "p.other"})[0]["level"] == "normal"
