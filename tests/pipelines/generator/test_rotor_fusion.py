import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rig import analyse, configure
from edge.config.errors import InputError
from tests.support.signals import noise, sine

WINDOW_S = 2
FUSION = {"kind": "rotor_fusion", "speed": 1590, "window_s": WINDOW_S}
# Table 6 of the paper, at 1,590 rpm.
FAULT_HZ = {
    "current": [56, 156, 256, 356, 274, 362, 374],
    "power": [6, 94, 106, 206, 294, 306, 212, 312, 324],
    "speed": [6],
    "torque": [6, 306, 224, 312, 324, 412],
    "vibration": [106, 394, 312, 324, 412],
}
CARRIERS_HZ = {"current": [150, 250, 350, 268, 368], "other": [100, 200, 300, 400, 218, 318, 418]}


def signal(role, size):
    main = sine(20, 50, WINDOW_S) if role == "current" else 1590 + noise(1e-3, WINDOW_S)
    carriers = sum(sine(1, hz, WINDOW_S, hz) for hz in CARRIERS_HZ.get(role, CARRIERS_HZ["other"]))
    return main + carriers + sum(sine(size, hz, WINDOW_S, hz) for hz in FAULT_HZ[role])


def measure(sizes, **settings):
    signals = {role: signal(role, size) for role, size in sizes.items()} | {"load": np.full(5000 * WINDOW_S, 12.0)}
    return analyse(signals, FUSION | {"signals": {role: role for role in sizes}} | settings)[0]


def baseline(levels, low=None, **binning):
    indicators = {f"{role}_lines": {"count": 9, "mean": level, "std": 0} for role, level in levels.items()}
    learned = {"kind": "rotor_fusion", "window_s": WINDOW_S, "bins": [{"low": low, "indicators": indicators}]}
    return {"baseline": {"pipelines": {"only": learned | binning}}, **binning}


def test_each_role_sums_its_published_lines_and_nothing_else():
    reading = measure(dict.fromkeys(FAULT_HZ, 0.1))
    for role, lines_hz in FAULT_HZ.items():
        assert reading.values[f"{role}_lines"] == pytest.approx(0.01 * len(lines_hz), rel=0.01)
        assert "baseline" in reading.missing[role]
    assert "baseline" in reading.missing["fused"]


def test_the_watched_lines_are_the_published_ones():
    signals = {role: signal(role, 0) for role in FAULT_HZ}
    config = configure(signals, {"only": FUSION | {"signals": {role: role for role in signals}}})
    lines = config.plans["only"].pipeline.lines(50, 26.5)
    for role, lines_hz in FAULT_HZ.items():
        assert sorted(line.frequency_hz for line in lines if line.signal == role) == pytest.approx(sorted(lines_hz))


def test_detectability_is_against_the_healthy_level_and_fusion_adds():
    values = measure({"current": 0.3, "torque": 0.2}, **baseline({"current": 0.07, "torque": 0.06})).values
    assert [values["current"], values["torque"], values["fused"]] == pytest.approx([9, 4, 13], rel=0.01)


@pytest.mark.parametrize(("low", "expected"), [(10, pytest.approx(9, rel=0.01)), (15, None)])
def test_only_a_learned_bin_gives_a_detectability(low, expected):
    reading = measure({"current": 0.3}, **baseline({"current": 0.07}, low, bin_by="load", bin_width=5))
    assert reading.values["fused"] == expected
    assert reading.values["current_lines"] == pytest.approx(0.63, rel=0.01)


def test_no_part_of_a_sum_goes_missing_unsaid():
    assert (
        "too close" in measure({"vibration": 0.1}, speed=1501, speed_tolerance_percent=0.3).missing["vibration_lines"]
    )
    steady = analyse({"rpm": np.full(5000 * WINDOW_S, 1590.0)}, FUSION | {"signals": {"speed": "rpm"}})[0]
    assert "constant" in steady.missing["speed_lines"]
    with pytest.raises(InputError, match="voltage"):
        analyse({"x": noise(1, WINDOW_S)}, FUSION | {"signals": {"voltage": "x"}})


CONFIG = """
[sources.rig]
driver = "simulated"
rate_hz = 1000
seed = {seed}
rotor_asymmetry = [{{ percent = {percent} }}]
channels = {{ ia = {{}}, torque = {{}}, speed = {{}} }}

[pipelines.fusion]
kind = "rotor_fusion"
signals = {{ current = "ia", torque = "torque" }}
speed = "speed"
window_s = 2
baseline = "healthy.json"
"""


def test_a_learned_baseline_shows_a_simulated_fault(windedge):
    for seed, (percent, duration_s) in enumerate([(2, 22), (2, 2), (20, 2)]):
        Path("config.toml").write_text(CONFIG.format(seed=seed, percent=percent).replace("baseline =", "# "))
        assert windedge("simulate", "--duration", duration_s, "--out", f"{seed}.tdms").exit_code == 0
    Path("config.toml").write_text(CONFIG.format(seed=0, percent=0))
    assert windedge("baseline", "0.tdms", "--out", "healthy.json").exit_code == 0
    healthy, faulty = (json.loads(windedge("analyze", f"{n}.tdms", "--jsonl").stdout)["values"] for n in (1, 2))
    assert healthy["fused"] == pytest.approx(2, rel=0.3)
    # A line grows as δ/(3 + δ).
    assert faulty["current"] == pytest.approx((0.2 / 3.2 / (0.02 / 3.02)) ** 2, rel=0.2)
