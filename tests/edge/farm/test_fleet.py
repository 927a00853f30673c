import json
import time
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.histories import Life
from edge.engine.clock import stamp
from edge.farm.comparison import compare
from tests.support.fleet import HEALTH, FedFleet, alarm, diagnosis, meta, reading

FIRST_RELEASE = json.loads(Path(__file__).with_name("first_release.json").read_text())  # as a running node sent them
NORMAL = (True, "normal", "normal")


@pytest.fixture
def fleet():
    return FedFleet()


def test_the_most_urgent_comes_first(fleet):
    nodes = {
        "alarm": {"diagnoses/shaft": diagnosis("alarm")},
        "known alarm": {"alarms/a": alarm("alarm", state="acknowledged")},
        "full disk": {"alarms/system.disk": alarm("alarm", kind="system")},
        "dead sensor": {"alarms/sensor.daq": alarm("alarm", kind="sensor")},
        "stopped": {"status": {"online": False}},
        "lost source": {"health": {"sources": {"daq": {"state": "lost", "reason": "no answer"}}}},
        "due soon": {"diagnoses/shaft": diagnosis(likely="2030-01-01T00:00:00Z")},
        "due later": {"diagnoses/shaft": diagnosis(likely="2030-06-01T00:00:00Z")},
        "a warning": {"alarms/a": alarm("warning")},
        "at rest": {"health": {"pipelines": {"bearing": {"quality": "bad", "reason": "standstill"}}}},
        "wt2": {},
        "wt10": {"alarms/a": alarm("normal"), "diagnoses/shaft": {"findings": []}},
    }
    for name in sorted(nodes):
        fleet.run(name, nodes[name])
    assert list(fleet.shown()) == list(nodes)
    assert [name for name, node in fleet.shown().items() if node["level"] == "normal"] == ["wt2", "wt10"]


@pytest.mark.parametrize(
    "messages",
    [
        {"alarms/a": alarm("normal", quality="bad")},
        {"alarms/system.blind": alarm("warning", kind="system")},
        {"diagnoses/shaft": {"findings": [], "status": "blind"}},
        {"health": {"pipelines": {"bearing": {"state": "stalled"}}}},
    ],
)
def test_a_node_that_cannot_see_is_not_normal(fleet, messages):
    fleet.run("a", messages)
    assert fleet.shown()["a"]["level"] != "normal"
    assert fleet.shown()["a"]["state"] in ("blind", "unknown")


def test_a_node_that_falls_silent_keeps_its_alarm_and_loses_its_good_name(fleet):
    fleet.run("well")
    fleet.run("ill", {"diagnoses/shaft": diagnosis("alarm")})
    fleet.now_s = 14
    assert fleet.verdict("well") == NORMAL
    fleet.now_s = 16
    fleet.hear("well", {"status": {"online": True}, "health": b"{"}, is_retained=True)
    assert fleet.verdict("well") == (False, "unknown", "silent")
    assert fleet.verdict("ill") == (False, "alarm", "alarm")
    fleet.run("well")
    assert fleet.verdict("well") == NORMAL


@pytest.mark.parametrize(("age_s", "state"), [(1, "normal"), (3600, "unknown"), (-3600, "unknown")])
def test_what_the_broker_retains_shows_life_only_if_it_is_new(fleet, age_s, state):
    fleet.run("a", {"health": HEALTH | {"time": stamp(time.time() - age_s)}}, is_retained=True)
    assert fleet.shown()["a"]["state"] == state
    fleet.now_s = 16
    assert fleet.verdict("a") == (False, "unknown", "silent")


def test_a_wrong_clock_does_not_make_a_node_silent(fleet):
    fleet.run("a", {"health": HEALTH | {"time": stamp(time.time() - 7200)}})
    assert fleet.verdict("a") == NORMAL
    assert "120 min behind" in fleet.shown()["a"]["concerns"][0]["text"]


def test_without_the_broker_no_node_is_normal(fleet):
    fleet.run("a")
    fleet.problem = "the connection was closed"
    assert fleet.verdict("a") == (False, "unknown", "unknown")
    fleet.connected()
    assert fleet.shown()["a"]["level"] == "unknown"  # an alarm may have risen meanwhile


def test_a_backlog_does_not_undo_the_present(fleet):
    fleet.run("a", {"alarms/a": alarm("alarm"), "diagnoses/shaft": diagnosis()})
    past = {"historical": True}
    fleet.hear("a", {"alarms/a": alarm("normal") | past, "diagnoses/shaft": {"findings": []} | past})
    assert (fleet.shown()["a"]["level"], len(fleet.shown()["a"]["findings"])) == ("alarm", 1)


def test_what_is_withdrawn_goes(fleet):
    fleet.run("a", {"alarms/a": alarm("alarm"), "diagnoses/shaft": diagnosis()})
    fleet.hear("a", {"alarms/a": alarm("normal", state="out_of_service", quality="bad"), "diagnoses/shaft": b""})
    assert fleet.verdict("a") == NORMAL
    fleet.hear("a", {"status": b""})
    assert fleet.shown() == {}


def test_a_real_finding_is_passed_on_whole(fleet):
    days = Life(days=100, outer=lambda day: 2 ** (day / 15)).findings(0)
    findings = next(found for _, seen in days if (found := seen.findings("bearing")) and found[0]["forecast"])
    fleet.run("a", {"diagnoses/bearing": {"findings": findings}})
    assert fleet.shown()["a"]["findings"] == findings


def test_a_node_of_the_first_release_appears(fleet):
    fleet.hear("old", FIRST_RELEASE)
    node = fleet.shown()["old"]
    assert (fleet.verdict("old"), node["findings"], node["simulated"]) == ((True, "warning", "warning"), [], True)
    assert node["concerns"][0]["text"] == "high: level.rms at 16.73 A has reached its warning limit of 1 A"

    plans = {"level": FIRST_RELEASE["meta"]["pipelines"]["level"] | {"bin_by": "ia"}}
    fleet.hear("new", FIRST_RELEASE | {"meta": FIRST_RELEASE["meta"] | {"pipelines": plans}})
    (group,) = compare(fleet, "level.rms")
    assert (group["bin_by"], group["unit"], len(group["nodes"])) == ("ia", "A", 2)


@pytest.mark.parametrize("topic", ["status", "health", "meta", "alarms/a", "diagnoses/shaft", "indicators/bearing"])
@pytest.mark.parametrize("payload", [b"{", b"\xff\xfe", b"[]", b"null", b"[" * 10_000, b" " * 2**20 + b"{}"], ids=len)
def test_an_unreadable_message_is_counted_and_changes_nothing(fleet, topic, payload):
    fleet.run("a", {"alarms/a": alarm("alarm"), "diagnoses/shaft": diagnosis()})
    before = fleet.shown()["a"]
    fleet.hear("a", {topic: payload})
    after = fleet.shown()["a"]
    assert after["concerns"].pop()["text"] == f"1 of its messages could not be read, the last on '{topic}'"
    assert after == before


def test_a_garbled_field_does_not_hide_its_finding(fleet):
    garbled = diagnosis("alarm", "soon", since=5, evidence=[7, {"indicator": "a.b", "value": float("nan")}])
    garbled["findings"].insert(0, "not a finding")
    fleet.run("a", {"diagnoses/shaft": garbled})
    (found,) = fleet.shown()["a"]["findings"]
    assert (found["level"], found["component"], found["evidence"]) == ("alarm", "shaft", [{"indicator": "a.b"}])


@pytest.mark.parametrize("findings", [["not a finding"], [{"level": "critical"}]])
def test_a_finding_that_cannot_be_read_is_not_taken_for_health(fleet, findings):
    fleet.run("a", {"diagnoses/shaft": {"findings": findings}})
    assert fleet.verdict("a") == (True, "unknown", "unknown")


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text() | st.just("0001-01-01T00:00:00+14:00"),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=3,
)
WHOLE = FIRST_RELEASE | {"diagnoses/shaft": diagnosis(likely="2030-01-01", evidence=[{"indicator": "a", "value": 1}])}


def spoilt(value, draw):
    if not (value and isinstance(value, dict | list)) or draw(st.integers(0, 5)) == 5:
        return draw(JSON)
    key = draw(st.sampled_from(list(value if isinstance(value, dict) else range(len(value)))))
    value = value.copy()
    value[key] = spoilt(value[key], draw)
    return value


@settings(max_examples=60)
@given(st.data())
def test_no_wrong_field_spoils_the_answers(data):
    fleet = FedFleet()
    fleet.hear("other", WHOLE)
    before = fleet.shown()["other"]
    fleet.hear("spoilt", WHOLE | {topic: spoilt(fields, data.draw) for topic, fields in WHOLE.items()})
    json.dumps([fleet.overview(), compare(fleet, "level.rms")], allow_nan=False)
    after = fleet.shown()["other"]
    assert (after["state"], after["findings"]) == (before["state"], before["findings"])


@pytest.mark.parametrize(
    ("link", "is_kept"),
    [("http://wt01:8080/", True), ("javascript:alert(1)", False), ("http://a@wt01/", False), ("http://[", False)],
)
def test_only_a_web_address_becomes_a_link(fleet, link, is_kept):
    fleet.run("a", {"health": HEALTH | {"web": {"link": link}}})
    assert fleet.shown()["a"]["page"] == (link if is_kept else None)


def test_a_template_gives_the_link_in_place_of_the_node():
    fleet = FedFleet(node_url="https://proxy.example.org/{site}/{name}/")
    fleet.run("wt 1?", {"health": HEALTH | {"web": {"link": "http://wt01/"}}})
    assert fleet.shown()["wt 1?"]["page"] == "https://proxy.example.org/north/wt%201%3F/"


def test_memory_is_bounded_and_what_finds_no_room_is_told(fleet, monkeypatch):
    monkeypatch.setattr("edge.farm.fleet.MOST_NODES", 2)
    monkeypatch.setattr("edge.farm.levels.LIMIT_BYTES", 10_000)
    fleet.run("chatty", {f"alarms/{n}": alarm("warning", text="long" * 1000) for n in range(1000)})
    fleet.hear("chatty", {f"indicators/p{n}": reading(1.0) for n in range(100)})
    fleet.run("quiet", {"meta": meta()})
    fleet.run("third")
    assert (fleet.shown()["chatty"]["state"], fleet.verdict("quiet")) == ("blind", NORMAL)
    assert len(json.dumps(fleet.overview())) < 2**20
    assert len(fleet.levels.indicators()) < 20
    assert fleet.overview()["messages"]["left_out"] == 2
