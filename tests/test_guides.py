"""The tutorial and the commissioning guide, followed as they are written."""

import re

from tests.support.manual import Reader, blocks


def undated(verdict):
    return re.sub(r"since \d+ \w+ \d+", "", " ".join(verdict.split()))


def test_the_tutorial_ends_in_the_verdict_that_it_shows(tmp_path):
    """`make run`, which comes before, is among the tests of installing."""
    examples = blocks("tutorial.md", since="## Describe a machine")
    with Reader(tmp_path) as reader:
        reader.follow(examples)
    (shown,) = (text for language, text in examples if language == "text")
    for command in ("windedge diagnose history --report diagnosis.html", "windedge diagnose history"):
        assert undated(shown) in undated(reader.said[command])
    assert (reader.folder / "diagnosis.html").exists()
    assert len((reader.folder / "readings.csv").read_text("utf-8").splitlines()) == 1 + 38


def test_the_commissioning_guide_ends_in_a_monitored_rig(tmp_path):
    with Reader(tmp_path) as reader:
        reader.follow(blocks("guides/commissioning.md"))
        reader.follow([("sh", "until windedge watch | grep voltage_rms.*good; do sleep 1; done\nwindedge watch")])
    assert re.search(r"rotor\.severity .* 14/14", reader.said["windedge analyze run7.tdms"])
    assert "gives simulated samples" in reader.said["windedge check --connect"]
    assert "pipelines.rotor.baseline: was made from simulated signals" in reader.said["windedge check --connect"]
    assert "(SIMULATED)" in reader.said["windedge watch"]
    volts = re.search(r"voltage_rms\s+([\d.]+)", list(reader.said.values())[-1])[1]
    assert abs(float(volts) - 400 / 3**0.5) < 3
