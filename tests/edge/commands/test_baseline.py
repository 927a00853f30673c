import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import wait_for
from tests.support.processes import free_port

RIG = """
[sources.rig]
driver = "replay"
path = "healthy.csv"
rate_hz = 1000
channels = { x = {}, load = {} }

[pipelines.level]
kind = "statistics"
signal = "x"
window_s = 0.05
bin_by = "load"
bin_width = 10
baseline = "baseline.json"

[alarms.high]
indicator = "level.mean"
warning_sigma = 5
alarm_sigma = 10
"""


def record(name, loads, levels):
    """One window for each load. Give the windows' means."""
    x = np.repeat(levels, 50) + np.random.default_rng(len(loads)).normal(0, 0.1, 50 * len(loads))
    np.savetxt(name, np.c_[x, np.repeat(loads, 50)], header="x,load", delimiter=",", comments="")
    return x.reshape(-1, 50).mean(axis=1)


@pytest.fixture
def means(windedge):
    Path("config.toml").write_text(RIG)
    return record("healthy.csv", [-5] * 20 + [15] * 20 + [25] * 3, [1] * 20 + [3] * 20 + [4] * 3)


def assert_learned(means):
    light, heavy = json.loads(Path("baseline.json").read_text())["pipelines"]["level"]["bins"]
    assert [light["low"], light["high"], heavy["low"], heavy["high"]] == [-10, 0, 10, 20]
    expected = {"count": 20, "mean": means[20:40].mean(), "std": means[20:40].std(ddof=1)}
    assert heavy["indicators"]["mean"] == pytest.approx(expected)


def test_limits_follow_the_load_and_an_unlearned_bin_raises_nothing(windedge, means):
    assert "20 to 30: 3 good readings, too few" in windedge("baseline").stdout
    assert_learned(means)

    record("later.csv", [15, 25, 25, -5], [3, 50, 50, 3])  # healthy under load, but not when light
    readings = [json.loads(line) for line in windedge("analyze", "later.csv", "--jsonl").stdout.splitlines()]
    assert [reading["bin"]["learned"] for reading in readings] == [True, False, False, True]
    assert readings[1]["bin"] == {"low": 20, "high": 30, "learned": False}
    (raised,) = [line for line in windedge("analyze", "later.csv").stdout.splitlines() if "alarm 'high'" in line]
    assert raised.startswith("at 0.2 s, alarm 'high' goes to alarm")
    assert f"limit of {means[:20].mean() + 10 * means[:20].std(ddof=1):.4g}" in raised


def test_learning_from_the_daemons_history(windedge, means, run_daemon):
    run_daemon(free_port(), rig=RIG.partition("baseline =")[0]).wait_for_log("recording has ended")
    wait_for(lambda: "20 to 30" in windedge("baseline", "--history").stdout)
    assert_learned(means)
    assert "nothing was learned" in windedge("baseline", "--history", "--to", "2000-01-01").stderr


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("bin_width = 10", "bin_width = 5", "was learned with bin_width = 10"),
        ("bin_width = 10", "", "go together"),
        ("level", "other", "has nothing for pipeline 'other'"),
        ('baseline = "baseline.json"', "", "limits in sigma need pipelines.level.baseline"),
    ],
)
def test_a_baseline_that_does_not_fit_is_refused(windedge, means, right, wrong, words):
    windedge("baseline", "healthy.csv")
    Path("config.toml").write_text(RIG.replace(right, wrong))
    assert words in windedge("check").stderr


def test_a_bad_recording_is_named_after_the_rest_are_learned(windedge, means):
    Path("baseline.json").write_text("the old one")
    result = windedge("baseline", "absent.csv", "healthy.csv", "--jobs", 1)
    assert (result.exit_code, "error: absent.csv" in result.stderr) == (2, True)
    assert_learned(means)
    assert Path("baseline.old-1.json").read_text() == "the old one"


def test_a_baseline_that_would_leave_an_alarm_blind_does_not_replace_the_one_in_use(windedge, means):
    Path("config.toml").write_text(RIG + '[pipelines.other]\nkind = "statistics"\nsignal = "x"\nwindow_s = 0.01')
    assert windedge("baseline").exit_code == 0
    before = Path("baseline.json").read_text()
    record("brief.csv", [15] * 4, [3] * 4)
    result = windedge("baseline", "brief.csv")
    assert (result.exit_code, Path("baseline.json").read_text()) == (2, before)
    assert "'level' would lose its limits" in result.stderr
    assert windedge("baseline", "brief.csv", "--out", "other.json").exit_code == 0
