import math

import numpy as np
import pytest

from benchmarks.forecast import LAWS, days_of
from benchmarks.histories import NOISE_G, Life
from edge.condition.diagnosis.forecast import forecast


def last_forecast(life, seed=0):
    *_, (_, diagnosis) = life.findings(seed)
    (found,) = diagnosis.findings("bearing")
    return found["forecast"]


@pytest.mark.parametrize("load_exponent", [0, 1])
def test_steady_doubling_gives_its_date(load_exponent):
    life = Life(days=56, scatter=0.02, load_exponent=load_exponent, outer=lambda d: 2 ** ((d - 30) / 9) * (d > 30))
    found = last_forecast(life)
    earliest, likely, latest = days_of(found)
    # The limit is ten times the healthy level, whatever load that is stated at.
    assert likely == pytest.approx(30 + 9 * math.log2(math.sqrt(99)), abs=1.5)
    assert earliest < likely < latest
    assert found["doubling_s"] == pytest.approx(9 * 86_400, rel=0.3)
    assert found["limit"] == pytest.approx(10 * NOISE_G, rel=0.25 if load_exponent else 0.03)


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
    random, days, limit, held = np.random.default_rng(0), np.arange(0, 100, 0.05), math.log(10), []
    for law in list(LAWS.values()) * 50:
        doubling_days, scatter, size = random.uniform([6, 0.05, 4], [16, 0.2, 8])
        sizes = np.log(np.hypot(1, np.vectorize(law)(days / doubling_days)))
        daily = np.flatnonzero((sizes > math.log(1.4)) & (sizes < math.log(size)))[::20]
        read = sizes[daily] + random.normal(0, scatter, len(daily))
        if found := forecast(days[daily], read, np.zeros((len(daily), 2)), limit, scatter):
            earliest, _, latest = found.dates_s
            held.append(earliest <= days[np.argmax(sizes >= limit)] <= (latest or math.inf))
    assert len(held) > 170
    assert 0.7 <= np.mean(held) <= 0.9
