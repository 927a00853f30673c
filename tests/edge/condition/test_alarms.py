import json

import pytest

from benchmarks.rig import configure
from edge.condition.alarms.states import Moment
from edge.condition.monitor import Monitor
from edge.engine.reading import Reading

BAD, DOUBTED, WITHHELD = ("bad", None), ("uncertain", 99), ("good", None)


class Bench:
    """One alarm on p.rms, with an operator, fed a reading a second."""

    def __init__(self, last=None, operator=True, saved=None, **settings):
        alarm = {"indicator": "p.rms", "warning": 5, "alarm": 15} | settings
        pipelines = {name: {"kind": "statistics", "signal": "x"} for name in "pq"}
        config = configure({"x": [0]}, pipelines, alarms={"a": alarm}, commands={"web": operator})
        self.monitor, self.t = Monitor(config, last and {"a": last}, saved), 0
        self.alarm = self.monitor.alarms["a"]

    @property
    def now(self):
        return Moment(self.t, self.t)

    def read(self, value, pipeline="p", **more):
        """Give the event that it causes, or None."""
        quality, value = value if isinstance(value, tuple) else ("good", value)
        reason, missing = None if quality == "good" else "sensor", {"rms": "no slip"} if value is None else {}
        self.t += 1
        events = self.monitor.take(Reading(pipeline, self.t, 1, quality, reason, {"rms": value}, missing, **more), 0)
        return events[0] if events else None


def events(values, last=None, **settings):
    bench = Bench(last, **settings)
    return [bench.read(value) for value in values]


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
        ([9, 9, 0, 9, 9, 9], {"on_delay_s": 2}, "nnnnww"),
        ([9, 20, 9, 20, 20, 20], {"on_delay_s": 2}, "nnwwwa"),
        ([20, 0, 0, 20, 0, 0, 0], {"off_delay_s": 2}, "aaaaann"),
        ([9, 5, 1, 1.5, 2.1, 7], {"direction": "below", "alarm": 1, "deadband": 1}, "nwaawn"),
        ([9, 20], {"warning": None}, "na"),
        ([9, 20], {"alarm": None}, "ww"),
        ([0, BAD, DOUBTED, WITHHELD], {}, "nnnn"),
        ([20, BAD, ("uncertain", 0), WITHHELD], {}, "aaaa"),
        ([20, 20, BAD, 20, 20, 20], {"on_delay_s": 2}, "nnnaaa"),
    ],
)
def test_levels(values, settings, expected):
    assert levels(values, **settings) == expected


@pytest.mark.parametrize("interruption", [0, BAD, DOUBTED, WITHHELD])
def test_an_interruption_costs_only_its_own_time(interruption):
    """With one in every 20, a blind reading adds nothing, and a low one also takes one away."""
    net_per_round = 18 if interruption == 0 else 19
    rounds, rest = divmod(60, net_per_round)
    assert levels(([9] * 19 + [interruption]) * 5, on_delay_s=60).index("w") == 20 * rounds + rest


@pytest.mark.parametrize("values", [[9, 0, 0, 0, 0] * 100, [9, 0] * 200, ([9] * 50 + [0] * 60) * 4, [9, *[BAD] * 200]])
def test_thin_evidence_raises_nothing(values):
    assert set(levels(values, on_delay_s=60)) == {"n"}


def test_clearing_weighs_evidence_too():
    raised = events([9])[0]
    cleared = events([0] * 30 + [9] + [0] * 10 + [BAD] * 50 + [0] * 30, raised, off_delay_s=60)
    assert [n for n, event in enumerate(cleared) if event and event["level"] == "normal"] == [60 + 2 + 50]


@pytest.mark.parametrize(("limit", "still_needed"), [(5, 20), (6, 61)])
def test_a_running_delay_survives_a_restart_unless_its_limit_has_changed(limit, still_needed):
    first = Bench(on_delay_s=60)
    last, *_ = [first.read(9) for _ in range(41)]
    second = Bench(last, saved=json.loads(json.dumps(first.monitor.unsaved())), on_delay_s=60, warning=limit)
    assert first.monitor.unsaved() == {}
    for _ in range(still_needed):
        assert second.alarm.level == "normal"
        second.read(9)
    assert (second.alarm.level, second.monitor.unsaved()) == ("warning", {"delays/a": None})


def blind_after(values, **settings):
    bench = Bench(**settings)
    for value in values:
        bench.read(value)
    return bench.monitor


@pytest.mark.parametrize(
    ("values", "is_reported"),
    [
        ([WITHHELD] * 3599, False),
        ([WITHHELD] * 3600, True),
        (([WITHHELD] * 900 + [1]) * 4, True),  # too few to raise it
        ([WITHHELD] * 3600 + [1] * 11, False),
        ([BAD] * 3600, False),  # a standstill
    ],
)
def test_an_alarm_that_is_blind_for_an_hour_of_running_is_reported(values, is_reported):
    problem = blind_after(values, on_delay_s=10).blindness.problem
    assert (problem or "").startswith("alarm 'a' has been blind for 1.0 h of running") == is_reported


def test_blindness_survives_a_restart():
    saved = json.loads(json.dumps(blind_after([WITHHELD] * 3000).unsaved()))
    assert "no slip" in blind_after([WITHHELD] * 600, saved=saved).blindness.problem


def test_only_changes_are_events():
    first, quiet, raised, still, blind, still_blind = events([1, 2, 23.04, 24, WITHHELD, WITHHELD])
    assert (first["level"], quiet, still, still_blind) == ("normal", None, None, None)
    assert raised["text"] == "p.rms at 23.04 has reached its alarm limit of 15"
    assert (raised["state"], raised["acknowledged"], raised["limit"]) == ("unacknowledged", False, 15)
    assert (blind["level"], blind["quality"], blind["value"]) == ("alarm", "uncertain", None)
    assert "no slip" in blind["text"]


def test_a_level_survives_a_restart():
    (raised,) = events([20])
    assert events([20], raised, on_delay_s=9) == [None]
    assert events([BAD], raised)[0]["level"] == "alarm"
    assert events([BAD], raised | {"indicator": "p.other"})[0]["level"] == "normal"


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        ({}, [(20, "alarm unacknowledged"), ("ack", "alarm acknowledged"), ("ack", None), (0, "normal normal")]),
        ({}, [(9, "warning unacknowledged"), (0, "normal returned_unacknowledged"), ("ack", "normal normal")]),
        ({}, [(9, ...), ("ack", ...), (20, "alarm unacknowledged"), ("ack", ...), (9, "warning acknowledged")]),
        ({"operator": False}, [(20, "alarm unacknowledged"), (0, "normal normal")]),
        ({"latch": True}, [(20, "alarm unacknowledged"), (0, None), ("ack", "normal normal")]),
        ({"latch": True}, [(20, ...), ("ack", "alarm acknowledged"), (0, "normal normal")]),
        ({}, [(9, ...), ("shelve", ...), (9, None), (20, "alarm shelved"), ("unshelve", "alarm unacknowledged")]),
        ({}, [(0, ...), ("shelve", "normal shelved"), (20, ...), (0, ...), ("unshelve", "normal normal")]),
        ({}, [(20, ...), ("unshelve", None)]),
    ],
)
def test_isa_18_2_states(settings, steps):
    bench = Bench(**settings)
    actions = {"ack": bench.alarm.acknowledge, "unshelve": bench.alarm.unshelve}
    actions["shelve"] = lambda now: bench.alarm.shelve(100, now)
    for step, expected in steps:
        event = actions[step](bench.now) if step in actions else bench.read(step)
        assert expected is ... or (event and f"{event['level']} {event['state']}") == expected


def test_a_shelve_ends_by_itself_even_over_a_restart():
    first = Bench()
    first.read(20)
    second = Bench(first.alarm.shelve(60, first.now))
    assert second.monitor.tick({}, Moment(0, 60)) == []
    (event,) = second.monitor.tick({}, Moment(1, 61))
    assert (event["level"], event["state"]) == ("alarm", "unacknowledged")


def test_acknowledgement_and_latch_survive_a_restart():
    first = Bench(latch=True)
    raised = first.read(20)
    assert Bench(raised, latch=True).read(0) is None
    assert Bench(first.alarm.acknowledge(first.now), latch=True).read(20) is None


def test_an_operating_state_suppresses_only_while_it_is_known():
    bench = Bench(suppress={"indicator": "q.rms", "below": 2})
    bench.read(1, "q")
    event = bench.read(20)
    assert (event["level"], event["state"]) == ("normal", "suppressed")
    assert "q.rms is below 2" in event["text"]
    assert bench.read(30) is None
    bench.read(BAD, "q")
    assert bench.read(20)["state"] == "unacknowledged"


def test_a_sensor_fault_is_an_alarm_of_its_own_and_does_not_chatter():
    bench = Bench(operator=False)
    sensor, changes = bench.monitor.alarms["sensor.source0"], []
    for fault in [None, "'x' is flat", None, "'x' is flat", *[None] * 12]:
        bench.read(BAD if fault else 0, sensor_faults={"source0": fault})
        changes += [sensor.event] if sensor.event not in changes else []
        assert bench.alarm.level == "normal"
    assert [(event["t"], event["level"]) for event in changes] == [(1, "normal"), (2, "alarm"), (14, "normal")]
    assert (changes[1]["kind"], changes[1]["text"]) == ("sensor", "sensor fault on 'source0': 'x' is flat")
