"""Driving the engine in real time. Each source and each pipeline has a thread, so none can hold up another."""

import threading
import time
from collections.abc import Callable
from typing import Any

from edge.config import Config
from edge.engine import Engine
from edge.engine.acquisition import Acquisition
from edge.engine.clock import RunClock
from edge.engine.reading import Reading
from edge.engine.stage import Stage

STALL_S = 5.0
JOIN_S = 2.0


class LiveEngine:
    def __init__(self, config: Config, on_reading: Callable[[Reading], None]) -> None:
        """`on_reading` is called from the pipelines' threads."""
        self.engine = engine = Engine(config)
        self.clock = RunClock()
        self._on_reading = on_reading
        self._stopping = False
        self._wakers = {stage: threading.Event() for stage in engine.stages.values()}
        self._acquisitions = [
            Acquisition(source, engine.feeds[name], self.clock, self._wake) for name, source in config.sources.items()
        ]
        self._threads = [acquisition.thread for acquisition in self._acquisitions] + [
            threading.Thread(target=self._work, args=[stage], name=f"pipeline {name}", daemon=True)
            for name, stage in engine.stages.items()
        ]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """A thread that hangs is abandoned."""
        self._stopping = True
        for acquisition in self._acquisitions:
            acquisition.stop()
        for waker in self._wakers.values():
            waker.set()
        deadline_s = time.monotonic() + JOIN_S
        for thread in self._threads:
            thread.join(max(0.0, deadline_s - time.monotonic()))

    def tick(self) -> None:
        """Call this several times a second."""
        self.clock.follow()
        for acquisition in self._acquisitions:
            acquisition.cover_silence()

    def lost_sources(self) -> dict[str, str | None]:
        """Give why each source that has started is lost, or None."""
        return {a.source.name: a.reason for a in self._acquisitions if a.state != "starting"}

    def health(self) -> dict[str, Any]:
        now_s, health = self.clock.now_s(), self.engine.health()
        for acquisition in self._acquisitions:
            feed = acquisition.feed
            health["sources"][acquisition.source.name] |= {
                "state": acquisition.state,
                "reason": acquisition.reason,
                "failures": acquisition.failures,
                "lag_s": round(max(0.0, now_s - feed.clock.run_s(feed.end_s)), 3),
                "drift_ppm": round(feed.clock.drift_ppm, 1),
                "counters": dict(acquisition.source.driver.counters),
            }
        for name, stage in self.engine.stages.items():
            lag_s = max(0.0, now_s - stage.due_s)
            is_stalled = lag_s > stage.plan.reach_s - stage.plan.window_s + STALL_S
            state = "stalled" if is_stalled else "running" if stage.last else "starting"
            health["pipelines"][name] |= {"state": state, "lag_s": round(lag_s, 3)}
        return health | {"clock": {"steps": self.clock.steps, "last_step_s": round(self.clock.last_step_s, 3)}}

    def _wake(self) -> None:
        for stage, waker in self._wakers.items():
            if stage.may_be_ready:
                waker.set()

    def _work(self, stage: Stage) -> None:
        waker = self._wakers[stage]
        while not self._stopping:
            if reading := stage.step():
                self._on_reading(reading)
                self._wake()  # for those that wait on its derived signals
            else:
                waker.wait()
                waker.clear()
