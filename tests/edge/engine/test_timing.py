"""Signals on different clocks, and at very different rates."""

from pathlib import Path

import numpy as np
import pytest

from benchmarks.rig import Arrays, analyse, configure
from edge.config.document import Document
from edge.config.errors import InputError
from edge.config.loading import load
from edge.engine import Engine, offline
from tests.support.signals import noise, times
from tests.support.tapes import RATE_HZ, STIFFNESS, logic, phases

PROBES = dict(zip("ab", map(logic, phases(np.full(RATE_HZ, 1703.0), 7)), strict=True))
ZEBRA = {"kind": "zebra_torque", "probes": ["a", "b"], "pulses_per_rev": 8, "stiffness_nm_per_rad": STIFFNESS}


class Device(Arrays):
    has_clock = True


def torque_rig(kind, *sources):
    tables = {
        "sources": {
            names: {"driver": "replay", "path": "-", "rate_hz": RATE_HZ, "channels": {name: {} for name in names}}
            for names in sources
        },
        "pipelines": {"shaft": ZEBRA | {"zero_rad": 0}, "level": {"kind": "statistics", "signal": "shaft.torque"}},
        "alarms": {"load": {"indicator": "shaft.torque", "alarm": 20}},
    }
    config = load(Document("rig", Path(), tables), lambda driver: kind(driver.settings, PROBES, [5000]))
    engine = Engine(config)
    for feed in engine.feeds.values():
        feed.append(np.array([PROBES[row.name] for row in feed.layout.rows]))
    return config.warnings(), *engine.drain()


def test_what_needs_phase_is_withheld_across_two_devices_and_the_rest_is_given():
    warnings, shaft, level = torque_rig(Device, "a", "b")
    assert (shaft.quality, set(shaft.missing)) == ("good", {"torque", "twist", "power"})
    assert shaft.values["speed"] == pytest.approx(1703, abs=0.2)
    assert "source 'a' and source 'b', may be 40 ms apart: take them from one source" in shaft.missing["torque"]
    assert (level.quality, "one source" in level.reason) == ("bad", True)
    assert [warning.split(":")[0] for warning in warnings] == ["pipelines.shaft", "alarms.load.indicator"]


@pytest.mark.parametrize(("kind", "sources"), [(Device, ["ab"]), (Arrays, ["a", "b"])], ids=["device", "recordings"])
def test_one_device_and_any_recordings_are_in_step(kind, sources):
    warnings, shaft, level = torque_rig(kind, *sources)
    assert warnings == []
    assert [shaft.values["torque"], level.values["mean"]] == pytest.approx([7, 7], abs=0.11)  # half a sample


@pytest.mark.parametrize("rate_hz", [2, 1, 0.3, 0.1])
def test_a_slow_signal_bins_windows_of_a_second(rate_hz):
    power = 100 * np.arange(round(20 * rate_hz)) / rate_hz
    pipeline = {"kind": "statistics", "signal": "x", "bin_by": "power", "bin_width": 1}
    readings = analyse({"x": noise(1, 20), "power": power}, pipeline, rate_hz={"x": 5000, "power": rate_hz})
    assert [reading.t for reading in readings] == pytest.approx(range(1, 21))
    late_s = np.arange(0.5, 20) - np.array([reading.bin.low for reading in readings]) / 100
    assert -0.01 < late_s.min() <= late_s.max() < 1 / rate_hz  # never from the future, nor older than a period


def test_a_slow_signals_gap_is_never_bridged():
    power = np.array([1, 1, np.nan, 1, 1.0])
    pipeline = {"kind": "statistics", "signal": "x", "bin_by": "power", "bin_width": 1}
    readings = analyse({"x": noise(1, 10), "power": power}, pipeline, rate_hz={"x": 5000, "power": 0.5})
    assert [reading.t for reading in readings if reading.quality == "bad"] == [5, 6]


def test_a_slow_signal_gives_one_reading_for_each_sample_but_a_slow_waveform_is_refused():
    signals, pipeline = {"power": times(20, 0.25)}, {"kind": "statistics", "signal": "power"}
    readings = offline.readings(configure(signals, {"p": pipeline | {"may_rest": True}}, 0.25))
    assert [(r.t, r.window_s, r.values["mean"]) for r in readings] == [(t + 4, 4, t) for t in range(0, 20, 4)]
    with pytest.raises(InputError, match="it needs 4"):
        configure(signals, {"p": pipeline}, 0.25)
