import json
import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.histories import DAY_S, NOISE_G, START_S, Life, reading, subject
from edge.condition.diagnosis import Diagnosis
from edge.engine.clock import stamp
from pipelines.faults import Fault, Symptom


def faults(diagnosis):
    return [(c, found["fault"]) for c in diagnosis.components for found in diagnosis.findings(c)]


def daily(days, diagnosis=None, start=0, healthy=0):
    """Each day is a reading, or a list of them. Give the faults after each."""
    diagnosis, seen = diagnosis or Diagnosis([subject()]), []
    for day, taken in enumerate(days, start):
        readings = taken if isinstance(taken, list) else [taken]
        diagnosis.take_snapshot(readings, START_S + day * DAY_S, is_healthy=day < healthy)
        seen.append(faults(diagnosis))
    return seen


def first_finding(life, seed=0):
    return next(((day, faults(diagnosis)) for day, diagnosis in life.findings(seed) if faults(diagnosis)), None)


OUTER, BROAD = [("bearing", "outer_race")], [("bearing", "unexplained")]


@pytest.mark.parametrize(
    "life",
    [
        Life(days=500, season=0.3),
        Life(season=0.25, running_in=1, load_exponent=1, stops=0.2),
        Life(season=0.2, load_exponent=0.6, is_load_known=False, stops=0.2),
        Life(days=4, each_day=48, load_exponent=1, stops=0.1),
        Life(days=200, season=0.3, outer=lambda day: 3.0),
    ],
    ids=["seasons", "everything", "unknown load", "half-hourly", "steady faint line"],
)
def test_a_healthy_machine_has_no_finding(life):
    assert first_finding(life) is None


@pytest.mark.parametrize("doubling_days", [5, 400])
def test_a_slow_fault_is_not_learned_as_normal(doubling_days):
    life = Life(days=4 * doubling_days + 20, each_day=5 / doubling_days**0.5, outer=lambda d: 2 ** (d / doubling_days))
    day, found = first_finding(life)
    assert found == OUTER
    assert life.outer(day) < 6


def test_a_rise_is_judged_from_the_level_after_running_in():
    day, found = first_finding(Life(days=150, scatter=0.03, running_in=2, broad=lambda day: 1 if day < 100 else 2.5))
    assert (found, day) == (BROAD, 102)


@pytest.mark.parametrize("share", [0.3, 0.002])
def test_the_end_of_a_quiet_spell_is_no_rise(share):
    life = Life(days=60, load_exponent=1, broad=lambda day: share if 16 <= day < 25 else 1)
    assert first_finding(life) is None


def test_a_fault_is_found_though_load_hides_it():
    life = Life(days=80, load_exponent=1.5, outer=lambda day: 0 if day < 60 else 4)
    day, found = first_finding(life)
    assert found == OUTER
    assert 60 <= day <= 63


def test_a_fault_that_comes_with_a_change_of_load_is_not_learned_as_its_effect():
    diagnosis, sizes = Diagnosis([subject(load_name="power", load_width=250.0)]), []
    for second in range(60):
        load = 1600 if second < 15 else 900 + 200 * math.sin(second / 3)
        diagnosis.take(reading(outer=40 * (second >= 15), bin_by=load), START_S + second)
        sizes += [found["evidence"][0]["value"] for found in diagnosis.findings("bearing")]
    assert sizes == pytest.approx([40 * NOISE_G] * max(30, len(sizes)), rel=0.05)


def test_a_load_never_seen_before_is_no_fault():
    diagnosis = Diagnosis([subject(load_name="power", load_width=250.0)])
    loads = [*np.random.default_rng(0).uniform(300, 400, 30), *[1900] * 30]
    assert not any(daily([reading(broad=load / 350, bin_by=load) for load in loads], diagnosis))


def test_a_sudden_change_is_reported_at_once_and_a_lone_knock_is_taken_back():
    seen = daily([*[reading()] * 20, reading(broad=6), reading(), reading(broad=1.8), reading()])
    assert seen[19:] == [[], BROAD, [], [], []]


def test_a_finding_outlasts_a_smoothed_spall_and_withheld_readings():
    bad = replace(reading(), quality="bad", values=dict.fromkeys(reading().values))
    diagnosis = Diagnosis([subject()])
    seen = daily([*[reading()] * 20, *[reading(outer=6)] * 10, *[reading()] * 25, *[bad] * 200], diagnosis)
    assert seen[20:] == [OUTER] * 235
    assert diagnosis.status("bearing") == "blind"
    assert daily([reading()] * 10, diagnosis, start=255)[-1] == []


def test_an_uncertain_reading_raises_nothing():
    assert not any(daily([*[reading()] * 10, *[replace(reading(outer=50), quality="uncertain")] * 5]))


def test_a_plain_fault_needs_no_history_unless_the_user_calls_it_healthy():
    diagnosis = Diagnosis([subject()])
    assert daily([reading(outer=30)], diagnosis) == [OUTER]
    assert "since 14 November 2023, 22:13 UTC or earlier" in diagnosis.findings("bearing")[0]["summary"]
    assert not any(daily([reading(outer=30)] * 10, healthy=3))


@pytest.mark.parametrize(("line", "is_healthy"), [(0, True), (30, False)])
def test_a_first_reading_with_a_plain_line_is_no_example_of_health(line, is_healthy):
    diagnosis = Diagnosis([subject()])
    diagnosis.take(reading(outer=line), START_S)
    assert diagnosis.is_healthy("bearing") == is_healthy


def test_a_line_that_rises_with_everything_else_is_not_blamed():
    assert daily([*[reading(outer=3)] * 20, *[reading(broad=4, outer=12)] * 4])[-1] == BROAD


def test_a_broad_rise_gives_way_to_a_name():
    seen = daily([*[reading()] * 20, *[reading(broad=3)] * 4, *[reading(broad=3, outer=20)] * 2])
    assert (seen[23], seen[25]) == (BROAD, OUTER)


def test_a_sudden_change_after_only_a_few_recordings_is_reported():
    assert daily([*[reading()] * 4, reading(broad=8)])[-1] == BROAD


@pytest.mark.parametrize(("level", "days"), [(0.1, 3), (0.02, 6)])
def test_a_history_that_begins_at_rest_has_no_finding(level, days):
    assert not any(daily([*[reading(broad=level)] * days, *[reading()] * 20]))


def test_a_quiet_neighbour_is_not_blamed_for_what_it_overhears():
    diagnosis = Diagnosis([subject("quiet"), subject("source")])
    lines = [0.0] * 20 + [1.1**day for day in range(50)]
    seen = daily([[reading("quiet", broad=0.1, outer=x / 3), reading("source", outer=x)] for x in lines], diagnosis)
    assert {fault for day in seen for fault in day} == {("source", "outer_race")}
    assert diagnosis.findings("source")[0]["also_heard_at"] == ["quiet"]


def test_two_bearings_with_faults_of_their_own_are_both_named():
    days = [[reading("a", outer=x), reading("b", inner=x / 4)] for x in [0] * 10 + [24] * 4]
    assert daily(days, Diagnosis([subject("a"), subject("b")]))[-1] == [("a", "outer_race"), ("b", "inner_race")]


def test_the_payload_gives_the_evidence_and_the_users_limit_sets_the_level():
    diagnosis = Diagnosis([subject(limits={"outer_amplitude": 0.07})])
    daily([*[reading()] * 10, *[reading(outer=6)] * 3], diagnosis)
    (found,) = diagnosis.findings("bearing")
    assert (found["level"], found["since"], found["forecast"]) == ("warning", stamp(START_S + 10 * DAY_S), None)
    size = pytest.approx(NOISE_G * math.hypot(1, 6), rel=1e-3)
    assert found["evidence"][0] == {"indicator": "bearing.outer_amplitude", "value": size, "healthy": 0.01, "unit": "g"}
    daily([reading(outer=8)] * 2, diagnosis, start=13)
    assert diagnosis.level("bearing") == "alarm"


@pytest.mark.parametrize(
    ("life", "onset_days"),
    [
        (Life(days=70, broad=lambda day: 1 + max(0, day - 30) / 20, scatter=0.03), (30, 38)),
        (Life(days=165, broad=lambda day: 1 + min(day, 100) / 200 + 3 * (day >= 160), scatter=0.03), (160, 160)),
    ],
    ids=["a ramp, found three weeks on", "a step in a loud season"],
)
def test_since_is_the_onset(life, onset_days):
    *_, (_, diagnosis) = life.findings(0)
    earliest, latest = (stamp(START_S + day * DAY_S) for day in onset_days)
    assert earliest <= diagnosis.findings("bearing")[0]["since"] <= latest


def test_growth_that_passes_the_limit_is_an_alarm_at_that_snapshot_and_shows_its_size():
    diagnosis = Diagnosis([subject()])
    daily([*[reading()] * 10, *(reading(outer=line) for line in (4, 5.6, 8, 11.3))], diagnosis)
    (found,) = diagnosis.findings("bearing")
    assert (found["level"], found["forecast"]) == ("alarm", None)
    assert found["evidence"][0]["value"] == pytest.approx(NOISE_G * math.hypot(1, 11.3), rel=1e-3)
    assert found["doubling_s"] == pytest.approx(2 * DAY_S, rel=0.1)


def test_a_neighbour_is_not_blamed_when_a_fault_that_was_always_there_jumps():
    lines = [(10, 0)] * 10 + [(13, 0)] * 3 + [(45, 6)]
    days = [[reading("source", outer=own), reading("near", outer=heard)] for own, heard in lines]
    assert daily(days, Diagnosis([subject("source"), subject("near")]))[-1] == [("source", "outer_race")]


@pytest.mark.parametrize("scale", ["amplitude", "power"])
def test_the_doubling_time_is_that_of_the_value_that_is_shown(scale):
    fault = Fault("cavitation", "Check the inlet.", Symptom("hiss", scale), limit_ratio=1000)
    diagnosis = Diagnosis([subject("pump", faults=(fault,), units={"hiss": ""})])
    daily([replace(reading("pump"), values={"hiss": 2 ** (max(0, day - 10) / 3)}) for day in range(30)], diagnosis)
    (found,) = diagnosis.findings("pump")
    assert found["doubling_s"] == found["forecast"]["doubling_s"] == pytest.approx(3 * DAY_S, rel=0.1)
    assert "doubling every 3 days" in found["summary"]


def test_a_plug_in_names_its_own_fault():
    fault = Fault("cavitation", "Check the inlet.", Symptom("hiss", "power"))
    diagnosis = Diagnosis([subject("pump", faults=(fault,), units={"hiss": "Pa²"})])
    seen = daily([replace(reading("pump"), values={"hiss": x}) for x in [1] * 10 + [2] * 5 + [9] * 3], diagnosis)
    assert (seen[14], seen[-1]) == ([], [("pump", "cavitation")])


def live(diagnosis, readings, start_s=START_S):
    return [(n, m) for n, taken in enumerate(readings) for m in diagnosis.take(taken, start_s + 2 * n)]


def test_live_a_fault_is_told_within_seconds_and_then_once_a_minute():
    messages = live(
        Diagnosis([subject()]), [*[reading()] * 30, reading(broad=9), *[reading()] * 9, *[reading(outer=6)] * 90]
    )
    told = [n for n, message in messages if message["findings"]]
    assert 40 < told[0] <= 44
    assert len(told) <= 5


def test_live_a_size_that_moves_is_told_within_seconds():
    *_, (_, last) = live(Diagnosis([subject()]), [*[reading()] * 30, *[reading(outer=6)] * 10, *[reading(outer=8)] * 5])
    assert last["findings"][0]["evidence"][0]["value"] == pytest.approx(NOISE_G * math.hypot(1, 8), rel=1e-3)


def test_the_trend_and_the_evidence_agree_on_a_healthy_value_below_the_floor():
    fault = Fault("leak", "Look.", Symptom("flow", floor=2.0))
    diagnosis = Diagnosis([subject(faults=(fault,), units={"flow": ""})])
    daily([replace(reading(), values={"flow": x}) for x in [0.1] * 10 + [12] * 3], diagnosis)
    assert (
        diagnosis.trend("bearing.flow")["healthy"] == diagnosis.findings("bearing")[0]["evidence"][0]["healthy"] == 0.1
    )


def test_learning_and_findings_survive_a_restart_in_bounded_state():
    diagnosis = Diagnosis([subject()])
    live(diagnosis, [reading()] * 300)
    early = len(json.dumps(diagnosis.state()))
    live(diagnosis, [reading()] * 1000, START_S + 600)
    assert len(json.dumps(diagnosis.state())) < 1.05 * early

    diagnosis = Diagnosis([subject()], json.loads(json.dumps(diagnosis.state(), allow_nan=False)))
    daily([reading(outer=3 * 1.1**day) for day in range(10)], diagnosis, start=1)
    (before,) = diagnosis.findings("bearing")
    assert before["forecast"]
    state = json.loads(json.dumps(diagnosis.state(), allow_nan=False))
    assert Diagnosis([subject()], state).findings("bearing") == [before]


@pytest.mark.parametrize("step_s", [-7200, -1e9, 1.7e9])
def test_a_clock_that_is_set_erases_nothing(step_s):
    diagnosis = Diagnosis([subject()])
    live(diagnosis, [reading()] * 300)
    live(diagnosis, [reading(outer=6)] * 5, START_S + step_s)
    assert faults(diagnosis) == OUTER
    assert diagnosis.findings("bearing")[0]["since"] == stamp(START_S + step_s)


@pytest.mark.parametrize(
    "state", [7, {}, {"v": 1, "settings": 0, "history": {"time_s": [2, 1]}}, {"v": 1, "settings": 5}]
)
def test_a_state_that_does_not_fit_is_learned_afresh(state, caplog):
    assert Diagnosis([subject()], {"bearing": state}).status("bearing") == "learning"
    assert "learns afresh" in caplog.text


def test_an_operator_restarts_the_learning_after_a_repair():
    diagnosis = Diagnosis([subject()])
    daily([*[reading()] * 10, *[reading(outer=9)] * 5], diagnosis)
    assert not diagnosis.is_healthy("bearing")
    assert diagnosis.restart("bearing", START_S)["findings"] == []
    assert not any(daily([reading(broad=3)] * 10, diagnosis, start=15))
    assert diagnosis.is_healthy("bearing")
    with pytest.raises(KeyError):
        diagnosis.restart("tower", START_S)
