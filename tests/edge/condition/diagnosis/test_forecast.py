import math

import numpy as np
import pytest

from benchmarks.forecast import LAWS, days_of, trial
from benchmarks.histories import NOISE_G, Life


def last_forecast(life, seed=0):
    *_, (_, diagnosis) = life.findings(seed)
    (found,) = diagnosis.findings("bearing")
    return found["forecast"]


@pytest.mark.parametrize("load_exponent", [0, 1])
def test_steady_doubling_gives_its_date(load_exponent):
    life = Life(days=56, scatter=0.02, load_exponent=load_exponent, outer=lambda d: 2 ** ((d - 30) / 9) * (d > 30))
    forecast = last_forecast(life)
    earliest, likely, latest = days_of(forecast)
    # The limit is ten times the healthy level, whatever load that is stated at.
    assert likely == pytest.approx(30 + 9 * math.log2(math.sqrt(99)), abs=1.5)
    assert earliest < likely < latest
    assert forecast["doubling_s"] == pytest.approx(9 * 86_400, rel=0.3)
    assert forecast["limit"] == pytest.approx(10 * NOISE_G, rel=0.25 if load_exponent else 0.03)


@pytest.mark.parametrize(
    "line",
    [
        lambda day: 6.0 * (day > 30),
        lambda day: min(6.0, max(0.0, day - 30) / 2),
        lambda day: (12 - day / 8) * (day > 30),
    ],
    ids=["step", "plateau", "falling"],
)
def test_no_growth_gives_no_forecast(line):
    assert last_forecast(Life(days=75, each_day=2, outer=line)) is None


def test_the_interval_holds_the_true_date_about_four_times_in_five():
    trials = [trial(law, 4 * run + n) for n, law in enumerate(LAWS.values()) for run in range(20)]
    assert 0.7 <= np.mean([one[0] for one in trials if one]) <= 0.9
