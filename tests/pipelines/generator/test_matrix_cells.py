"""Hard cells of the turbine matrix. The simulator's own truth judges them."""

import pytest

from benchmarks.turbine_matrix.cases import Case
from benchmarks.turbine_matrix.judging import judge

CELLS = {
    "a short's loss cancels a light load": ("induction", "light wind", "shorted_turns", 244199),
    "a late speed blurs the line in a gust": ("doubly_fed", "speed late", "rotor_asymmetry", 130918),
    "the shaft lingers near synchronous speed": ("doubly_fed", "near synchronous speed", "rotor_asymmetry", 215541),
    "slot lines give a mean speed, but no gusts": ("doubly_fed", "speed nominal", "rotor_asymmetry", 65298),
}


@pytest.mark.parametrize("name", CELLS)
def test_no_verdict_is_wrong(name):
    assert [cell for cell in judge(Case(*CELLS[name])) if cell.outcome == "wrong"] == []


def test_a_rotor_fault_is_still_measured_beside_a_short_at_full_load():
    short = {"shorted_turns": [{"percent": 5}], "load_percent": 90}
    cells = judge(Case("induction", "none", "rotor_asymmetry", 1), **short)
    assert [cell.outcome for cell in cells] == ["right"] * 3
