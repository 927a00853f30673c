from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.rig import CURRENTS, ROTOR, VOLTAGES, Arrays, analyse, configure, simulate
from drivers.base import SourceError
from edge.config.errors import InputError
from edge.engine import Engine, offline
from tests.support.signals import noise, times

RATE_HZ = 1000
SIGNALS = {name: x for name, x in simulate(3, 23, rate_hz=RATE_HZ).items() if name in CURRENTS + VOLTAGES}
SIGNALS["speed"] = 1560 + noise(0.1, 3, rate_hz=77)
SIGNALS["ia"][1700] = np.nan
RATES_HZ = dict.fromkeys(SIGNALS, RATE_HZ) | {"speed": 77}
PIPELINES = {
    "power": {"kind": "statistics", "signal": "grid.power", "window_s": 0.7, "hop_s": 0.11},
    "grid": {"kind": "electrical", "currents": CURRENTS, "voltages": VOLTAGES, "window_s": 0.5, "hop_s": 0.2},
    "rotor": ROTOR | {"window_s": 1.3, "hop_s": 0.3333},
    "bank": {"kind": "filter_bank", "current": "ib", "bands": 5, "window_s": 2},
}


def live_readings(block_sizes):
    """Step the stages after every block, as the daemon does, with one source running ahead of the other."""
    engine = Engine(configure(SIGNALS, PIPELINES, RATES_HZ))
    readings, turn = [], 0
    while any(feed.end_s < 3 for feed in engine.feeds.values()):
        for feed in engine.feeds.values():
            turn += 1
            part = slice(feed.ring.head, feed.ring.head + block_sizes[turn % len(block_sizes)])
            feed.append(np.array([SIGNALS[row.name][part] for row in feed.layout.rows]))
            readings += engine.drain()
    return sorted(readings, key=lambda reading: (reading.pipeline, reading.t))


WHOLE = live_readings([3000])


@settings(max_examples=25)
@given(st.lists(st.integers(1, 900), min_size=1, max_size=5))
def test_block_size_never_changes_a_reading(block_sizes):
    assert {(reading.pipeline, reading.quality) for reading in WHOLE} >= {(name, "good") for name in PIPELINES}
    assert live_readings(block_sizes) == WHOLE
    from_files = offline.readings(configure(SIGNALS, PIPELINES, RATES_HZ, block_sizes))
    assert sorted(from_files, key=lambda reading: (reading.pipeline, reading.t)) == WHOLE


@pytest.mark.parametrize("is_simulated", [False, True])
def test_a_reading_is_simulated_if_the_source_behind_its_derived_input_proves_to_be(is_simulated):
    engine = Engine(configure(SIGNALS, PIPELINES, RATES_HZ))
    for feed in engine.feeds.values():
        feed.adopt(replace(feed.layout, simulated=is_simulated))
        feed.append(np.array([SIGNALS[row.name] for row in feed.layout.rows]))
    assert {reading.is_simulated for reading in engine.drain() if reading.pipeline == "power"} == {is_simulated}


def test_the_windows_before_damage_in_a_recording_are_given(monkeypatch):
    def read_until_damaged(driver):
        if block := next(driver._blocks, None):
            return block
        raise SourceError("it is damaged")

    monkeypatch.setattr(Arrays, "read", read_until_damaged)
    ends_s = []
    with pytest.raises(InputError, match="it is damaged"):
        ends_s.extend(
            r.t for r in offline.readings(configure({"x": times(7)}, {"x": {"kind": "statistics", "signal": "x"}}))
        )
    assert ends_s == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize("hop_s", [0.25, 1, 3])
def test_windows_hold_exactly_their_own_samples(hop_s):
    readings = analyse({"x": times(40)}, {"kind": "statistics", "signal": "x", "hop_s": hop_s})
    ends_s = np.arange(1, 40.001, hop_s)
    assert [reading.t for reading in readings] == pytest.approx(ends_s)
    assert [reading.values["min"] for reading in readings] == pytest.approx(ends_s - 1)
    assert [reading.values["max"] for reading in readings] == pytest.approx(ends_s - 1 / 5000)


def test_a_derived_signal_has_the_samples_and_the_gaps_of_its_origin():
    power_w = sum(SIGNALS[i] * SIGNALS[v] for i, v in zip(CURRENTS, VOLTAGES, strict=True))
    readings = [reading for reading in WHOLE if reading.pipeline == "power"]
    for reading in readings:
        stop = round(reading.t * RATE_HZ)
        if reading.quality == "good":
            assert reading.values["mean"] == pytest.approx(power_w[stop - 700 : stop].mean())
        else:
            assert reading.reason.startswith("'grid.power' has a gap: 'ia' has a gap")
    assert {reading.quality for reading in readings} == {"good", "bad"}


def test_a_pipeline_that_raises_spoils_only_its_own_reading():
    config = configure(
        {"x": noise(1, 2)}, {name: {"kind": "statistics", "signal": "x"} for name in ("broken", "sound")}
    )
    config.plans["broken"].pipeline.process = lambda window: 1 / 0
    readings = list(offline.readings(config))
    assert [reading.quality for reading in readings] == ["bad", "good"] * 2
    assert "ZeroDivisionError" in readings[0].reason


def test_a_pipeline_that_falls_behind_says_so_and_catches_up():
    engine = Engine(configure({"x": times(1)}, {"slow": {"kind": "statistics", "signal": "x"}}))
    engine.feeds["source0"].append(times(30.5)[None])
    lost, latest = engine.drain()
    assert (lost.quality, lost.t, lost.reason) == ("bad", 29, "the pipeline fell behind and lost 29 windows")
    assert (latest.quality, latest.t, latest.values["min"]) == ("good", 30, 29)
