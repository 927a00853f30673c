import numpy as np
import pytest

from edge.farm.comparison import compare, usual_range
from tests.support.fleet import FedFleet, meta, reading


def fleet_with(values, unit="g"):
    fleet = FedFleet()
    for number, value in enumerate(values):
        fleet.run(f"wt{number}", {"meta": meta(unit), "indicators/bearing": reading(value)})
    return fleet


def outliers(fleet):
    groups = compare(fleet, "bearing.size")
    return {node["name"]: node["outlier"] for group in groups for node in group["nodes"] if node["outlier"]}


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        ([0.10, 0.11, 0.09, 0.10, 0.12, 0.45], "g", {"wt5": "high"}),
        ([0.10, 0.11, 0.09, 0.10, 0.12, 0.0], "g", {"wt5": "low"}),
        ([0.10, 0.11, 0.09, 0.10, 0.10, 0.5, 0.6], "g", {"wt5": "high", "wt6": "high"}),
        ([0.10, 0.10, 0.10, 0.10, 0.101], "g", {}),
        ([-60, -61, -59, -60.5, -40], "dB", {"wt4": "high"}),
        ([70, 71, 69, 70.5, 85], "°C", {"wt4": "high"}),
        ([0, 0, 0, 0, 0], "", {}),
        ([0.10, 0.10, 0.11, 0.9], "g", {"wt3": "high"}),
        ([0.1, 0.9], "g", {}),
    ],
)
def test_outliers(values, unit, expected):
    assert outliers(fleet_with(values, unit)) == expected


@pytest.mark.parametrize("count", [4, 5, 6, 10, 30, 100])
def test_a_healthy_fleet_seldom_has_an_outlier(count):
    fleets = np.random.default_rng(count).lognormal(0, 0.25, (500, count)).tolist()
    ranges = [usual_range(values, "g") for values in fleets]
    marked = sum(not low <= v <= high for values, (low, high) in zip(fleets, ranges, strict=True) for v in values)
    assert marked / (500 * count) < 0.01


def test_only_like_is_compared_with_like():
    fleet = fleet_with([0.1] * 5)
    fleet.run("loaded", {"meta": meta(), "indicators/bearing": reading(0.9, low=1800)})
    fleet.run("metric", {"meta": meta("m/s²"), "indicators/bearing": reading(0.98)})
    fleet.run("by speed", {"meta": meta(bin_by="speed"), "indicators/bearing": reading(0.9)})
    fleet.run("simulated", {"meta": meta(simulated=["daq"]), "indicators/bearing": reading(0.9)})
    assert [len(group["nodes"]) for group in compare(fleet, "bearing.size")] == [5, 1, 1, 1, 1]
    assert outliers(fleet) == {}
    assert compare(fleet, "bearing.size", "south") == []


def test_a_bin_is_remembered_for_a_day_after_the_turbine_has_left_it():
    fleet = fleet_with([0.1])
    for fleet.now_s, lows in ((3600, [400, 600]), (90_000, [600])):
        fleet.run("wt0", {"indicators/bearing": reading(0.2, low=600)})
        assert [group["low"] for group in compare(fleet, "bearing.size")] == lows


@pytest.mark.parametrize(
    ("readings", "is_retained"),
    [
        ([reading(0.1), reading(0.1), reading(9.0)], False),
        ([reading(9.0, quality="uncertain")] * 5, False),
        ([reading(9.0, historical=True)] * 5, False),
        ([reading(None)] * 2, False),
        ([reading(9.0)] * 5, True),
    ],
)
def test_a_stray_doubtful_or_old_reading_makes_no_outlier(readings, is_retained):
    fleet = fleet_with([0.1] * 5)
    for message in readings:
        fleet.hear("wt0", {"indicators/bearing": message}, is_retained=is_retained)
    assert [node["value"] for node in compare(fleet, "bearing.size")[0]["nodes"]] == [0.1] * 5


def test_a_silent_node_is_not_compared():
    fleet = fleet_with([0.1, 0.1])
    fleet.hear("wt0", {"status": {"online": False}})
    assert [node["name"] for node in compare(fleet, "bearing.size")[0]["nodes"]] == ["wt1"]
