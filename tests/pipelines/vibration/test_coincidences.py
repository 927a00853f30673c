"""Cells of the turbine matrix in which lines fall together by chance. The simulator's own truth judges them."""

import pytest

from benchmarks.turbine_matrix.cases import Case
from benchmarks.turbine_matrix.judging import judge

CELLS = {
    "a tone on a sideband, among a ball's lines": ("converter tone", "ball_damage", 85945),
    "a ball's harmonics drown in their sidebands": ("several at once", "ball_damage", 212543),
    "a ball shows its spin too": ("speed high", "ball_damage", 292221),
    "a ball on the hum, under knocks": ("loose mount", "ball_damage", 32),
    "hum among a damaged tooth's lines": ("hum on a race's line", "tooth_damage", 11),
    "hum takes a faint race's first line": ("hum on a race's line", "outer_race_damage", 12),
    "a gust blurs a ball's cluster": ("speed nominal, in light wind", "ball_damage", 129358),
    "knocks drown a faint race": ("loose mount", "inner_race_damage", 69748),
    "spikes lie on both mesh lines of a near speed": ("converter spikes", "outer_race_damage", 230192),
    "a rival course is pulled onto the true one": ("mains pickup", "healthy", 163278),
    "another mesh and a tooth beat at the cage's rate": ("another stage's mesh", "tooth_damage", 83401),
    "hum cuts into another mesh's line in a gust": ("another stage's mesh", "tooth_damage", 187098),
    "an inner race on hum and on the half orders": ("cage slip, speed high", "inner_race_damage", 185632),
    "another mesh's first line is taken for hum": ("another stage's mesh", "mass_unbalance", 254916),
    "a faint mesh lies on the outer race's order": ("several at once", "mass_unbalance", 147112),
    "a rival course joins the true one in a gust": ("converter spikes", "ball_damage", 72),
    "both mesh lines go with the spikes": ("converter spikes", "tooth_damage", 0),
    "a mesh line beats with a race's harmonic": ("converter spikes", "outer_race_damage", 218706),
    "a tooth's comb holds an inner race's order": ("order of 3.01", "tooth_damage", 218095),
    "another mesh's harmonic lies on the comb": ("another stage's mesh", "tooth_damage", 244375),
    "the same, on the comb's skirt": ("several at once", "tooth_damage", 94268),
    "spikes pull the third mesh harmonic": ("several at once", "tooth_damage", 244375),
    "a converter's line beats with the second mesh harmonic": ("several at once", "ball_damage", 234349),
    "a gust of 10 % a second at the window's end": ("strong gusts", "outer_race_damage", 299362),
    "a race's harmonic lies on a converter's tone": ("converter tone", "outer_race_damage", 51305),
    "a tooth's line passes for another mesh's overtone": ("another stage's mesh", "tooth_damage", 20528),
    "another mesh beats with a tooth's comb at a race's order": ("another stage's mesh", "tooth_damage", 4761),
    "another mesh lies at twice a race's order, and hum on it": ("several at once", "mass_unbalance", 186400),
}


@pytest.mark.parametrize("name", CELLS)
def test_no_verdict_is_wrong(name):
    assert [cell for cell in judge(Case("gearbox", *CELLS[name])) if cell.outcome == "wrong"] == []


# With the number of balls, their diameter over the pitch circle's, the pinion's teeth and the sample rate.
OTHER_PARTS = {
    "a race slips onto the ball's order": ("cage slip, speed high", "outer_race_damage", 2, 16, 0.1458, 21, 20e3),
    "the same, among knocks": ("loose mount", "outer_race_damage", 2750, 19, 0.1193, 23, 12800),
    "blows ring until the next one": ("speed nominal", "outer_race_damage", 1038, 19, 0.0873, 21, 12800),
    "an inner race's sidebands make a comb": ("converter tone", "inner_race_damage", 534, 10, 0.1791, 27, 12800),
    "a tooth's comb holds the ball's order": ("speed high, late and held", "tooth_damage", 767, 11, 0.1956, 30, 51200),
    "hum on a sloping floor": ("hum", "healthy", 2320, 18, 0.1091, 36, 25600),
}


@pytest.mark.parametrize("name", OTHER_PARTS)
def test_no_verdict_is_wrong_with_other_parts(name):
    parts = dict(zip(("balls", "diameter_ratio", "teeth", "rate_hz"), OTHER_PARTS[name][3:], strict=True))
    assert [cell for cell in judge(Case("gearbox", *OTHER_PARTS[name][:3]), **parts) if cell.outcome == "wrong"] == []


def test_a_sideband_does_not_stand_in_for_a_mesh_that_lies_under_a_converters_lines():
    parts = {"balls": 10, "diameter_ratio": 0.2436, "teeth": 20, "rate_hz": 20e3, "tooth_damage": [{"percent": 30}]}
    cells = judge(Case("gearbox", "converter spikes", "inner_race_damage", 679), **parts)
    assert [cell for cell in cells if cell.outcome == "wrong"] == []
