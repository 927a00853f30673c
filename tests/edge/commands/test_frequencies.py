import json
from pathlib import Path

import pytest

from benchmarks.fault_matrix import EXAMPLE, FAULTS, example, watch
from edge.config.loading import load

RIG = """
[sources.rig]
driver = "simulated"
rate_hz = 1000
channels.ia = {}
channels.ib = {}
channels.speed = {}

[pipelines.rotor]
kind = "rotor_asymmetry"
currents = ["ia"]
speed = "speed"

[pipelines.track]
kind = "tracker"
signal = "SIGNAL"
speed = "speed"
lines = { same = { supply = 1, slip = -2 }, whirl = { supply = 1, shaft = 4.001 }, slot = { supply = 1, shaft = 12 } }
"""


@pytest.fixture
def frequencies(windedge):
    def run(rpm, signal="ia"):
        Path("config.toml").write_text(RIG.replace("SIGNAL", signal))
        result = windedge("frequencies", "--rpm", rpm, "--json")
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return run


def test_the_published_lines_at_1590_rpm(frequencies):
    found = {line["name"]: line["frequency_hz"] for line in frequencies(1590)["lines"]}
    assert [found[name] for name in ("(1-2s)f", "(3-2s)f", "same", "slot")] == pytest.approx([56, 156, 56, 368])


def test_only_different_lines_in_one_signal_collide(frequencies):
    (warning,) = frequencies(1590)["warnings"]
    assert "rotor: (3-2s)f at 156.00 Hz collides with track: whirl at 156.03 Hz" in warning
    assert frequencies(1590, "ib")["warnings"] == []


@pytest.mark.parametrize("rpm", [1500, 1502])
def test_near_synchronous_speed_the_sideband_collides_with_the_supply(frequencies, rpm):
    assert any("rotor: f at 50.00 Hz" in text and "(1-2s)f" in text for text in frequencies(rpm)["warnings"])


def test_a_line_past_the_sample_rate_is_named(frequencies):
    assert "track: slot at 530.00 Hz lies past the 500 Hz that 'ia' holds" in frequencies(2400)["warnings"]


@pytest.mark.parametrize("rpm", ["-5", "nan", "inf", "fast"])
def test_a_senseless_speed_is_refused(windedge, rpm):
    result = windedge("frequencies", "--rpm", rpm)
    assert result.exit_code == 2
    assert "--rpm" in result.stderr


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("drive-train", "casing gear 2 × mesh 3016.00 1.56"),
        ("rotor-asymmetry", "torque torque twice_slip 4.00 0.20"),
        ("mass-unbalance", "fast_power generator once_a_turn 26.00 0.20"),
    ],
)
def test_the_examples_list_their_lines_in_a_table(windedge, name, row):
    result = windedge("frequencies", "--config", EXAMPLE.with_stem(name), "--rpm", 1560)
    assert row.split() in [line.split() for line in result.stdout.splitlines()]


def test_the_drive_train_example_tells_which_part_has_failed():
    tooth = next(fault for fault in FAULTS if fault.alarm == "tooth")
    levels, _ = watch(load(example(0, tooth)), 19)
    assert {name: level for name, level in levels.items() if level != "normal"} == {"tooth": "alarm"}
