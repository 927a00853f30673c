"""Sources that fail while the engine runs in real time."""

import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.processes import wait_for
from drivers.base import Block, Driver, SourceError
from edge.config.document import Document
from edge.config.loading import load
from edge.engine.live import LiveEngine

RATE_HZ = 1000


class Device(Driver):
    """Its samples are the time at which they were taken, so a misplaced one shows."""

    def __init__(self, settings):
        super().__init__(settings)
        self.failure = None
        self.rate_hz = RATE_HZ
        self.awake = threading.Event()
        self.awake.set()

    def open(self):
        if self.failure:
            raise self.failure
        self.next_s = time.monotonic()
        return replace(self.describe(), rate_hz=self.rate_hz)

    def read(self):
        self.awake.wait()
        if self.failure:
            raise self.failure
        times_s = self.next_s + np.arange(26) / self.rate_hz
        self.next_s = times_s[-1]
        time.sleep(max(0, self.next_s - time.monotonic()))
        return Block(times_s[None, :-1])

    def close(self):
        if self.failure:
            raise OSError("already gone")


class Rig:
    def __init__(self):
        names = ("shaky", "steady")
        tables = {
            "sources": {n: {"driver": "replay", "path": "-", "rate_hz": RATE_HZ, "channels": {n: {}}} for n in names},
            "pipelines": {n: {"kind": "statistics", "signal": n, "window_s": 0.2} for n in names},
        }
        self.config = load(Document("rig", Path(), tables), lambda driver: Device(driver.settings))
        self.device = self.config.sources["shaky"].driver
        self.readings = []
        self.engine = LiveEngine(self.config, self.readings.append)

    def of(self, name):
        return [reading for reading in self.readings if reading.pipeline == name]

    def wait_until(self, condition):
        return wait_for(lambda: self.engine.tick() or condition())

    def wait_for_quality(self, quality):
        seen = len(self.of("shaky"))
        return self.wait_until(lambda: next((r for r in self.of("shaky")[seen:] if r.quality == quality), None))

    def assert_nothing_hidden(self, rate_hz=RATE_HZ):
        readings = self.of("shaky")
        assert np.diff([reading.t for reading in readings]).max() < 0.39  # no window is left out
        for reading in readings:
            if reading.quality == "good":
                assert reading.values["max"] - reading.values["min"] == pytest.approx(0.2 - 1 / rate_hz, abs=1e-6)
        assert {reading.quality for reading in self.of("steady")} == {"good"}


@pytest.fixture
def rig():
    rig = Rig()
    yield rig
    rig.device.awake.set()

    rig.engine.stop()


@pytest.mark.parametrize("failure", [SourceError("unplugged"), KeyError("unplugged")], ids=["device", "defect"])
def test_a_failed_source_is_reopened_and_its_gap_recorded(rig, failure):
    rig.engine.start()
    rig.wait_for_quality("good")
    rig.device.failure = failure
    reason = rig.wait_for_quality("bad").reason
    assert "source 'shaky' is lost" in reason
    assert "unplugged" in reason
    assert rig.engine.health()["sources"]["shaky"]["state"] == "lost"
    rig.device.failure = None
    rig.wait_for_quality("good")

    health = rig.engine.health()["sources"]["shaky"]
    assert (health["state"], health["gaps"]) == ("running", 1)
    assert health["lost_samples"] > 0
    rig.assert_nothing_hidden()


def test_a_source_absent_at_start_comes_in_at_its_own_rate(rig):
    rig.device.failure, rig.device.rate_hz = SourceError("no such device"), 1250
    rig.engine.start()
    assert "no such device" in rig.wait_for_quality("bad").reason
    rig.device.failure = None
    rig.wait_for_quality("good")
    assert rig.engine.health()["sources"]["shaky"]["rate_hz"] == 1250
    rig.assert_nothing_hidden(1250)


def test_a_source_that_hangs_is_not_silent(rig):
    rig.engine.start()
    rig.wait_for_quality("good")
    rig.device.awake.clear()
    assert "no samples" in rig.wait_for_quality("bad").reason
    rig.device.awake.set()
    rig.wait_for_quality("good")
    rig.assert_nothing_hidden()


def test_a_pipeline_that_hangs_shows_in_health_and_holds_up_no_other(rig, monkeypatch):
    monkeypatch.setattr("edge.engine.live.STALL_S", 1)
    release = threading.Event()
    rig.config.plans["shaky"].pipeline.process = lambda window: release.wait()
    rig.engine.start()
    rig.wait_until(lambda: rig.engine.health()["pipelines"]["shaky"]["state"] == "stalled" and rig.of("steady"))
    rig.engine.tick()
    assert [(reading.quality, reading.reason) for reading in rig.of("shaky")] == [("bad", "the pipeline has stalled")]
    release.set()
