import pytest

from edge.condition.alarms.system import SystemDetector

OUTBOX = {"fullness": 0, "dropped": 7, "set_aside": 0, "unstored": 0, "durable": True, "free_mb": 5000, "problem": None}


def health(t, **outbox):
    return {"t": t, "outbox": OUTBOX | outbox, "clock": {"problem": None}, "broker": {"since_acknowledged_s": 0}}


@pytest.mark.parametrize(
    ("alarm", "key", "values", "expected"),
    [
        ("outbox", "fullness", [0.79, 0.8, 0.75, 0.7], "nwwn"),
        ("outbox", "dropped", [7, 8, 8, 8], "naan"),
        ("outbox", "unstored", [0, 1], "na"),
        ("disk", "free_mb", [None, 999, 1050, 99, 105, 500, 1200], "nwwaawn"),
        ("store", "durable", [True, False, True], "nan"),
        ("store", "problem", [None, "it was corrupt"], "nw"),
    ],
)
def test_levels(alarm, key, values, expected):
    detector = SystemDetector(health(0))
    conditions = [detector.judge(health(15 * n, **{key: value}), None, None) for n, value in enumerate(values)]
    assert "".join(found[f"system.{alarm}"].level[0] for found in conditions) == expected


def test_a_brokers_restart_is_no_alarm_and_its_absence_is():
    detector = SystemDetector(health(0))
    problems = {0: "away", 9: "away", 10: None, 11: "away", 21: "away"}
    found = [detector.judge(health(t), problem, None).get("system.broker") for t, problem in problems.items()]
    assert [condition and condition.level for condition in found] == [None, None, "normal", None, "warning"]
